/* A try breaks down if its candidate is not finite, its solve fails or a stage is refused. A smaller step usually cures
   that. Where the equation itself ends, each step gets only part of the way there, and the solve would never end. */
#include "parts.h"

/* So many steps with a breakdown, while the time stands all but still, end the solve. */
#define MOST_STEPS 6

static PetscErrorCode IsFinite(LyapAdaptor *a, TS ts, PetscReal t, Vec X, PetscBool *finite)
{
  PetscReal size;
  Vec       Zero, R;

  PetscFunctionBegin;
  PetscCall(LyapGetWork(a, X, LYAP_WORK_G, &Zero));
  PetscCall(LyapGetWork(a, X, LYAP_WORK_E, &R));
  PetscCall(VecZeroEntries(Zero));
  PetscCall(TSComputeIFunction(ts, t, X, Zero, R, PETSC_FALSE));
  PetscCall(VecNorm(R, NORM_1, &size));
  *finite = isfinite(size) != 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If f(t, X) is finite at t = low and not at t = high, the message names the time between; if at neither, it
   blames the state. Otherwise it is empty.
   A method that does not evaluate f at the end of its step can pass that time, so low should be a step back. */
PetscErrorCode LyapExplainNonFinite(TSAdapt adapt, TS ts, Vec X, PetscReal low, PetscReal high, char message[],
                                    size_t size)
{
  PetscErrorCode (*implicit)(TS, PetscReal, Vec, Vec, Vec, void *), (*rhs)(TS, PetscReal, Vec, Vec, void *);
  PetscBool before, after;
  DM        dm;

  PetscFunctionBegin;
  message[0] = 0;
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMTSGetIFunction(dm, &implicit, NULL));
  PetscCall(DMTSGetRHSFunction(dm, &rhs, NULL));
  if (!(implicit || rhs) || !(low < high)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IsFinite(LyapAdaptData(adapt), ts, low, X, &before));
  PetscCall(IsFinite(LyapAdaptData(adapt), ts, high, X, &after));
  if (!before && !after)
    PetscCall(PetscSNPrintf(message, size,
                            "The state at t = %.10g is outside the domain of the right-hand side, which is not finite "
                            "there, whatever the step",
                            LyapTSTime(ts)));
  if (!before || after) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < 100 && high - low > 1e-12 * fabs(high); k++) {
    const PetscReal middle = (low + high) / 2;

    PetscCall(IsFinite(LyapAdaptData(adapt), ts, middle, X, &before));
    if (before) low = middle;
    else high = middle;
  }
  PetscCall(PetscSNPrintf(message, size,
                          "The right-hand side is not finite after t = %.10g, whatever the step. End the solve there "
                          "(-ts_max_time), or define the equation and its inputs beyond that time",
                          low));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Stop(TSAdapt adapt, TS ts, const char message[])
{
  PetscFunctionBegin;
  if (LyapTSReason(ts) >= 0) LyapTSReason(ts) = TS_DIVERGED_STEP_REJECTED;
  PetscCall(PetscInfo(adapt, "%s\n", message));
  PetscCheck(!LyapTSErrorIfStepFails(ts), LyapComm(ts), PETSC_ERR_NOT_CONVERGED, "%s", message);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A time that is nothing to this solve. */
static PetscReal Instant(const LyapBreakdowns *b, TS ts)
{
  const PetscReal left = LyapTSMaxTime(ts) < 1e20 ? LyapTSMaxTime(ts) - LyapTSTime(ts) : 0;

  return fmax(fmax(1e-11 * (LyapTSTime(ts) - b->start), 1e-14 * left),
              1e3 * PETSC_MACHINE_EPSILON * fabs(LyapTSTime(ts)));
}

/* Before a step. Leaves a negative reason in ts if the solve must end. */
PetscErrorCode LyapStopIfStuck(TSAdapt adapt, TS ts)
{
  LyapBreakdowns *b = &LyapGetAdaptor(adapt)->breakdowns;
  char            message[512];

  PetscFunctionBegin;

  if (!LyapTSSteps(ts) || !(b->start <= LyapTSTime(ts))) *b = (LyapBreakdowns){.start = LyapTSTime(ts)};
  if (b->steps < MOST_STEPS) PetscFunctionReturn(PETSC_SUCCESS);
  b->steps = 0;
  PetscCall(LyapExplainNonFinite(adapt, ts, LyapTSSolution(ts), LyapTSPrevTime(ts),
                                 LyapTSTime(ts) + 10 * Instant(b, ts), message, sizeof(message)));
  if (!message[0])
    PetscCall(PetscSNPrintf(message, sizeof(message),
                            "The step collapsed to %g at t = %.10g: in any longer one the state is not finite, the "
                            "nonlinear solve fails or a stage is refused. The solution blows up there, or leaves the "
                            "domain of the right-hand side",
                            b->last, LyapTSTime(ts)));
  PetscCall(Stop(adapt, ts, message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a step from the time t, taken or failed, in which the method has counted so many rejected tries. */
PetscErrorCode LyapCountBreakdowns(TSAdapt adapt, TS ts, PetscReal t, PetscReal first_try, PetscInt rejected)
{
  LyapBreakdowns *b = &LyapGetAdaptor(adapt)->breakdowns;
  char            message[512];

  PetscFunctionBegin;
  if (rejected <= b->judged) PetscFunctionReturn(PETSC_SUCCESS);
  if (LyapTSReason(ts) < 0) {
    PetscCall(LyapExplainNonFinite(adapt, ts, LyapTSSolution(ts), fmin(LyapTSPrevTime(ts), t), t + first_try, message,
                                   sizeof(message)));
    if (message[0]) PetscCall(Stop(adapt, ts, message));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!b->steps || fabs(LyapTSTime(ts) - b->since) > Instant(b, ts)) {
    b->steps = 0;
    b->since = LyapTSTime(ts);
  }
  b->steps++;
  b->last = LyapTSTime(ts) - t;
  PetscFunctionReturn(PETSC_SUCCESS);
}
