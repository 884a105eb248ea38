/* Advancing to a time in one TSSolve(), with pauses between blocks. */
#include "transportimpl.h"
#include "compose.h"

/* Heads for a new end time. The step is cut to it in the same way at a pause and at the start of an advance, so that
   a run gives the same bits wherever it was interrupted. */
static PetscErrorCode SetEndTime(LyapTransport tr, PetscReal until)
{
  const TS        ts   = tr->ts;
  const PetscReal room = until - ts->ptime;

  PetscFunctionBegin;
  PetscCheck(isfinite(until) && room > 0, LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
             "Cannot advance from t = %.17g to t = %.17g", ts->ptime, until);
  PetscCall(TSSetMaxTime(ts, until));
  if (ts->time_step * (1 + ts->adapt->matchstepfac[0]) >= room) ts->time_step = room;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AfterStep(TS ts)
{
  PetscReal     until;
  PetscBool     smallgain;
  LyapTransport tr;

  PetscFunctionBegin;
  PetscCall(LyapQueryData((PetscObject)ts, "LyapTransport", (void **)&tr));
  if (tr->host_poststep) PetscCall(tr->host_poststep(ts));
  if (ts->reason < 0) PetscFunctionReturn(PETSC_SUCCESS);
  ts->ptime = LyapSmallGainTimeAfter(ts, 0);
  PetscCall(LyapGetScheme(tr, &smallgain, NULL));
  if (!smallgain) PetscCall(LyapRecordMethodStep(tr));
  if (ts->ptime >= ts->max_time) {
    if (!ts->reason) ts->reason = TS_CONVERGED_TIME;
    if (tr->fixed) ts->time_step = tr->max_dt;
    else if (ts->time_step < 4 * PETSC_MACHINE_EPSILON * PetscAbsReal(ts->ptime))
      ts->time_step = ts->ptime - ts->ptime_prev;
  }
  tr->left_dt = ts->time_step;
  if (!tr->pause) PetscFunctionReturn(PETSC_SUCCESS);

  until = ts->max_time;
  PetscCall(tr->pause(tr, ts->ptime, &until, tr->pause_ctx));
  if (until <= ts->ptime) {
    if (!ts->reason) ts->reason = TS_CONVERGED_USER;
  } else if (until != ts->max_time && (!ts->reason || ts->reason == TS_CONVERGED_TIME)) {
    ts->reason = TS_CONVERGED_ITERATING;
    PetscCall(SetEndTime(tr, until));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportAdvance(LyapTransport tr, PetscReal t)
{
  PetscErrorCode ierr;
  TS             ts;

  PetscFunctionBegin;
  PetscCall(LyapTransportGetTS(tr, &ts));
  PetscCheck(!tr->advancing, LyapComm(tr), PETSC_ERR_ORDER,
             "LyapTransportAdvance() cannot be called from its own callbacks");
  if (t == ts->ptime) PetscFunctionReturn(PETSC_SUCCESS);
  if (!(ts->max_time > t && ts->max_time < PETSC_MAX_REAL))
    PetscCall(TSSetMaxTime(ts, t)); /* how far to sample the inflow */
  PetscCall(LyapTransportSetUp(tr));
  PetscCall(LyapPrepareStepper(tr));
  PetscCall(SetEndTime(tr, t));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  tr->host_poststep = ts->poststep;
  tr->hooked        = LyapHasHooks(tr);
  PetscCall(LyapMeasureStepStart(tr));

  ts->poststep  = AfterStep;
  tr->advancing = PETSC_TRUE;
  ierr          = TSSolve(ts, tr->X);
  tr->advancing = PETSC_FALSE;
  if (ts->poststep == AfterStep) ts->poststep = tr->host_poststep;
  tr->left_dt     = ts->time_step;
  tr->start.known = tr->candidate.known = tr->halo.reusable = tr->field_halo.reusable = PETSC_FALSE;
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}
