/* Advancing to a time in one TSSolve(), with pauses between blocks. */
#include "transportimpl.h"
#include "compose.h"

static void CutStepToEnd(TS ts)
{
  const PetscReal room = LyapTSMaxTime(ts) - LyapTSTime(ts);

  if (room > 0 && LyapTSTimeStep(ts) * (1 + LyapAdaptMatchStepFactors(LyapTSAdapt(ts))[0]) >= room)
    LyapTSTimeStep(ts) = room;
}

/* Heads for a new end time. The step is cut to it in the same way at a pause and at the start of an advance, so that
   a run gives the same bits wherever it was interrupted. */
static PetscErrorCode SetEndTime(LyapTransport tr, PetscReal until)
{
  const TS  ts = tr->ts;
  PetscBool changed;

  PetscFunctionBegin;
  PetscCheck(isfinite(until) && until > LyapTSTime(ts), LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
             "Cannot advance from t = %.17g to t = %.17g", LyapTSTime(ts), until);
  PetscCall(LyapReviewSurvey(tr, until, &changed));
  if (changed || !tr->advancing) PetscCall(LyapPrepareStepper(tr));
  PetscCall(TSSetMaxTime(ts, until));
  CutStepToEnd(ts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps PETSc from ending an advance short of its time, or past it. Under a time span it lands only on the span's
   times, and reads past the last of them. Its step counter is also its default limit; that starts again, with the
   remainder by which the kernel goes. */
static PetscErrorCode KeepOnCourse(LyapTransport tr)
{
  const TS ts = tr->ts;

  PetscFunctionBegin;
  if (LyapTSKeptTimes(ts)) {
    const PetscInt next = LyapKeptIndex(LyapTSKeptTimes(ts));

    CutStepToEnd(ts);
    if (next >= LyapKeptCount(LyapTSKeptTimes(ts)) || LyapKeptArray(LyapTSKeptTimes(ts))[next] < LyapTSTime(ts)) {
      tr->finished_span   = LyapTSKeptTimes(ts);
      LyapTSKeptTimes(ts) = NULL;
    }
  }
  if (LyapTSMaxSteps(ts) == PETSC_INT_MAX && LyapTSSteps(ts) > PETSC_INT_MAX - 2 * LYAP_MAX_BLOCK) {
    PetscCall(PetscInfo(tr, "The step counter starts again at step %" PetscInt_FMT "\n", LyapTSSteps(ts)));
    LyapTSSteps(ts) = LYAP_CLEARING_PERIOD + LyapTSSteps(ts) % LYAP_CLEARING_PERIOD;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Grows with each change that this rank makes to the state or the field. */
static PetscErrorCode CountChanges(LyapTransport tr, PetscObjectState *state, PetscObjectState *field)
{
  PetscFunctionBegin;
  *field = 0;
  PetscCall(PetscObjectStateGet((PetscObject)LyapTSSolution(tr->ts), state));
  if (tr->field) PetscCall(PetscObjectStateGet((PetscObject)tr->field, field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc restarts its method on the ranks where a hook has changed the state, and the others must do the same. */
static PetscErrorCode NoteChanges(LyapTransport tr, PetscObjectState state, PetscObjectState field)
{
  PetscObjectState state_now, field_now;
  PetscReal        changed[3];

  PetscFunctionBegin;
  PetscCall(CountChanges(tr, &state_now, &field_now));
  changed[0] = state_now != state;
  changed[1] = field_now != field;
  if (state_now != state) tr->edited = PETSC_TRUE;
  if (!LyapUsesPetscMethod(tr) || !(tr->hooked || tr->paused)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LyapSum(tr, changed, 2));
  if (changed[0] > 0) PetscCall(PetscObjectStateIncrease((PetscObject)LyapTSSolution(tr->ts)));
  if (changed[0] + changed[1] > 0) PetscCall(LyapMeasureStepStart(tr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AfterStep(TS ts)
{
  PetscObjectState state, field;
  PetscReal        until;
  LyapTransport    tr;

  PetscFunctionBegin;
  PetscCall(LyapQueryData((PetscObject)ts, "LyapTransport", (void **)&tr));
  PetscCall(CountChanges(tr, &state, &field));
  if (tr->host_poststep) PetscCall(tr->host_poststep(ts));
  if (LyapTSReason(ts) < 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (LyapTSEvent(ts) || LyapTSPreStep(ts) || LyapTSPreStage(ts) || LyapTSPostStage(ts) || LyapTSPostEvaluate(ts))
    tr->edited = PETSC_TRUE; /* perhaps */
  LyapTSTime(ts) = LyapSmallGainTimeAfter(ts, 0);
  if (LyapUsesPetscMethod(tr)) PetscCall(LyapRecordMethodStep(tr));
  if (LyapTSTime(ts) >= tr->limit_until) LyapUpdateStepLimit(tr);
  if (LyapTSTime(ts) >= LyapTSMaxTime(ts)) {
    if (!LyapTSReason(ts)) LyapTSReason(ts) = TS_CONVERGED_TIME;
    if (tr->fixed) LyapTSTimeStep(ts) = tr->max_dt;
    else if (LyapTSTimeStep(ts) < 4 * PETSC_MACHINE_EPSILON * PetscAbsReal(LyapTSTime(ts)))
      LyapTSTimeStep(ts) = LyapTSTime(ts) - LyapTSPrevTime(ts);
  }
  tr->left_dt = LyapTSTimeStep(ts);

  until = LyapTSMaxTime(ts);
  if (tr->pause) PetscCall(tr->pause(tr, LyapTSTime(ts), &until, tr->pause_ctx));
  PetscCall(NoteChanges(tr, state, field));
  if (until <= LyapTSTime(ts)) {
    if (!LyapTSReason(ts)) LyapTSReason(ts) = TS_CONVERGED_USER;
  } else if (until != LyapTSMaxTime(ts) && (!LyapTSReason(ts) || LyapTSReason(ts) == TS_CONVERGED_TIME)) {
    LyapTSReason(ts) = TS_CONVERGED_ITERATING;
    PetscCall(SetEndTime(tr, until));
  }
  PetscCall(KeepOnCourse(tr));
  if (LyapUsesPetscMethod(tr)) PetscCall(LyapRestartAtBreaks(tr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the TS as the host had it, also after an error. */
static PetscErrorCode Solve(LyapTransport tr)
{
  const TS       ts = tr->ts;
  PetscErrorCode ierr;

  PetscFunctionBegin;
  PetscCall(KeepOnCourse(tr));
  PetscCall(LyapRestartAtBreaks(tr));
  LyapTSPostStep(ts) = AfterStep;
  tr->advancing      = PETSC_TRUE;
  if (LyapTSKeptTimes(ts)) LyapKeptResume(LyapTSKeptTimes(ts), LyapTSTime(ts), LyapTSTimeStep(ts));
  ierr          = TSSolve(ts, tr->X);
  tr->advancing = PETSC_FALSE;
  if (LyapTSPostStep(ts) == AfterStep) LyapTSPostStep(ts) = tr->host_poststep;
  if (tr->finished_span && !LyapTSKeptTimes(ts)) LyapTSKeptTimes(ts) = tr->finished_span;
  tr->finished_span = NULL;
  tr->left_dt       = LyapTSTimeStep(ts);
  tr->start.known = tr->candidate.known = tr->halo.reusable = tr->field_halo.reusable = PETSC_FALSE;
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportAdvance(LyapTransport tr, PetscReal t)
{
  PetscObjectState state;
  PetscBool        changed;
  TS               ts;

  PetscFunctionBegin;
  PetscCall(LyapTransportGetTS(tr, &ts));
  PetscCheck(!tr->advancing, LyapComm(tr), PETSC_ERR_ORDER,
             "LyapTransportAdvance() cannot be called from its own callbacks");
  if (t == LyapTSTime(ts)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!(LyapTSMaxTime(ts) > t && LyapTSMaxTime(ts) < PETSC_MAX_REAL))
    PetscCall(TSSetMaxTime(ts, t)); /* how far to sample the inflow */
  PetscCall(LyapTransportSetUp(tr));
  PetscCall(PetscObjectStateGet((PetscObject)tr->X, &state));
  if (state != tr->left_state) tr->edited = PETSC_TRUE;
  tr->inflow_memory = (LyapInflowMemory){0};
  tr->host_poststep = LyapTSPostStep(ts);
  PetscCall(SetEndTime(tr, t));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(LyapMeasureStepStart(tr));
  PetscCall(Solve(tr));
  PetscCall(LyapReviewSurvey(tr, LyapTSTime(ts), &changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}
