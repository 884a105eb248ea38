/* Connects a system written on plain arrays to PETSc, on any number of ranks. */
#include "problem.h"

PetscErrorCode StateSet(Vec X, const PetscReal x[])
{
  PetscReal *own;
  PetscInt   low, high;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(X, &low, &high));
  PetscCall(VecGetArrayWrite(X, &own));
  for (PetscInt i = low; i < high; i++) own[i - low] = x[i];
  PetscCall(VecRestoreArrayWrite(X, &own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StateGet(Vec X, PetscReal x[])
{
  const PetscReal *own;
  PetscInt         n, low, high;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(X, &n));
  PetscCall(VecGetOwnershipRange(X, &low, &high));
  PetscCall(VecGetArrayRead(X, &own));
  for (PetscInt i = 0; i < n; i++) x[i] = i >= low && i < high ? own[i - low] : 0;
  PetscCall(VecRestoreArrayRead(X, &own));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, x, (PetscMPIInt)n, MPIU_REAL, MPI_SUM, PetscObjectComm((PetscObject)X)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = function(X). */
static PetscErrorCode Apply(SmallFn *function, Vec X, Vec Y)
{
  PetscReal x[SMALL_MAX], y[SMALL_MAX];

  PetscFunctionBeginUser;
  PetscCall(StateGet(X, x));
  function(x, y);
  PetscCall(StateSet(Y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RightHandSide(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec X, Vec F, void *ctx)
{
  return Apply(((const SmallSystem *)ctx)->f, X, F);
}

static PetscErrorCode GradientOfV(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec X, Vec G, void *ctx)
{
  return Apply(((const SmallSystem *)ctx)->gradient, X, G);
}

static PetscErrorCode Value(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec X, PetscReal *V, void *ctx)
{
  PetscReal x[SMALL_MAX];

  PetscFunctionBeginUser;
  PetscCall(StateGet(X, x));
  ((const SmallSystem *)ctx)->V(x, V);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HessianProduct(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec X, Vec U, Vec HU, void *ctx)
{
  const SmallSystem *s = ctx;
  PetscReal          x[SMALL_MAX], u[SMALL_MAX], H[SMALL_MAX * SMALL_MAX], y[SMALL_MAX] = {0};

  PetscFunctionBeginUser;
  PetscCall(StateGet(X, x));
  PetscCall(StateGet(U, u));
  s->hessian(x, H);
  for (PetscInt k = 0; k < s->n * s->n; k++) y[k / s->n] += H[k] * u[k % s->n];
  PetscCall(StateSet(HU, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Within r |f(x)| of x, where r is the largest step. */
static PetscErrorCode HessianBound(TS ts, PETSC_UNUSED PetscReal t, Vec X, PetscReal *bound, void *ctx)
{
  const SmallSystem *s = ctx;
  PetscReal          x[SMALL_MAX], f[SMALL_MAX], r, speed = 0;
  TSAdapt            adapt;

  PetscFunctionBeginUser;
  PetscCall(TSGetAdapt(ts, &adapt));
  PetscCall(TSAdaptGetStepLimits(adapt, NULL, &r));
  PetscCall(StateGet(X, x));
  s->f(x, f);
  for (PetscInt i = 0; i < s->n; i++) speed = hypot(speed, f[i]);
  *bound = s->hessian_bound(x, r * speed);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Central differences of the right-hand side of ts, by rows. */
static PetscErrorCode Differences(TS ts, PetscReal t, Vec X, PetscInt n, PetscReal J[])
{
  PetscReal x[SMALL_MAX], f[2][SMALL_MAX];
  Vec       Y, F;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(X, &Y));
  PetscCall(VecDuplicate(X, &F));
  PetscCall(StateGet(X, x));
  for (PetscInt j = 0; j < n; j++) {
    const PetscReal centre = x[j], delta = cbrt(PETSC_MACHINE_EPSILON) * (1 + fabs(centre));

    for (int side = 0; side < 2; side++) {
      x[j] = side ? centre + delta : centre - delta;
      PetscCall(StateSet(Y, x));
      PetscCall(TSComputeRHSFunction(ts, t, Y, F));
      PetscCall(StateGet(F, f[side]));
    }
    x[j] = centre;
    for (PetscInt i = 0; i < n; i++) J[i * n + j] = (f[1][i] - f[0][i]) / (2 * delta);
  }
  PetscCall(VecDestroy(&Y));
  PetscCall(VecDestroy(&F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(TS ts, PetscReal t, Vec X, Mat A, Mat B, void *ctx)
{
  const SmallSystem *s = ctx;
  PetscReal          x[SMALL_MAX], J[SMALL_MAX * SMALL_MAX];
  PetscInt           n, low, high;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(X, &n));
  PetscCall(StateGet(X, x));
  if (s && s->jacobian) s->jacobian(x, J);
  else PetscCall(Differences(ts, t, X, n, J));
  PetscCall(MatGetOwnershipRange(B, &low, &high));
  for (PetscInt k = low * n; k < high * n; k++) PetscCall(MatSetValue(B, k / n, k % n, J[k], INSERT_VALUES));
  PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  if (A != B) { /* -snes_mf_operator */
    PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetJacobian(Model *model, const SmallSystem *system)
{
  PetscInt n, own;
  Mat      J;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(model->X, &n));
  PetscCall(VecGetLocalSize(model->X, &own));
  PetscCheck(n <= SMALL_MAX, PetscObjectComm((PetscObject)model->ts), PETSC_ERR_ARG_SIZ,
             "A small system has at most %d unknowns", SMALL_MAX);
  PetscCall(MatCreateDense(PetscObjectComm((PetscObject)model->ts), own, own, n, n, NULL, &J));
  PetscCall(TSSetRHSJacobian(model->ts, J, J, Jacobian, (void *)system));
  PetscCall(MatDestroy(&J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelUseDifferences(Model *model)
{
  return SetJacobian(model, NULL);
}

PetscErrorCode SmallSystemSetUp(const SmallSystem *system, Model *model)
{
  void *const ctx = (void *)system;
  Vec         weights;

  PetscFunctionBeginUser;
  PetscCall(VecCreate(PetscObjectComm((PetscObject)model->ts), &model->X));
  PetscCall(VecSetSizes(model->X, PETSC_DECIDE, system->n));
  PetscCall(VecSetType(model->X, VECSTANDARD));
  PetscCall(SetJacobian(model, system));
  PetscCall(StateSet(model->X, system->x0));
  if (system->f) PetscCall(TSSetRHSFunction(model->ts, NULL, RightHandSide, ctx));
  if (system->V) {
    PetscCall(TSAdaptLyapunovSetFunction(model->rule, Value, ctx));
    if (system->gradient) PetscCall(TSAdaptLyapunovSetGradient(model->rule, GradientOfV, ctx));
    if (system->hessian) PetscCall(TSAdaptLyapunovSetHessian(model->rule, HessianProduct, ctx));
    if (system->hessian_bound) PetscCall(TSAdaptLyapunovSetHessianBound(model->rule, HessianBound, ctx));
  } else {
    PetscCall(VecDuplicate(model->X, &weights));
    PetscCall(VecSet(weights, 2 * system->weight));
    PetscCall(TSAdaptLyapunovSetWeights(model->rule, weights));
    PetscCall(VecDestroy(&weights));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
