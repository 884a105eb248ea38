/* Single steps of a TS from any state. */
#include "probe.h"

PetscErrorCode LyapProbeCreate(TS ts, LyapProbe *probe)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 1);
  PetscCall(TSSetUp(ts));
  PetscCheck(LyapTSOp(ts, step), PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "-ts_type %s cannot take single trial steps: choose another method, such as rk", LyapObjectType(ts));
  PetscCheck(!LyapTSEvent(ts), PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "Trial steps cannot handle events: solve from one event to the next with a TS that has none");
  *probe              = (LyapProbe){.ts        = ts,
                                    .t0        = LyapTSTime(ts),
                                    .dt0       = LyapTSTimeStep(ts),
                                    .steps0    = LyapTSSteps(ts),
                                    .rejected0 = LyapTSRejections(ts)};
  probe->kept         = LyapTSKeptTimes(ts);
  LyapTSKeptTimes(ts) = NULL;
  PetscCall(VecDuplicate(LyapTSSolution(ts), &probe->X0));
  PetscCall(VecCopy(LyapTSSolution(ts), probe->X0));
  PetscCall(TSAdaptCreate(PetscObjectComm((PetscObject)ts), &probe->unchecked));
  PetscCall(TSAdaptSetType(probe->unchecked, TSADAPTNONE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapProbePlace(TS ts, PetscReal t, PetscReal h, Vec X)
{
  PetscFunctionBegin;
  if (X != LyapTSSolution(ts)) PetscCall(VecCopy(X, LyapTSSolution(ts)));
  LyapTSTime(ts)         = t;
  LyapTSTimeStep(ts)     = h;
  LyapTSRestarts(ts)     = PETSC_TRUE;
  LyapTSRolledBack(ts)   = PETSC_FALSE;
  LyapTSSNESFailures(ts) = 0;
  LyapTSReason(ts)       = TS_CONVERGED_ITERATING;
  if (LyapTSSNES(ts)) PetscCall(SNESSetConvergedReason(LyapTSSNES(ts), SNES_CONVERGED_ITERATING));
  PetscTryTypeMethod(ts, startingmethod);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapProbeRewind(LyapProbe *probe)
{
  PetscFunctionBegin;
  PetscCall(LyapProbePlace(probe->ts, probe->t0, probe->dt0, probe->X0));
  LyapTSSteps(probe->ts)      = probe->steps0;
  LyapTSRejections(probe->ts) = probe->rejected0;
  LyapTSKeptTimes(probe->ts)  = probe->kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapProbeDestroy(LyapProbe *probe)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&probe->X0));
  PetscCall(TSAdaptDestroy(&probe->unchecked));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal LyapProbeNextKeptTime(const LyapProbe *probe, PetscReal t)
{
  const LyapKeptTimes kept = probe->kept;
  PetscInt            low = 0, high = kept ? LyapKeptCount(kept) : 0;

  while (low < high) {
    const PetscInt middle = low + (high - low) / 2;

    if (LyapKeptArray(kept)[middle] > t + 16 * PETSC_MACHINE_EPSILON * fabs(t)) high = middle;
    else low = middle + 1;
  }
  return kept && low < LyapKeptCount(kept) ? LyapKeptArray(kept)[low] : INFINITY;
}

PetscErrorCode LyapProbeStep(LyapProbe *probe, PetscReal t, PetscReal h, Vec X, Vec Y)
{
  PetscFunctionBegin;
  PetscCall(LyapProbePlace(probe->ts, t, h, X));
  PetscCall(TSStep(probe->ts));
  if (Y != LyapTSSolution(probe->ts)) PetscCall(VecCopy(LyapTSSolution(probe->ts), Y));
  probe->count++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool LyapProbeArrived(const LyapProbe *probe, PetscReal t, PetscReal h)
{
  const PetscReal rounding = 4 * PETSC_MACHINE_EPSILON * (PetscAbsReal(t) + h);

  return LyapTSReason(probe->ts) >= 0 && LyapTSTime(probe->ts) >= t + h - rounding;
}

PetscErrorCode LyapProbeStepUnchecked(LyapProbe *probe, PetscReal t, PetscReal h, Vec X, Vec Y, PetscBool *done)
{
  const TS        ts     = probe->ts;
  const TSAdapt   adapt  = LyapTSAdapt(ts);
  const PetscBool strict = LyapTSErrorIfStepFails(ts);
  const PetscInt  steps = LyapTSSteps(ts), max_steps = LyapTSMaxSteps(ts);
  PetscErrorCode (*step)(TS) = LyapTSOp(ts, step); /* the rule's guard takes itself off when it meets another adaptor */
  PetscErrorCode error;

  PetscFunctionBegin;
  LyapTSAdapt(ts)            = probe->unchecked;
  LyapTSErrorIfStepFails(ts) = PETSC_FALSE;
  LyapTSMaxSteps(ts)         = PETSC_INT_MAX - 1; /* TSStep() insists on a limit */
  error                      = LyapProbeStep(probe, t, h, X, Y);
  LyapTSAdapt(ts)            = adapt;
  LyapTSErrorIfStepFails(ts) = strict;
  LyapTSSteps(ts)            = steps;
  LyapTSMaxSteps(ts)         = max_steps;
  LyapTSOp(ts, step)         = step;
  PetscCall(error);
  *done = LyapProbeArrived(probe, t, h);
  PetscFunctionReturn(PETSC_SUCCESS);
}
