/* The search on the line of the tiled engine, which is a network of that one line. */
#include "finding.h"
#include "search.h"

static PetscBool VariesAlongLine(const Equation *equation)
{
  uint64_t uses = 0;

  for (PetscInt i = 0; i < equation->fields; i++) {
    uses |= ~equation->field[i].speed[0].ignores;
    for (PetscInt j = 0; j < equation->fields; j++) uses |= SlopeUses(equation, (Quantity){REACTION, i}, j);
    for (PetscInt m = 0; m < equation->integrals; m++) uses |= SlopeUses(equation, (Quantity){INTEGRAND, m}, i);
  }
  return (uses & LYAP_COORDINATE(0)) != 0;
}

static PetscErrorCode CreateNetwork(Hurdle grid, Network *network, void *ctx)
{
  Reach         *reach = ctx;
  const PetscInt cells = SearchCells(reach->equation->fields, reach->grid->n[0], VariesAlongLine(reach->equation));

  PetscFunctionBegin;
  *network = (Network){.lines = 1};
  PetscCall(PetscCalloc1(1, &network->line));
  if (grid == ON_GRID) PetscCall(LineCreateDistributed(reach, network->line));
  else PetscCall(LineCreate(reach, grid == ON_MODEL ? 1 : 2, cells, network->line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FindOnLine(const Outset *outset, Reach *reach, FoundWeights *finding)
{
  PetscReal     size[LYAP_MAX_FIELDS], *w;
  SearchOutcome outcome;

  PetscFunctionBegin;
  memcpy(size, outset->scale, sizeof size);
  PetscCall(VecDuplicate(outset->X, &finding->weights));
  PetscCall(VecGetArray(finding->weights, &w));
  PetscCall(SearchWeights(reach->comm, CreateNetwork, reach, size, w, &outcome));
  PetscCall(VecRestoreArray(finding->weights, &w));
  if (outcome.sigma == 0) PetscCall(VecDestroy(&finding->weights));
  finding->sigma = outcome.sigma, finding->span = outcome.span;
  memcpy(finding->price, outcome.verdict.price, sizeof finding->price);
  PetscCall(PetscStrncpy(finding->words, outcome.basis, sizeof finding->words));
  finding->basis = finding->words;
  PetscFunctionReturn(PETSC_SUCCESS);
}
