/* The largest step up to which a method passes the rule. */
#include "probe.h"

#define SCAN_FACTOR  1.01
#define LONGEST_STEP 1e20 /* PETSc's largest step */

typedef struct {
  LyapProbe probe;
  TSAdapt   rule;
  Vec       Y;
  PetscReal lambda, V, LfV;
} StepSearch;

/* (V(x+) - V(x))/(h L_f V), which tends to 1 with h. The rule holds while it is at least lambda. */
static PetscErrorCode Share(StepSearch *s, PetscReal h, PetscReal *share)
{
  PetscReal V = PETSC_INFINITY;
  PetscBool done;

  PetscFunctionBegin;
  PetscCall(LyapProbeStepUnchecked(&s->probe, s->probe.t0, h, s->probe.X0, s->Y, &done));
  if (done) PetscCall(TSAdaptLyapunovEvaluate(s->rule, s->probe.ts, s->probe.t0 + h, s->Y, &V, NULL));
  *share = (V - s->V) / (h * s->LfV);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Find(StepSearch *s, PetscReal *h)
{
  const TS       ts   = s->probe.ts;
  const MPI_Comm comm = PetscObjectComm((PetscObject)ts);
  PetscReal      low  = 1, high, share, speed;

  PetscFunctionBegin;
  *h = INFINITY;
  PetscCall(TSAdaptLyapunovEvaluate(s->rule, ts, s->probe.t0, s->probe.X0, &s->V, &s->LfV));
  if (s->LfV == 0) {
    PetscCall(Share(s, 1, &share));
    PetscCall(VecAXPY(s->Y, -1, s->probe.X0));
    PetscCall(VecNorm(s->Y, NORM_INFINITY, &speed));
    if (speed == 0) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCheck(s->LfV < 0 && isfinite(s->V + s->LfV), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "V = %g and L_f V = %g at this state, but a largest step exists only where V is finite and falls: choose "
             "another state or another V",
             (double)s->V, (double)s->LfV);

  /* Down from the time in which the tangent would use V up, to where V follows its tangent for three sizes running. */
  if (s->V != 0) low = PetscMin(PetscAbsReal(s->V / s->LfV), LONGEST_STEP);
  for (int run = 0; run < 3;) {
    low /= 2;
    PetscCheck(-low * s->LfV > 100 * PETSC_MACHINE_EPSILON * PetscAbsReal(s->V), comm, PETSC_ERR_FP,
               "The largest step is too small to be found: rounding hides the change of V = %g in steps of %g, with "
               "L_f V = %g. Choose a state further from the equilibrium, or check the gradient of V",
               (double)s->V, (double)low, (double)s->LfV);
    PetscCall(Share(s, low, &share));
    run = PetscAbsReal(share - 1) < (1 - s->lambda) / 4 ? run + 1 : 0;
  }
  for (;; low = high) {
    high = low * SCAN_FACTOR;
    if (high > LONGEST_STEP) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(Share(s, high, &share));
    if (!(share >= s->lambda)) break;
  }
  while (high - low > 1e-13 * low) {
    const PetscReal middle = (low + high) / 2;

    PetscCall(Share(s, middle, &share));
    if (share >= s->lambda) low = middle;
    else high = middle;
  }
  *h = low;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTSFindLargestStep(TS ts, PetscReal *h)
{
  StepSearch     s;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(TSGetAdapt(ts, &s.rule));
  PetscCall(TSAdaptLyapunovGetLambda(s.rule, &s.lambda));
  PetscCall(LyapProbeCreate(ts, &s.probe));
  PetscCall(VecDuplicate(s.probe.X0, &s.Y));
  error = Find(&s, h);
  PetscCall(LyapProbeRewind(&s.probe));
  PetscCall(LyapProbeDestroy(&s.probe));
  PetscCall(VecDestroy(&s.Y));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
