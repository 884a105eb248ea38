/* Advancing to a time in one TSSolve(), with pauses between blocks; and the state that a restart needs. */
#include "transportimpl.h"
#include "compose.h"

/* Heads for a new end time. The step is cut to it in the same way at a pause and at the start of an advance, so that
   a run gives the same bits wherever it was interrupted. */
static PetscErrorCode Aim(LyapTransport tr, PetscReal until)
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

/* PETSc's methods know nothing of the record, so V and L_f V are found after each of their steps. */
static PetscErrorCode FollowMethod(LyapTransport tr)
{
  const TS           ts   = tr->ts;
  LyapTransportStep *step = &tr->outcome.step;

  PetscFunctionBegin;
  step->dt     = ts->ptime - step->t;
  step->supply = LyapSupplyOver(tr, step->t, step->dt);
  PetscCall(LyapRecord(tr, PETSC_FALSE, step));
  PetscCall(LyapInspect(tr, ts->ptime, ts->vec_sol, step));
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
  if (!smallgain) PetscCall(FollowMethod(tr));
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
    PetscCall(Aim(tr, until));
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
  PetscCall(Aim(tr, t));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  tr->leapt = PETSC_FALSE;
  PetscCall(LyapInspect(tr, ts->ptime, tr->X, &tr->outcome.step));

  tr->host_poststep = ts->poststep;
  ts->poststep      = AfterStep;
  tr->advancing     = PETSC_TRUE;
  ierr              = TSSolve(ts, tr->X);
  tr->advancing     = PETSC_FALSE;
  if (ts->poststep == AfterStep) ts->poststep = tr->host_poststep;
  tr->left_dt = ts->time_step;
  tr->halo.id = tr->field_halo.id = 0;
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum {
  STATE_TIME,
  STATE_DT,
  STATE_STEPS,
  STATE_REJECTED,
  STATE_LAG,
  STATE_HAS_RULE,
  STATE_RULE
};
_Static_assert(STATE_RULE + LYAP_ADAPT_STATE_SIZE == LYAP_TRANSPORT_STATE_SIZE, "the state holds the adaptor's");

PetscErrorCode LyapTransportGetState(LyapTransport tr, PetscReal state[LYAP_TRANSPORT_STATE_SIZE])
{
  PetscBool rule;

  PetscFunctionBegin;
  PetscCall(LyapTransportSetUp(tr));
  PetscCall(PetscObjectTypeCompare((PetscObject)tr->ts->adapt, TSADAPTLYAPUNOV, &rule));
  PetscCall(PetscArrayzero(state, LYAP_TRANSPORT_STATE_SIZE));
  state[STATE_TIME]     = tr->ts->ptime;
  state[STATE_DT]       = tr->ts->time_step;
  state[STATE_STEPS]    = (PetscReal)tr->ts->steps;
  state[STATE_REJECTED] = (PetscReal)tr->ts->reject;
  state[STATE_LAG]      = tr->lag;
  state[STATE_HAS_RULE] = rule;
  if (rule) PetscCall(TSAdaptLyapunovGetState(tr->ts->adapt, state + STATE_RULE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetState(LyapTransport tr, const PetscReal state[LYAP_TRANSPORT_STATE_SIZE])
{
  const TS ts = tr->ts;

  PetscFunctionBegin;
  PetscCall(LyapTransportSetUp(tr));
  PetscCheck(isfinite(state[STATE_TIME]) && state[STATE_DT] > 0 && state[STATE_STEPS] >= 0 &&
                 state[STATE_REJECTED] >= 0,
             LyapComm(tr), PETSC_ERR_ARG_WRONG, "The saved state is damaged: time %.6g, step size %.6g, step %.6g",
             state[STATE_TIME], state[STATE_DT], state[STATE_STEPS]);
  PetscCheck(PetscMax(state[STATE_STEPS], state[STATE_REJECTED]) < (PetscReal)PETSC_INT_MAX, LyapComm(tr),
             PETSC_ERR_ARG_OUTOFRANGE, "The saved step count %.6g needs a PETSc with 64-bit indices",
             state[STATE_STEPS]);
  ts->ptime = ts->ptime_prev = state[STATE_TIME];
  ts->time_step = tr->left_dt = state[STATE_DT];
  ts->steps                   = (PetscInt)state[STATE_STEPS];
  ts->reject                  = (PetscInt)state[STATE_REJECTED];
  tr->lag                     = state[STATE_LAG];
  PetscCall(TSRestartStep(ts));
  if (state[STATE_HAS_RULE] != 0) PetscCall(TSAdaptLyapunovSetState(ts->adapt, state + STATE_RULE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
