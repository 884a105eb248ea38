/* V itself: the user's callbacks, or one of the quadratic forms in e = x - equilibrium. */
#include "lyapunovimpl.h"

static PetscErrorCode CheckSize(const char what[], PetscInt size, Vec X)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(VecGetSize(X, &n));
  PetscCheck(size == n, LyapComm(X), PETSC_ERR_ARG_SIZ,
             "The size of V's %s is %" PetscInt_FMT ", but that of the state is %" PetscInt_FMT, what, size, n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapCheckSizes(TSAdapt_Lyapunov *a, Vec X)
{
  const Vec   vectors[] = {a->weights, a->equilibrium};
  const char *names[]   = {"weights", "equilibrium"};
  PetscInt    size, local;

  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) {
    if (!vectors[k]) continue;
    PetscCall(VecGetSize(vectors[k], &size));
    PetscCall(CheckSize(names[k], size, X));
    PetscCall(VecGetLocalSize(vectors[k], &size));
    PetscCall(VecGetLocalSize(X, &local));
    PetscCheck(size == local, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
               "V's %s must be spread over the ranks as the state is", names[k]);
  }
  if (a->P) {
    PetscCall(MatGetSize(a->P, &size, NULL));
    PetscCall(CheckSize("matrix", size, X));
  }
  PetscCheck(a->function.f || !(a->gradient || a->derivative.f), LyapComm(X), PETSC_ERR_ARG_WRONGSTATE,
             "A gradient or derivative of V is set, but V is not: call TSAdaptLyapunovSetFunction() first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Deviation(TSAdapt_Lyapunov *a, Vec X, Vec *E)
{
  PetscFunctionBegin;
  *E = X;
  if (!a->equilibrium) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LyapGetWork(a, X, LYAP_WORK_E, E));
  PetscCall(VecWAXPY(*E, -1, a->equilibrium, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* HU = H U for the constant Hessian H of the quadratic V. A matrix with no transpose counts as symmetric. */
static PetscErrorCode ApplyHessian(TSAdapt_Lyapunov *a, Vec U, Vec HU)
{
  PetscBool known, symmetric, transposes;

  PetscFunctionBegin;
  if (a->P) {
    PetscCall(MatMult(a->P, U, HU));
    PetscCall(MatIsSymmetricKnown(a->P, &known, &symmetric));
    PetscCall(MatHasOperation(a->P, MATOP_MULT_TRANSPOSE, &transposes));
    if ((known && symmetric) || !transposes) PetscCall(VecScale(HU, 2));
    else PetscCall(MatMultTransposeAdd(a->P, U, HU, HU));
  } else if (a->weights) PetscCall(VecPointwiseMult(HU, a->weights, U));
  else PetscCall(VecCopy(U, HU));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapComputeValue(TSAdapt_Lyapunov *a, TS ts, PetscReal t, Vec X, PetscReal *V)
{
  Vec E, G;

  PetscFunctionBegin;
  if (a->function.f) {
    PetscCall(a->function.f(ts, t, X, V, a->function.ctx));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Deviation(a, X, &E));
  PetscCall(LyapGetWork(a, X, LYAP_WORK_G, &G));
  if (a->P) PetscCall(MatMult(a->P, E, G));
  else PetscCall(ApplyHessian(a, E, G));
  PetscCall(VecDot(E, G, V));
  if (!a->P) *V /= 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapComputeGradient(TSAdapt_Lyapunov *a, TS ts, PetscReal t, Vec X, Vec G)
{
  Vec E;

  PetscFunctionBegin;
  if (a->function.f) PetscCall(a->gradient(ts, t, X, G, a->gradient_ctx));
  else {
    PetscCall(Deviation(a, X, &E));
    PetscCall(ApplyHessian(a, E, G));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest f' V''(x + tau f) f at tau = r/4, r/2, 3r/4 and r, or the user's bound on it. */
PetscErrorCode LyapComputeCurvature(TSAdapt_Lyapunov *a, TS ts, PetscReal t, Vec X, Vec F, PetscReal r, PetscReal *q)
{
  PetscReal value;
  Vec       Y, HF;

  PetscFunctionBegin;
  if (a->function.f && a->bound.f) {
    PetscCall(a->bound.f(ts, t, X, &value, a->bound.ctx));
    PetscCall(VecDot(F, F, q));
    *q *= value;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LyapGetWork(a, X, LYAP_WORK_G, &HF));
  *q = -INFINITY;
  for (int k = r > 0 ? 1 : 4; k <= 4; k++) {
    if (a->function.f) {
      PetscCall(LyapGetWork(a, X, LYAP_WORK_X, &Y));
      PetscCall(VecWAXPY(Y, r * k / 4, F, X));
      PetscCall(a->hessian(ts, t, Y, F, HF, a->hessian_ctx));
    } else PetscCall(ApplyHessian(a, F, HF));
    PetscCall(VecDot(F, HF, &value));
    *q = PetscMax(*q, value);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The slope of V along F by a central difference, and a bound on its rounding error. The difference reaches no
   further than a step h, which keeps it sharp near an equilibrium that is far from the origin. */
PetscErrorCode LyapComputeDifference(TSAdapt_Lyapunov *a, TS ts, PetscReal t, Vec X, Vec F, PetscReal h,
                                     PetscReal *slope, PetscReal *noise)
{
  const PetscReal reach = cbrt(PETSC_MACHINE_EPSILON);
  PetscReal       x, f, delta, V[2];
  Vec             Y;

  PetscFunctionBegin;
  PetscCall(VecNorm(X, NORM_INFINITY, &x));
  PetscCall(VecNorm(F, NORM_INFINITY, &f));
  *slope = f - f; /* NaN unless F is finite */
  *noise = 0;
  if (f == 0 || !isfinite(f)) PetscFunctionReturn(PETSC_SUCCESS);
  delta = x > 0 ? PetscMin(reach * x / f, h) : reach * PetscMin(h, 1 / f);
  PetscCall(LyapGetWork(a, X, LYAP_WORK_X, &Y));
  for (int k = 0; k < 2; k++) {
    PetscCall(VecWAXPY(Y, k ? delta : -delta, F, X));
    PetscCall(LyapComputeValue(a, ts, t, Y, &V[k]));
  }
  *slope = (V[1] - V[0]) / (2 * delta);
  *noise = PETSC_MACHINE_EPSILON * (PetscAbsReal(V[0]) + PetscAbsReal(V[1])) / delta;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y_i = X_i (1 +- size), with signs that look random and depend on the global index and the seed alone. */
static PetscErrorCode Shake(Vec X, PetscReal size, int seed, Vec Y)
{
  const PetscScalar *x;
  PetscScalar       *y;
  PetscInt           first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(X, &first, &end));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayWrite(Y, &y));
  for (PetscInt i = first; i < end; i++) {
    const uint64_t hash = (uint64_t)(i + 1) * UINT64_C(0x9e3779b97f4a7c15);

    y[i - first] = x[i - first] * ((hash >> (63 - seed)) & 1 ? 1 + size : 1 - size);
  }
  PetscCall(VecRestoreArrayWrite(Y, &y));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Measures the rounding in V near X. Second differences over 1e-10 of X see the rounding in its evaluation and
   nothing else; a first difference over two units in the last place sees the rounding of the state. */
PetscErrorCode LyapComputeNoise(TSAdapt_Lyapunov *a, TS ts, PetscReal t, Vec X, PetscReal V, PetscReal *noise)
{
  PetscReal up, down, last;
  Vec       Y;

  PetscFunctionBegin;
  PetscCall(LyapGetWork(a, X, LYAP_WORK_X, &Y));
  *noise = 0;
  for (int seed = 0; seed < 3; seed++) {
    PetscCall(Shake(X, 1e-10 * (seed + 1), seed, Y));
    PetscCall(LyapComputeValue(a, ts, t, Y, &up));
    PetscCall(Shake(X, -1e-10 * (seed + 1), seed, Y));
    PetscCall(LyapComputeValue(a, ts, t, Y, &down));
    PetscCall(Shake(X, 2 * PETSC_MACHINE_EPSILON, seed, Y));
    PetscCall(LyapComputeValue(a, ts, t, Y, &last));
    *noise = fmax(*noise, 2 * fmax(PetscAbsReal(up + down - 2 * V), PetscAbsReal(last - V)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
