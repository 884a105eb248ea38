/* V itself: the user's callbacks, or one of the quadratic forms in e = x - equilibrium. */
#include "lyapunovimpl.h"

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

/* Whether nobody has chosen V. */
PetscBool LyapFunctionIsDefault(const TSAdapt_Lyapunov *a)
{
  if (a->function.f || a->weights || a->P || a->equilibrium || a->files.value != 0) return PETSC_FALSE;
  for (int k = 0; k < LYAP_FILES; k++)
    if (a->files.name[k]) return PETSC_FALSE;
  return PETSC_TRUE;
}

static PetscErrorCode Deviation(TSAdapt_Lyapunov *a, Vec X, Vec *E)
{
  PetscFunctionBegin;
  *E = X;
  if (!a->equilibrium) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LyapGetWork(&a->core, X, LYAP_WORK_E, E));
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
  PetscCall(LyapGetWork(&a->core, X, LYAP_WORK_G, &G));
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
  PetscCall(LyapGetWork(&a->core, X, LYAP_WORK_G, &HF));
  *q = -INFINITY;
  for (int k = r > 0 ? 1 : 4; k <= 4; k++) {
    if (a->function.f) {
      PetscCall(LyapGetWork(&a->core, X, LYAP_WORK_X, &Y));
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
PetscErrorCode LyapComputeDifference(TSAdapt_Lyapunov *a, TS ts, PetscReal t, Vec X, Vec F, PetscReal h,
                                     LyapMeasurement *m)
{
  const PetscReal share = cbrt(PETSC_MACHINE_EPSILON);
  PetscReal       x, f, delta, V[2];
  Vec             Y;

  PetscFunctionBegin;
  PetscCall(VecNorm(X, NORM_INFINITY, &x));
  PetscCall(VecNorm(F, NORM_INFINITY, &f));
  m->LfV        = isfinite(f) ? 0 : NAN;
  m->rate_noise = m->delta = 0;
  if (f == 0 || !isfinite(f)) PetscFunctionReturn(PETSC_SUCCESS);
  delta = x > 0 ? PetscMin(share * x / f, h) : share * PetscMin(h, 1 / f);
  PetscCall(LyapGetWork(&a->core, X, LYAP_WORK_X, &Y));
  for (int pass = 0; pass < 2; pass++) {
    for (int k = 0; k < 2; k++) {
      PetscCall(VecWAXPY(Y, k ? delta : -delta, F, X));
      PetscCall(LyapComputeValue(a, ts, t, Y, &V[k]));
    }
    m->delta      = delta;
    m->LfV        = (V[1] - V[0]) / (2 * delta);
    m->rate_noise = fmax(PETSC_MACHINE_EPSILON * (fabs(V[0]) + fabs(V[1])), a->noise / 2) / delta;
    if (m->rate_noise <= 1e-4 * fabs(m->LfV) || delta >= h) break;
    delta = PetscMin(1e4 * delta, h); /* V is nearly constant, as an energy is near its minimum */
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
