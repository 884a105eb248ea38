/* One step of a PETSc method. It takes the place of the TS's step function, so that TSSolve() does all of it too. */
#include "methodsimpl.h"
#include "adapt/adaptor.h"
#include "balance/time/breaks.h"
#include "balance/time/clipping.h"
#include "balance/time/peaks.h"
#include "balance/time/rule.h"
#include "compose.h"

#define LANDING_STRETCH 1e-9 /* of a step, to land on a time */
#define MAX_RETRIES     60   /* after failures that the adaptor has not dealt with */
/* A step that could grow by less than this stays, and the factors with it. Those of the scan are cheap. */
#define LEAST_GROWTH_SCAN   1.08
#define LEAST_GROWTH_MATRIX 1.25

#define ROUGH_GROWTH 1.2

static PetscErrorCode TSStep_Methods(TS ts);

/* Under TSSolve(): the end time, or the next break. */
static PetscErrorCode FindTarget(Methods *m)
{
  Integration *run = m->run;

  PetscFunctionBegin;
  m->target = run->ts->exact_final_time == TS_EXACTFINALTIME_MATCHSTEP ? run->ts->max_time : PETSC_MAX_REAL / 2;
  PetscCall(BreakBefore(run, run->ts->ptime, &m->target, &m->jump));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* glee steps from a state of its own. */
PetscErrorCode StepRestart(Methods *m)
{
  const TS ts = m->run->ts;

  PetscFunctionBegin;
  PetscCall(TSRestartStep(ts));
  ts->steprollback = PETSC_FALSE;
  if (ts->setupcalled && m->kind->family == LYAP_METHOD_GLEE) PetscUseTypeMethod(ts, startingmethod);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the TS's step to what the method would take, were there no target. */
static PetscErrorCode ProposeStep(Methods *m, PetscBool restarted)
{
  Integration    *run    = m->run;
  const TS        ts     = run->ts;
  const TSAdapt   adapt  = ts->adapt;
  const PetscBool at_max = ts->time_step >= m->left_dt_max * (1 - LANDING_STRETCH);

  PetscFunctionBegin;
  if (adapt->dt_max != m->left_dt_max) m->asked_dt_max = adapt->dt_max == 1e20 ? INFINITY : adapt->dt_max;
  run->max_dt = fmin(LimitsLargestStep(m), m->asked_dt_max);
  if (!m->implicit && SpeedsUse(run->equation) & LYAP_TIME) { /* the flow may be faster by the end */
    PetscCall(IntegrationApply(run, TermTime(m, fmin(ts->ptime + run->max_dt, m->target)), ts->vec_sol, PART_ADVECTION,
                               m->F, NULL));
    run->max_dt = fmin(run->max_dt, LimitsLargestStep(m));
  }
  PetscCheck(run->max_dt > adapt->dt_min, run->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "At t = %.6g the largest step of %s, %.6g, is not above -ts_adapt_dt_min %.6g", ts->ptime, run->method,
             run->max_dt, adapt->dt_min);

  if (!m->controlled) {
    if (!m->started || RuleOf(run) != RULE_LYAPUNOV || at_max) ts->time_step = run->max_dt;
  } else if (!m->started) ts->time_step = run->named_dt > 0 ? run->named_dt : ControllerFirstStep(run);
  else if (restarted && m->history) /* restarts at every step leave it with no estimate at all */
    ts->time_step = m->restarts > 1 ? LimitsBlindStep(run) : fmin(ts->time_step, ControllerFirstStep(run));
  m->restarts   = restarted ? m->restarts + 1 : 0;
  ts->time_step = fmin(ts->time_step, run->max_dt);
  adapt->dt_max = m->left_dt_max = run->max_dt;
  m->started                     = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* TSGetStages() does not serve arkimex in every version of PETSc. */
static PetscErrorCode NoteStages(TS ts, PetscReal t, PetscInt stage, Vec Y[])
{
  Methods *m;

  PetscFunctionBegin;
  PetscCall(LyapQueryData((PetscObject)ts, "LyapBalanceMethods", (void **)&m));
  m->tally.stages = Y;
  if (m->tally.host_hook) PetscCall(m->tally.host_hook(ts, t, stage, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The adaptor does not cut the next step to the end time: it might not be the target, and the step would be lost. */
static PetscErrorCode CallMethod(Methods *m, PetscBool quietly)
{
  const TS                     ts    = m->run->ts;
  const TSExactFinalTimeOption final = ts->exact_final_time;
  const PetscBool              loud = ts->errorifstepfailed, outermost = ts->ops->step == TSStep_Methods;
  PetscErrorCode               ierr;

  if (m->aimed || !LyapTSKeptTimes(ts)) ts->exact_final_time = TS_EXACTFINALTIME_STEPOVER;
  ts->errorifstepfailed = loud && !quietly;
  m->tally.host_hook    = ts->poststage;
  if (m->kind->family == LYAP_METHOD_ARKIMEX) ts->poststage = NoteStages;
  if (outermost) ts->ops->step = m->inner_step;
  ierr = outermost ? m->inner_step(ts) : m->bare_step(ts);
  if (outermost) m->inner_step = ts->ops->step, ts->ops->step = TSStep_Methods;
  if (ts->poststage == NoteStages) ts->poststage = m->tally.host_hook;
  ts->errorifstepfailed = loud;
  ts->exact_final_time  = final;
  return ierr;
}

static PetscErrorCode Withdraw(Methods *m)
{
  PetscFunctionBegin;
  PetscCall(StepRemove(m));
  PetscCall(AdaptorWithdraw(m));
  PetscCall(StepInstall(m));
  PetscCall(TolerancesSurvey(m, TermTime(m, m->run->ts->ptime), m->run->ts->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An error controller does not see a NaN, and no adaptor may be watching. */
static PetscErrorCode CheckFinite(Integration *run, PetscReal t, PetscReal largest[][LYAP_MAX_FIELDS])
{
  PetscFunctionBegin;
  PetscCall(FieldsLargest(run->op, 1, &run->ts->vec_sol, largest));
  for (PetscInt i = 0; i < run->equation->fields; i++)
    if (isinf(largest[0][i])) run->ts->reason = TS_DIVERGED_STEP_REJECTED, run->ts->ptime = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Calls the method until it has made a step. One that V fails is taken again under "stable", and one that fails
 otherwise with a quarter of its size. The controller may ask for it again too. */
static PetscErrorCode TakeStep(Methods *m)
{
  Integration    *run = m->run;
  const TS        ts  = run->ts;
  const PetscReal t = ts->ptime, tried = ts->time_step;
  const PetscBool outermost = ts->ops->step == TSStep_Methods;
  PetscReal       h = tried, again = 0, largest[LYAP_MAX_FIELDS];
  StepRefinement  refinement = {0};

  PetscFunctionBegin;
  for (int retry = 0;; retry++) {
    const PetscBool may_withdraw = m->own_V && !run->adapt_named && outermost;

    PetscCall(VecCopy(ts->vec_sol, m->old));
    PetscCall(CallMethod(m, may_withdraw));
    if (ts->reason >= 0) PetscCall(CheckFinite(run, t, &largest));
    if (ts->reason >= 0 && outermost && !run->follows) PetscCall(InspectStep(m, t, largest, &refinement, &again));
    if ((ts->reason >= 0 && again == 0) || !outermost) break;

    PetscCall(VecCopy(m->old, ts->vec_sol));
    if (ts->reason >= 0) {
      ts->ptime = t;
      h         = again;
      if (t + h / 16 == t || h < ts->adapt->dt_min) {
        ts->reason = TS_DIVERGED_STEP_REJECTED;
        break;
      }
      ts->reject++;
    } else if (ts->reason == TS_DIVERGED_STEP_REJECTED && may_withdraw) {
      PetscCall(Withdraw(m));
      h = tried;
    } else {
      h = fmin(h, ts->time_step > 0 ? ts->time_step : h) / 4;
      if (retry >= MAX_RETRIES || t + h == t || h < ts->adapt->dt_min) break;
      ts->reject++;
    }
    if (m->implicit) {
      PetscCall(SNESSetConvergedReason(ts->snes, SNES_CONVERGED_ITERATING));
      if (m->kind->family == LYAP_METHOD_ROSW) PetscCall(SNESSetLagJacobian(ts->snes, 1));
    }
    ts->reason    = TS_CONVERGED_ITERATING;
    ts->time_step = h;
    PetscCall(StepRestart(m));
  }
  PetscCheck(
      ts->reason >= 0 || !ts->errorifstepfailed || !outermost, run->comm, PETSC_ERR_NOT_CONVERGED,
      "At t = %.10g no step of %s succeeds, however small (%s). A term of the equation may not be finite there, or "
      "the solution may blow up. A term such as sqrt(x) needs bounds that keep x where it is defined",
      t, run->method, TSConvergedReasons[ts->reason]);
  PetscCheck(m->solver.failures < MAX_NEWTON_FAILURES || ts->ptime - t > 1e-6 * run->horizon, run->comm,
             PETSC_ERR_NOT_CONVERGED,
             "By t = %.10g Newton's method has failed %d times, and the step of %s has fallen to %.3g. A term probably "
             "jumps as a function of a field: smooth it, as with x/(x + 1e-6) for x > 0, or use -ts_type balance",
             t, MAX_NEWTON_FAILURES, run->method, ts->ptime - t);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A method whose error estimate needs its history must not take the limiter for a change by the host. */
static PetscErrorCode Limit(Methods *m)
{
  const TS          ts = m->run->ts;
  LyapAdaptor      *a  = LyapGetAdaptor(ts->adapt);
  const LyapMethod *method;

  PetscFunctionBegin;
  PetscCall(BoundsEnforce(m, ts->vec_sol));
  PetscCall(LyapFindMethod(ts, &method));
  if (a && method && m->history) PetscCall(LyapRememberState(a, ts, method));
  else PetscCall(StepRestart(m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step(Methods *m)
{
  Integration    *run = m->run;
  const TS        ts  = run->ts;
  const PetscReal t = ts->ptime, room = m->target - t;
  const PetscBool restarted = t == m->jumped || t != m->left_time;
  const PetscInt  rejected  = ts->reject;
  Turnover        start[LYAP_MAX_FIELDS];
  PetscBool       slow;

  PetscFunctionBegin;
  if (m->limits_output) PetscCall(BoundsUndo(m, ts->vec_sol));
  if (!ts->steps && run->equation->next_break) m->jumped = t; /* as t > 0 does */
  /* The stages of glee lie outside the step, and must not see across a break either. */
  const PetscReal ahead = m->jump ? m->target : run->next_break;

  m->earliest = t >= m->jumped ? m->jumped + BreakWidth(m->jumped) : -INFINITY;
  m->latest   = ahead > t && isfinite(ahead) ? fmax(ahead - BreakWidth(ahead), m->earliest) : INFINITY;
  if (restarted && !ts->steprollback) PetscCall(StepRestart(m));
  if (t != m->left_time) run->controller.checked_at = t;
  if (restarted || m->until_survey <= 0) PetscCall(TolerancesSurvey(m, TermTime(m, t), ts->vec_sol));
  if (!run->follows) PetscCall(PeaksUpdate(run));
  PetscCall(ProposeStep(m, restarted || ts->steprestart));

  const PetscReal wanted = ts->time_step,
                  h = wanted * (1 + LANDING_STRETCH) >= room ? room : fmin(wanted, m->controlled ? room / 2 : room);

  ts->time_step = h;
  if (h > ts->adapt->dt_max) ts->adapt->dt_max = m->left_dt_max = h;
  if (CountsEvaluations(m)) ts->steprestart = PETSC_TRUE; /* no stage is taken over */
  PetscCall(IntegrationApply(run, TermTime(m, t), ts->vec_sol, PART_ALL, m->F, start));
  if (!run->follows) PetscCall(AdaptorMeasure(m, t, h, ts->vec_sol, m->F, &m->record));
  PetscCall(RuleRateIsRefuted(run, &m->record, &slow));
  if (slow && m->own_V && ts->ops->step == TSStep_Methods) {
    PetscCall(Withdraw(m));
    PetscCall(AdaptorMeasure(m, t, h, ts->vec_sol, m->F, &m->record));
  }
  PetscCall(TakeStep(m));
  if (ts->reason < 0) PetscFunctionReturn(PETSC_SUCCESS);

  const PetscBool whole = ts->ptime == t + h, unhindered = whole && ts->reject == rejected;

  m->record.dt = whole ? h : ts->ptime - t;
  PetscCall(EquationsAccount(m, t, m->record.dt, start));
  if (whole && h == room) ts->ptime = m->target;
  if (m->jump && ts->ptime == m->target) m->jumped = m->target;
  if (m->limits_output) PetscCall(BoundsShow(m, ts->vec_sol));
  else if (m->bounded) PetscCall(Limit(m));
  PetscCall(ClippingRemember(run));
  if (unhindered && h < wanted && ts->time_step >= h) ts->time_step = fmax(ts->time_step, wanted);
  else if (m->implicit && m->controlled && whole && ts->time_step > h &&
           ts->time_step < (m->solver.scan ? LEAST_GROWTH_SCAN : LEAST_GROWTH_MATRIX) * h &&
           ts->time_step < run->max_dt)
    ts->time_step = h;
  /* Where a term is not smooth, a small error in one step says little of the next. */
  if (m->solver.careful && m->controlled)
    ts->time_step = fmin(ts->time_step, ROUGH_GROWTH * (unhindered ? wanted : m->record.dt));
  m->left_time = ts->ptime;
  m->until_survey--;
  run->controller.due--;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSStep_Methods(TS ts)
{
  PetscErrorCode ierr;
  Methods       *m;

  PetscFunctionBegin;
  PetscCall(LyapQueryData((PetscObject)ts, "LyapBalanceMethods", (void **)&m));
  PetscCheck(m, PetscObjectComm((PetscObject)ts), PETSC_ERR_ORDER, "This TS has outlived its LyapBalance");
  if (!m->aimed) {
    PetscCall(m->begin(m->owner));
    PetscCall(LyapQueryData((PetscObject)ts, "LyapBalanceMethods", (void **)&m));
  }
  if (!m) { /* the run has just changed to TSBALANCE */
    PetscUseTypeMethod(ts, step);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!m->aimed) PetscCall(FindTarget(m));
  PetscCall(PetscLogEventBegin(LYAP_Step, 0, 0, 0, 0));
  ierr        = Step(m);
  m->earliest = -INFINITY;
  m->latest   = INFINITY;
  PetscCall(ierr);
  PetscCall(PetscLogEventEnd(LYAP_Step, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool StepIsOutermost(const Methods *m)
{
  return m->run->ts->ops->step == TSStep_Methods;
}

/* If the host has put a guard in front since, that guard gets the method's own step back. */
PetscErrorCode StepRemove(Methods *m)
{
  const TS    ts = m->run->ts;
  LyapStepFn *behind;

  PetscFunctionBegin;
  PetscCall(PetscObjectQueryFunction((PetscObject)ts, "LyapTSMethodStep_C", &behind));
  if (behind == TSStep_Methods) PetscCall(PetscObjectComposeFunction((PetscObject)ts, "LyapTSMethodStep_C", NULL));
  if (ts->ops->step == TSStep_Methods) ts->ops->step = m->inner_step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepInstall(Methods *m)
{
  Integration *run = m->run;

  PetscFunctionBegin;
  if (run->ts->ops->step == TSStep_Methods) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StepRemove(m));
  PetscCall(LyapGetMethodStep(run->ts, &m->bare_step));
  PetscCall(LyapComposeData((PetscObject)run->ts, "LyapBalanceMethods", m, NULL));
  m->inner_step      = run->ts->ops->step;
  run->ts->ops->step = TSStep_Methods;
  PetscFunctionReturn(PETSC_SUCCESS);
}
