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

PetscErrorCode LyapCheckWeights(Vec weights)
{
  PetscReal smallest, sum;

  PetscFunctionBegin;
  PetscCall(VecMin(weights, NULL, &smallest));
  PetscCall(VecNorm(weights, NORM_1, &sum));
  PetscCheck(smallest >= 0 && sum > 0 && isfinite(sum), LyapComm(weights), PETSC_ERR_ARG_OUTOFRANGE,
             "The weights of V must be finite, none negative and not all zero, but the smallest is %g and their sizes "
             "add up to %g",
             smallest, sum);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes sure that V fits the state X. */
PetscErrorCode LyapFunctionSetUp(TSAdapt_Lyapunov *a, Vec X)
{
  const Vec  *vectors[] = {&a->weights, &a->equilibrium};
  const char *names[]   = {"weights", "equilibrium"};
  PetscLayout mine, state;
  PetscInt    size;
  PetscBool   same;

  PetscFunctionBegin;
  PetscCall(LyapFilesLoad(a, X));
  for (int k = 0; k < 2; k++) {
    if (!*vectors[k]) continue;
    PetscCall(VecGetSize(*vectors[k], &size));
    PetscCall(CheckSize(names[k], size, X));
    PetscCall(VecGetLayout(*vectors[k], &mine));
    PetscCall(VecGetLayout(X, &state));
    PetscCall(PetscLayoutCompare(mine, state, &same));
    PetscCheck(same, LyapComm(X), PETSC_ERR_ARG_SIZ,
               "V's %s must be spread over the ranks as the state is: make the vector with VecDuplicate()", names[k]);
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

/* Sets m->LfV to the slope of V along F by a central difference, and a bound on its rounding error. The difference
   reaches no further than a step h, which keeps it sharp near an equilibrium that is far from the origin. */
PetscErrorCode LyapComputeDifference(TSAdapt_Lyapunov *a, TS ts, PetscReal t, Vec X, Vec F, PetscReal h, LyapMeasure *m)
{
  const PetscReal reach = cbrt(PETSC_MACHINE_EPSILON);
  PetscReal       x, f, delta, V[2];
  Vec             Y;

  PetscFunctionBegin;
  PetscCall(VecNorm(X, NORM_INFINITY, &x));
  PetscCall(VecNorm(F, NORM_INFINITY, &f));
  m->LfV        = isfinite(f) ? 0 : NAN;
  m->rate_noise = m->reach = 0;
  if (f == 0 || !isfinite(f)) PetscFunctionReturn(PETSC_SUCCESS);
  delta = x > 0 ? PetscMin(reach * x / f, h) : reach * PetscMin(h, 1 / f);
  PetscCall(LyapGetWork(a, X, LYAP_WORK_X, &Y));
  for (int pass = 0; pass < 2; pass++) {
    for (int k = 0; k < 2; k++) {
      PetscCall(VecWAXPY(Y, k ? delta : -delta, F, X));
      PetscCall(LyapComputeValue(a, ts, t, Y, &V[k]));
    }
    m->reach      = delta;
    m->LfV        = (V[1] - V[0]) / (2 * delta);
    m->rate_noise = fmax(PETSC_MACHINE_EPSILON * (fabs(V[0]) + fabs(V[1])), a->noise / 2) / delta;
    if (m->rate_noise <= 1e-4 * fabs(m->LfV) || delta >= h) break;
    delta = PetscMin(1e4 * delta, h); /* V is nearly constant, as an energy is near its minimum */
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
