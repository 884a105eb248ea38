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
  m->target =
      LyapTSExactFinalTime(run->ts) == TS_EXACTFINALTIME_MATCHSTEP ? LyapTSMaxTime(run->ts) : PETSC_MAX_REAL / 2;
  PetscCall(BreakBefore(run, LyapTSTime(run->ts), &m->target, &m->jump));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* glee steps from a state of its own. */
PetscErrorCode StepRestart(Methods *m)
{
  const TS ts = m->run->ts;

  PetscFunctionBegin;
  PetscCall(TSRestartStep(ts));
  LyapTSRolledBack(ts) = PETSC_FALSE;
  if (LyapTSIsSetUp(ts) && m->kind->family == LYAP_METHOD_GLEE) PetscUseTypeMethod(ts, startingmethod);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the TS's step to what the method would take, were there no target. */
static PetscErrorCode ProposeStep(Methods *m, PetscBool restarted)
{
  Integration    *run    = m->run;
  const TS        ts     = run->ts;
  const TSAdapt   adapt  = LyapTSAdapt(ts);
  const PetscBool at_max = LyapTSTimeStep(ts) >= m->left_dt_max * (1 - LANDING_STRETCH);

  PetscFunctionBegin;
  if (LyapAdaptMaxStep(adapt) != m->left_dt_max)
    m->asked_dt_max = LyapAdaptMaxStep(adapt) == 1e20 ? INFINITY : LyapAdaptMaxStep(adapt);
  run->max_dt = fmin(LimitsLargestStep(m), m->asked_dt_max);
  if (!m->implicit && SpeedsUse(run->equation) & LYAP_TIME) { /* the flow may be faster by the end */
    PetscCall(IntegrationApply(run, TermTime(m, fmin(LyapTSTime(ts) + run->max_dt, m->target)), LyapTSSolution(ts),
                               PART_ADVECTION, m->F, NULL));
    run->max_dt = fmin(run->max_dt, LimitsLargestStep(m));
  }
  PetscCheck(run->max_dt > LyapAdaptMinStep(adapt), run->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "At t = %.6g the largest step of %s, %.6g, is not above -ts_adapt_dt_min %.6g", LyapTSTime(ts),
             run->method, run->max_dt, LyapAdaptMinStep(adapt));

  if (!m->controlled) {
    if (!m->started || RuleOf(run) != RULE_LYAPUNOV || at_max) LyapTSTimeStep(ts) = run->max_dt;
  } else if (!m->started) LyapTSTimeStep(ts) = run->named_dt > 0 ? run->named_dt : ControllerFirstStep(run);
  else if (restarted && m->history) /* restarts at every step leave it with no estimate at all */
    LyapTSTimeStep(ts) = m->restarts > 1 ? LimitsBlindStep(run) : fmin(LyapTSTimeStep(ts), ControllerFirstStep(run));
  m->restarts             = restarted ? m->restarts + 1 : 0;
  LyapTSTimeStep(ts)      = fmin(LyapTSTimeStep(ts), run->max_dt);
  LyapAdaptMaxStep(adapt) = m->left_dt_max = run->max_dt;
  m->started                               = PETSC_TRUE;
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
  const TSExactFinalTimeOption final = LyapTSExactFinalTime(ts);
  const PetscBool              loud = LyapTSErrorIfStepFails(ts), outermost = LyapTSOp(ts, step) == TSStep_Methods;
  PetscErrorCode               ierr;

  if (m->aimed || !LyapTSKeptTimes(ts)) LyapTSExactFinalTime(ts) = TS_EXACTFINALTIME_STEPOVER;
  LyapTSErrorIfStepFails(ts) = loud && !quietly;
  m->tally.host_hook         = LyapTSPostStage(ts);
  if (m->kind->family == LYAP_METHOD_ARKIMEX) LyapTSPostStage(ts) = NoteStages;
  if (outermost) LyapTSOp(ts, step) = m->inner_step;
  ierr = outermost ? m->inner_step(ts) : m->bare_step(ts);
  if (outermost) m->inner_step = LyapTSOp(ts, step), LyapTSOp(ts, step) = TSStep_Methods;
  if (LyapTSPostStage(ts) == NoteStages) LyapTSPostStage(ts) = m->tally.host_hook;
  LyapTSErrorIfStepFails(ts) = loud;
  LyapTSExactFinalTime(ts)   = final;
  return ierr;
}

static PetscErrorCode Withdraw(Methods *m)
{
  PetscFunctionBegin;
  PetscCall(StepRemove(m));
  PetscCall(AdaptorWithdraw(m));
  PetscCall(StepInstall(m));
  PetscCall(TolerancesSurvey(m, TermTime(m, LyapTSTime(m->run->ts)), LyapTSSolution(m->run->ts)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An error controller does not see a NaN, and no adaptor may be watching. */
static PetscErrorCode CheckFinite(Integration *run, PetscReal t, PetscReal largest[][LYAP_MAX_FIELDS])
{
  PetscFunctionBegin;
  PetscCall(FieldsLargest(run->op, 1, &LyapTSSolution(run->ts), largest));
  for (PetscInt i = 0; i < run->equation->fields; i++)
    if (isinf(largest[0][i])) LyapTSReason(run->ts) = TS_DIVERGED_STEP_REJECTED, LyapTSTime(run->ts) = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Calls the method until it has made a step. One that V fails is taken again under "stable", and one that fails
 otherwise with a quarter of its size. The controller may ask for it again too. */
static PetscErrorCode TakeStep(Methods *m)
{
  Integration    *run = m->run;
  const TS        ts  = run->ts;
  const PetscReal t = LyapTSTime(ts), tried = LyapTSTimeStep(ts);
  const PetscBool outermost = LyapTSOp(ts, step) == TSStep_Methods;
  PetscReal       h = tried, again = 0, largest[LYAP_MAX_FIELDS];
  StepRefinement  refinement = {0};

  PetscFunctionBegin;
  for (int retry = 0;; retry++) {
    const PetscBool may_withdraw = m->own_V && !run->adapt_named && outermost;

    PetscCall(VecCopy(LyapTSSolution(ts), m->old));
    PetscCall(CallMethod(m, may_withdraw));
    if (LyapTSReason(ts) >= 0) PetscCall(CheckFinite(run, t, &largest));
    if (LyapTSReason(ts) >= 0 && outermost && !run->follows) PetscCall(InspectStep(m, t, largest, &refinement, &again));
    if ((LyapTSReason(ts) >= 0 && again == 0) || !outermost) break;

    PetscCall(VecCopy(m->old, LyapTSSolution(ts)));
    if (LyapTSReason(ts) >= 0) {
      LyapTSTime(ts) = t;
      h              = again;
      if (t + h / 16 == t || h < LyapAdaptMinStep(LyapTSAdapt(ts))) {
        LyapTSReason(ts) = TS_DIVERGED_STEP_REJECTED;
        break;
      }
      LyapTSRejections(ts)++;
    } else if (LyapTSReason(ts) == TS_DIVERGED_STEP_REJECTED && may_withdraw) {
      PetscCall(Withdraw(m));
      h = tried;
    } else {
      h = fmin(h, LyapTSTimeStep(ts) > 0 ? LyapTSTimeStep(ts) : h) / 4;
      if (retry >= MAX_RETRIES || t + h == t || h < LyapAdaptMinStep(LyapTSAdapt(ts))) break;
      LyapTSRejections(ts)++;
    }
    if (m->implicit) {
      PetscCall(SNESSetConvergedReason(LyapTSSNES(ts), SNES_CONVERGED_ITERATING));
      if (m->kind->family == LYAP_METHOD_ROSW) PetscCall(SNESSetLagJacobian(LyapTSSNES(ts), 1));
    }
    LyapTSReason(ts)   = TS_CONVERGED_ITERATING;
    LyapTSTimeStep(ts) = h;
    PetscCall(StepRestart(m));
  }
  PetscCheck(
      LyapTSReason(ts) >= 0 || !LyapTSErrorIfStepFails(ts) || !outermost, run->comm, PETSC_ERR_NOT_CONVERGED,
      "At t = %.10g no step of %s succeeds, however small (%s). A term of the equation may not be finite there, or "
      "the solution may blow up. A term such as sqrt(x) needs bounds that keep x where it is defined",
      t, run->method, TSConvergedReasons[LyapTSReason(ts)]);
  PetscCheck(m->solver.failures < MAX_NEWTON_FAILURES || LyapTSTime(ts) - t > 1e-6 * run->horizon, run->comm,
             PETSC_ERR_NOT_CONVERGED,
             "By t = %.10g Newton's method has failed %d times, and the step of %s has fallen to %.3g. A term probably "
             "jumps as a function of a field: smooth it, as with x/(x + 1e-6) for x > 0, or use -ts_type balance",
             t, MAX_NEWTON_FAILURES, run->method, LyapTSTime(ts) - t);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A method whose error estimate needs its history must not take the limiter for a change by the host. */
static PetscErrorCode Limit(Methods *m)
{
  const TS          ts = m->run->ts;
  LyapAdaptor      *a  = LyapGetAdaptor(LyapTSAdapt(ts));
  const LyapMethod *method;

  PetscFunctionBegin;
  PetscCall(BoundsEnforce(m, LyapTSSolution(ts)));
  PetscCall(LyapFindMethod(ts, &method));
  if (a && method && m->history) PetscCall(LyapRememberState(a, ts, method));
  else PetscCall(StepRestart(m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step(Methods *m)
{
  Integration    *run = m->run;
  const TS        ts  = run->ts;
  const PetscReal t = LyapTSTime(ts), room = m->target - t;
  const PetscBool restarted = t == m->jumped || t != m->left_time;
  const PetscInt  rejected  = LyapTSRejections(ts);
  Turnover        start[LYAP_MAX_FIELDS];
  PetscBool       slow;

  PetscFunctionBegin;
  if (m->limits_output) PetscCall(BoundsUndo(m, LyapTSSolution(ts)));
  if (!LyapTSSteps(ts) && run->equation->next_break) m->jumped = t; /* as t > 0 does */
  /* The stages of glee lie outside the step, and must not see across a break either. */
  const PetscReal ahead = m->jump ? m->target : run->next_break;

  m->earliest = t >= m->jumped ? m->jumped + BreakWidth(m->jumped) : -INFINITY;
  m->latest   = ahead > t && isfinite(ahead) ? fmax(ahead - BreakWidth(ahead), m->earliest) : INFINITY;
  if (restarted && !LyapTSRolledBack(ts)) PetscCall(StepRestart(m));
  if (t != m->left_time) run->controller.checked_at = t;
  if (restarted || m->until_survey <= 0) PetscCall(TolerancesSurvey(m, TermTime(m, t), LyapTSSolution(ts)));
  if (!run->follows) PetscCall(PeaksUpdate(run));
  PetscCall(ProposeStep(m, restarted || LyapTSRestarts(ts)));

  const PetscReal wanted = LyapTSTimeStep(ts),
                  h = wanted * (1 + LANDING_STRETCH) >= room ? room : fmin(wanted, m->controlled ? room / 2 : room);

  LyapTSTimeStep(ts) = h;
  if (h > LyapAdaptMaxStep(LyapTSAdapt(ts))) LyapAdaptMaxStep(LyapTSAdapt(ts)) = m->left_dt_max = h;
  if (CountsEvaluations(m)) LyapTSRestarts(ts) = PETSC_TRUE; /* no stage is taken over */
  PetscCall(IntegrationApply(run, TermTime(m, t), LyapTSSolution(ts), PART_ALL, m->F, start));
  if (!run->follows) PetscCall(AdaptorMeasure(m, t, h, LyapTSSolution(ts), m->F, &m->record));
  PetscCall(RuleRateIsRefuted(run, &m->record, &slow));
  if (slow && m->own_V && LyapTSOp(ts, step) == TSStep_Methods) {
    PetscCall(Withdraw(m));
    PetscCall(AdaptorMeasure(m, t, h, LyapTSSolution(ts), m->F, &m->record));
  }
  PetscCall(TakeStep(m));
  if (LyapTSReason(ts) < 0) PetscFunctionReturn(PETSC_SUCCESS);

  const PetscBool whole = LyapTSTime(ts) == t + h, unhindered = whole && LyapTSRejections(ts) == rejected;

  m->record.dt = whole ? h : LyapTSTime(ts) - t;
  PetscCall(EquationsAccount(m, t, m->record.dt, start));
  if (whole && h == room) LyapTSTime(ts) = m->target;
  if (m->jump && LyapTSTime(ts) == m->target) m->jumped = m->target;
  if (m->limits_output) PetscCall(BoundsShow(m, LyapTSSolution(ts)));
  else if (m->bounded) PetscCall(Limit(m));
  PetscCall(ClippingRemember(run));
  if (unhindered && h < wanted && LyapTSTimeStep(ts) >= h) LyapTSTimeStep(ts) = fmax(LyapTSTimeStep(ts), wanted);
  else if (m->implicit && m->controlled && whole && LyapTSTimeStep(ts) > h &&
           LyapTSTimeStep(ts) < (m->solver.scan ? LEAST_GROWTH_SCAN : LEAST_GROWTH_MATRIX) * h &&
           LyapTSTimeStep(ts) < run->max_dt)
    LyapTSTimeStep(ts) = h;
  /* Where a term is not smooth, a small error in one step says little of the next. */
  if (m->solver.careful && m->controlled)
    LyapTSTimeStep(ts) = fmin(LyapTSTimeStep(ts), ROUGH_GROWTH * (unhindered ? wanted : m->record.dt));
  m->left_time = LyapTSTime(ts);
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
  return LyapTSOp(m->run->ts, step) == TSStep_Methods;
}

/* If the host has put a guard in front since, that guard gets the method's own step back. */
PetscErrorCode StepRemove(Methods *m)
{
  const TS    ts = m->run->ts;
  LyapStepFn *behind;

  PetscFunctionBegin;
  PetscCall(PetscObjectQueryFunction((PetscObject)ts, "LyapTSMethodStep_C", &behind));
  if (behind == TSStep_Methods) PetscCall(PetscObjectComposeFunction((PetscObject)ts, "LyapTSMethodStep_C", NULL));
  if (LyapTSOp(ts, step) == TSStep_Methods) LyapTSOp(ts, step) = m->inner_step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepInstall(Methods *m)
{
  Integration *run = m->run;

  PetscFunctionBegin;
  if (LyapTSOp(run->ts, step) == TSStep_Methods) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StepRemove(m));
  PetscCall(LyapGetMethodStep(run->ts, &m->bare_step));
  PetscCall(LyapComposeData((PetscObject)run->ts, "LyapBalanceMethods", m, NULL));
  m->inner_step           = LyapTSOp(run->ts, step);
  LyapTSOp(run->ts, step) = TSStep_Methods;
  PetscFunctionReturn(PETSC_SUCCESS);
}
