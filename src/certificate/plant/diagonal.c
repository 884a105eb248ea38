/* The first rank seeks the weights of the whole plant. The confirmation is a sweep along each line, which more ranks
   could not shorten. */
#include "impl.h"
#include "linearise.h"
#include "package.h"
#include "scope.h"

/* From an array on the network. */
static PetscErrorCode PlaceWeights(const Plant *plant, const PetscReal w[], Vec weights)
{
  const Flowsheet *sheet = plant->sheet;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < sheet->regions; r++) {
    const PetscInt rows = sheet->region[r].fields * plant->part[r].grid.order;

    for (PetscInt e = 0; e < plant->part[r].grid.elements[0]; e++, w += rows) {
      PetscInt       stride, index[LYAP_MAX_FIELDS * BASIS_MAX];
      const PetscInt first = PlantLocate(plant, r, (PetscInt[]){e, 0, 0}, &stride);

      for (PetscInt k = 0; k < rows; k++) index[k] = first + k * stride;
      PetscCall(VecSetValues(weights, rows, index, w, INSERT_VALUES));
    }
  }
  for (PetscInt k = 0; k < sheet->states; k++)
    PetscCall(VecSetValue(weights, plant->own[sheet->fields + k].start, w[k], INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Search(const PlantCertificate *c, Vec weights, SearchOutcome *outcome)
{
  const Flowsheet *sheet = c->plant->sheet;
  Linearisation    lin;
  PetscReal       *size, *w;
  PetscInt         n, next = 0;

  PetscFunctionBegin;
  PetscCall(VecGetSize(weights, &n));
  PetscCall(PetscMalloc2(sheet->unknowns, &size, n, &w));
  for (const Region *region = sheet->region; region < sheet->region + sheet->regions; region++)
    for (PetscInt i = 0; i < region->fields; i++) size[next++] = c->size[region->unknown[i]];
  for (PetscInt k = 0; k < sheet->states; k++) size[next++] = c->size[sheet->fields + k];
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF)); /* a try that overflows simply fails */
  PetscCall(LinearisationCreate(c->plant, c->t, &lin));
  PetscCall(SearchWeights(PETSC_COMM_SELF, LinearisationGetNetwork, &lin, size, w, outcome));
  PetscCall(PetscFPTrapPop());
  if (*lin.unbound) {
    outcome->sigma = 0;
    PetscCall(PetscStrncpy(outcome->basis, lin.unbound, sizeof outcome->basis));
  }
  if (outcome->sigma > 0) PetscCall(PlaceWeights(c->plant, w, weights));
  PetscCall(LinearisationDestroy(&lin));
  PetscCall(PetscFree2(size, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantCertificateFind(PlantCertificate *c)
{
  const char      *obstacle = ScopeObstacle(c->plant->sheet);
  LyapCertificate *summary  = &c->finding.summary;
  SearchOutcome    outcome  = {0};
  const PetscReal *w;

  PetscFunctionBegin;
  if (obstacle) {
    PetscCall(PlantCertificateSay(c, obstacle));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscLogEventBegin(LYAP_Certificate, 0, 0, 0, 0));
  PetscCall(PlantCreateVec(c->plant, &summary->weights));
  if (c->plant->rank == 0) PetscCall(Search(c, summary->weights, &outcome));
  PetscCallMPI(MPI_Bcast(&outcome, sizeof outcome, MPI_BYTE, 0, c->plant->comm));
  PetscCall(PlantCertificateSay(c, outcome.basis));
  if (outcome.sigma == 0 && ScopeReadsInside(c->plant->sheet))
    PetscCall(PlantCertificateRemark(c, "; an energy bounds at() poorly, so cut the line there and use out()"));
  if (outcome.sigma > 0) {
    summary->found = summary->proven = PETSC_TRUE;
    summary->sigma = outcome.sigma, summary->span = outcome.span, c->finding.overshoot = sqrt(outcome.span);
    PetscCall(VecAssemblyBegin(summary->weights));
    PetscCall(VecAssemblyEnd(summary->weights));
    PetscCall(VecGetArrayRead(summary->weights, &w));
    PetscCall(PetscArraycpy(c->weight, w, c->plant->size));
    PetscCall(VecRestoreArrayRead(summary->weights, &w));
  } else PetscCall(VecDestroy(&summary->weights));
  PetscCall(PetscLogEventEnd(LYAP_Certificate, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
