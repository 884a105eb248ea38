/* Single steps of a TS from any state. */
#include "probe.h"

PetscErrorCode LyapProbeCreate(TS ts, LyapProbe *probe)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ts, TS_CLASSID, 1);
  PetscCall(TSSetUp(ts));
  PetscCheck(ts->ops->step, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "-ts_type %s cannot take single trial steps: choose another method, such as rk",
             ((PetscObject)ts)->type_name);
  PetscCheck(!ts->event, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
             "Trial steps cannot handle events: solve from one event to the next with a TS that has none");
  *probe = (LyapProbe){.ts = ts, .t0 = ts->ptime, .dt0 = ts->time_step, .steps0 = ts->steps, .rejected0 = ts->reject};
  probe->kept         = LyapTSKeptTimes(ts);
  LyapTSKeptTimes(ts) = NULL;
  PetscCall(VecDuplicate(ts->vec_sol, &probe->X0));
  PetscCall(VecCopy(ts->vec_sol, probe->X0));
  PetscCall(TSAdaptCreate(PetscObjectComm((PetscObject)ts), &probe->unchecked));
  PetscCall(TSAdaptSetType(probe->unchecked, TSADAPTNONE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapProbePlace(TS ts, PetscReal t, PetscReal h, Vec X)
{
  PetscFunctionBegin;
  if (X != ts->vec_sol) PetscCall(VecCopy(X, ts->vec_sol));
  ts->ptime             = t;
  ts->time_step         = h;
  ts->steprestart       = PETSC_TRUE;
  ts->steprollback      = PETSC_FALSE;
  ts->num_snes_failures = 0;
  ts->reason            = TS_CONVERGED_ITERATING;
  if (ts->snes) PetscCall(SNESSetConvergedReason(ts->snes, SNES_CONVERGED_ITERATING));
  PetscTryTypeMethod(ts, startingmethod);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapProbeRewind(LyapProbe *probe)
{
  PetscFunctionBegin;
  PetscCall(LyapProbePlace(probe->ts, probe->t0, probe->dt0, probe->X0));
  probe->ts->steps           = probe->steps0;
  probe->ts->reject          = probe->rejected0;
  LyapTSKeptTimes(probe->ts) = probe->kept;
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
  if (Y != probe->ts->vec_sol) PetscCall(VecCopy(probe->ts->vec_sol, Y));
  probe->count++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool LyapProbeArrived(const LyapProbe *probe, PetscReal t, PetscReal h)
{
  const PetscReal rounding = 4 * PETSC_MACHINE_EPSILON * (PetscAbsReal(t) + h);

  return probe->ts->reason >= 0 && probe->ts->ptime >= t + h - rounding;
}

PetscErrorCode LyapProbeStepUnchecked(LyapProbe *probe, PetscReal t, PetscReal h, Vec X, Vec Y, PetscBool *done)
{
  const TS        ts     = probe->ts;
  const TSAdapt   adapt  = ts->adapt;
  const PetscBool strict = ts->errorifstepfailed;
  const PetscInt  steps = ts->steps, max_steps = ts->max_steps;
  PetscErrorCode (*step)(TS) = ts->ops->step; /* the rule's guard takes itself off when it meets another adaptor */
  PetscErrorCode error;

  PetscFunctionBegin;
  ts->adapt             = probe->unchecked;
  ts->errorifstepfailed = PETSC_FALSE;
  ts->max_steps         = PETSC_INT_MAX - 1; /* TSStep() insists on a limit */
  error                 = LyapProbeStep(probe, t, h, X, Y);
  ts->adapt             = adapt;
  ts->errorifstepfailed = strict;
  ts->steps             = steps;
  ts->max_steps         = max_steps;
  ts->ops->step         = step;
  PetscCall(error);
  *done = LyapProbeArrived(probe, t, h);
  PetscFunctionReturn(PETSC_SUCCESS);
}
