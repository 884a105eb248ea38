#include "setmodel.h"
#include "compose.h"
#include <float.h>

PetscBool GridChoiceSetSize(LyapModel model, PetscInt order, const double n[], GridChoice *grid)
{
  double rounded[3] = {1, 1, 1};

  for (PetscInt d = 0; d < model->dimensions; d++) rounded[d] = ceil(n[d] / (double)order) * (double)order;
  if (!(rounded[0] * rounded[1] * rounded[2] * (double)model->fields <= fmin((double)PETSC_INT_MAX - 1e4, 1e12)))
    return PETSC_FALSE;
  grid->order = order;
  for (int d = 0; d < 3; d++) grid->n[d] = (PetscInt)rounded[d];
  return PETSC_TRUE;
}

PetscErrorCode GridChoiceRead(LyapModel model, GridChoice *grid)
{
  static const double usual[] = {1000, 128, 48};
  const Options      *options = &model->options;
  const char         *text    = NULL;
  PetscInt64          order   = 1;
  double              n[3];
  int                 sizes;

  PetscFunctionBegin;
  *grid = (GridChoice){0};
  PetscCall(OptionsGetText(options, "-n", &text, NULL));
  PetscCall(OptionsGetInt(options, "-order", 1, LYAP_MAX_ORDER, &order, NULL));
  PetscCall(OptionsParseNumbers(options, "-n", text, 3, &sizes, n));
  for (int d = 0; d < 3; d++) {
    if (d >= sizes) n[d] = usual[model->dimensions - 1];
    PetscCheck(n[d] >= 1 && n[d] == floor(n[d]), options->comm, PETSC_ERR_USER_INPUT,
               "-n %s: each size must be a whole number, and at least 1", text);
  }
  PetscCheck(GridChoiceSetSize(model, (PetscInt)order, n, grid), options->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-n %s is too large: the limit is %.3g values in all fields together%s", text,
             fmin((double)PETSC_INT_MAX, 1e12), sizeof(PetscInt) < 8 ? ", or 1e12 on a PETSc with 64-bit indices" : "");
  PetscCall(OptionsGetReal(options, "-cfl", DBL_MIN, PETSC_MAX_REAL, &grid->courant, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetField(LyapModel model, const Mesh *mesh, PetscInt i, LyapBalance b)
{
  const FieldTerms *f = &model->field[i];
  PetscReal         coefficients[LYAP_MAX_DEGREE + 1];
  PetscInt          degree = -1;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < model->dimensions; d++) {
    const PetscBool split = f->factor[d].term.function != NULL;

    PetscCall(LyapBalanceSetSpeed(b, i, d, split ? &f->steady[d].term : &f->speed[d].term));
    PetscCall(LyapBalanceSetSpeedFactor(b, i, d, split ? &f->factor[d].term : NULL));
  }
  if (!i && f->growth.formula && !f->product.formula)
    PetscCall(ExpressionGetPolynomial(f->growth.formula, LYAP_MAX_DEGREE, &degree, coefficients));
  if (degree > 0) PetscCall(LyapBalanceSetPolynomial(b, i, degree, coefficients));
  else PetscCall(LyapBalanceSetGrowth(b, i, f->product.formula ? NULL : MeshTerm(mesh, &f->growth)));
  PetscCall(LyapBalanceSetSource(b, i, f->product.formula ? &f->product.term : MeshTerm(mesh, &f->source)));
  PetscCall(LyapBalanceSetInflow(b, i, &f->inflow.term));
  PetscCall(LyapBalanceSetDiffusion(b, i, f->diffusion, f->dirichlet && f->diffusion > 0));
  PetscCall(LyapBalanceSetBounds(b, i, f->low, f->high));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalanceSetTerms(LyapBalance b, LyapModel model, const Mesh *mesh)
{
  LyapTerm integrands[LYAP_MAX_INTEGRALS];

  PetscFunctionBegin;
  PetscCall(LyapBalanceSetConservative(b, model->conservative));
  for (PetscInt k = 0; k < model->integrals; k++) integrands[k] = model->integrand[k].term;
  if (model->integrals) PetscCall(LyapBalanceSetIntegrands(b, model->integrals, integrands));
  for (PetscInt i = 0; i < model->fields; i++) PetscCall(SetField(model, mesh, i, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreeMesh(void *ctx)
{
  Mesh *mesh = LyapDestroyedContext(ctx);

  PetscFunctionBegin;
  PetscCall(MeshDestroy(mesh));
  PetscCall(PetscFree(mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalanceUseModel(LyapBalance b, LyapModel model, const GridChoice *grid)
{
  Mesh *mesh;

  PetscFunctionBegin;
  PetscCall(LyapBalanceSetFieldCount(b, model->fields));
  PetscCall(LyapBalanceSetPeriodic(b, model->periodic));
  PetscCall(LyapBalanceSetOrder(b, grid->order));
  PetscCall(LyapBalanceSetGrid(b, model->dimensions, grid->n, model->length));
  PetscCall(PetscNew(&mesh));
  PetscCall(LyapComposeData((PetscObject)b, "LyapMesh", mesh, FreeMesh));
  PetscCall(MeshCreate(model, grid, mesh));
  for (int d = 0; d < model->dimensions; d++)
    if (mesh->faces[d]) PetscCall(LyapBalanceSetFaces(b, d, mesh->elements[d], mesh->faces[d]));
  if (mesh->cut_rate) PetscCall(LyapBalanceSetCertify(b, PETSC_FALSE));
  if (grid->courant > 0) PetscCall(LyapBalanceSetCourant(b, grid->courant));
  if (grid->step_tolerance > 0) PetscCall(LyapBalanceSetStepTolerance(b, grid->step_tolerance));
  PetscCall(LyapBalanceSetCallbacksFlush(b, !model->callbacks));
  PetscCall(BalanceSetTerms(b, model, mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}
