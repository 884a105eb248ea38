/* What the rule needs from a method and PETSc does not promise: the state before the step, the candidate, an exact
   way back, and a retry. Several methods undo a step by subtracting it, which destroys the state after a huge or NaN
   candidate, and some never retry.

   So a guard takes the place of the TS's step function. It keeps the old state, and calls the method again when the
   adaptor has sent it home. A TSAdapt is not told which TS it serves: it learns that from LyapTSUseRule() or
   TSSetFromOptions(), or else in the middle of the first step, from the stage check or from TSAdaptChoose(). */
#include "lyapunovimpl.h"

/* PETSc's default limit on rejections is too low for a first step that is far too large. */
#define DEFAULT_MAX_REJECT 10
#define LIFTED_MAX_REJECT  500

typedef PetscErrorCode StepFn(TS);

static PetscErrorCode Classify(TS ts, LyapMethod *method)
{
  static const struct {
    const char *type;
    LyapMethod  method;
  } table[]        = {{TSRK, LYAP_METHOD_RK},           {TSTHETA, LYAP_METHOD_THETA},  {TSBEULER, LYAP_METHOD_THETA},
                      {TSCN, LYAP_METHOD_THETA},        {TSROSW, LYAP_METHOD_ROSW},    {TSALPHA, LYAP_METHOD_ALPHA},
                      {TSARKIMEX, LYAP_METHOD_ARKIMEX}, {"dirk", LYAP_METHOD_ARKIMEX}, {TSGLEE, LYAP_METHOD_GLEE},
                      {TSSSP, LYAP_METHOD_SSP},         {TSBDF, LYAP_METHOD_BDF},      {TSEULER, LYAP_METHOD_EULER}};
  const char *type = ((PetscObject)ts)->type_name;
  PetscBool   multirate = PETSC_FALSE;
  PetscErrorCode (*tells)(TS, Vec *);

  PetscFunctionBegin;
  PetscCall(PetscObjectQueryFunction((PetscObject)ts, "LyapTSGetCandidate_C", &tells));
  *method = tells ? LYAP_METHOD_TELLS : LYAP_METHOD_UNKNOWN;
  for (size_t i = 0; !*method && i < PETSC_STATIC_ARRAY_LENGTH(table); i++)
    if (!strcmp(type, table[i].type)) *method = table[i].method;
  PetscCheck(*method, LyapComm(ts), PETSC_ERR_SUP,
             "-ts_adapt_type lyapunov cannot test and retry the steps of -ts_type %s: use rk, beuler, cn, theta, "
             "alpha, bdf, arkimex, rosw, glee, euler or ssp",
             type);
  if (*method == LYAP_METHOD_RK) PetscCall(TSRKGetMultirate(ts, &multirate));
  PetscCheck(!multirate, LyapComm(ts), PETSC_ERR_SUP,
             "-ts_rk_multirate never asks its adaptor, so -ts_adapt_type lyapunov cannot test its steps: use plain rk");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Overwrites(LyapMethod method)
{
  return method != LYAP_METHOD_BDF && method != LYAP_METHOD_EULER && method != LYAP_METHOD_TELLS;
}

static PetscBool NeverRetries(LyapMethod method)
{
  return method == LYAP_METHOD_EULER || method == LYAP_METHOD_SSP;
}

/* After a rejected stage, alpha may forget to shrink its step, and rosw leaves its Jacobian frozen. */
static PetscBool LosesStage(LyapMethod method)
{
  return NeverRetries(method) || method == LYAP_METHOD_ALPHA || method == LYAP_METHOD_ROSW;
}

static PetscBool KeepsCopy(LyapMethod method)
{
  return method == LYAP_METHOD_THETA || method == LYAP_METHOD_ROSW || method == LYAP_METHOD_ALPHA;
}

/* Starts a step from the state X. */
static PetscErrorCode Begin(TSAdapt adapt, TS ts, LyapMethod method, Vec X)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);
  PetscReal         error;

  PetscFunctionBegin;
  if (!ts->steps && !ts->steprollback) LyapForget(a);
  a->step    = (LyapCurrent){.ts = ts, .method = method};
  a->offered = PETSC_FALSE;
  PetscCall(LyapFunctionSetUp(a, X));
  PetscCall(LyapBaseSetUp(adapt, ts));
  if (Overwrites(method)) {
    PetscCall(LyapFitVector(X, &a->old));
    PetscCall(VecCopy(X, a->old));
    X = a->old;
  }
  if (a->test_gradient) {
    PetscCall(TSAdaptLyapunovTestGradient(adapt, ts, ts->ptime, X, &error));
    PetscCall(PetscPrintf(LyapComm(ts),
                          "    Lyapunov step %3" PetscInt_FMT
                          " gradient test: relative difference %.2e (right if about 1e-8 or less)\n",
                          ts->steps, error));
  }
  PetscCall(LyapComputeCap(adapt, ts, X, &a->step.cap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the method drop its history and start from the solution vector. */
static PetscErrorCode Restart(TSAdapt_Lyapunov *a, TS ts, LyapMethod method)
{
  PetscFunctionBegin;
  ts->steprestart  = PETSC_TRUE;
  ts->steprollback = PETSC_FALSE;
  if (method != LYAP_METHOD_GLEE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscUseTypeMethod(ts, startingmethod);
  if (a->base) PetscCall(TSAdaptReset(a->base));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void LyapEndStep(TSAdapt_Lyapunov *a, TS ts)
{
  a->step.ts         = NULL;
  a->step.rejections = a->step.rule_rejections = 0;
  if (a->lifted != ts) return;
  ts->max_reject = DEFAULT_MAX_REJECT;
  a->lifted      = NULL;
}

/* A failed solve, or a stage at which the method has given up, is one more sign of too large a step. */
static PetscErrorCode RetryFailure(TSAdapt adapt, TS ts, PetscInt lag)
{
  TSAdapt_Lyapunov *a     = adapt->data;
  const PetscBool   solve = ts->reason == TS_DIVERGED_NONLINEAR_SOLVE && ts->max_snes_failures == 1;
  const PetscBool   stage = ts->reason == TS_DIVERGED_STEP_REJECTED && LosesStage(a->step.method) && a->step.ts == ts;
  const PetscReal   h     = ts->time_step * adapt->scale_solve_failed;

  PetscFunctionBegin;
  if (a->step.retry || !(solve || stage)) PetscFunctionReturn(PETSC_SUCCESS);
  if (h < adapt->dt_min || (++a->step.rejections > ts->max_reject && ts->max_reject >= 0))
    PetscFunctionReturn(PETSC_SUCCESS);
  ts->time_step = h;
  a->step.retry = PETSC_TRUE;
  if (NeverRetries(a->step.method)) ts->reject++;
  if (solve) PetscCall(SNESSetConvergedReason(ts->snes, SNES_CONVERGED_ITERATING));
  if (a->step.method == LYAP_METHOD_ROSW && lag == 1) PetscCall(SNESSetLagJacobian(ts->snes, 1));
  /* The slope that alpha carries need not decay with the state, and its rounding then defeats the solver. */
  if (solve && a->step.method == LYAP_METHOD_ALPHA) ts->steprestart = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One call of the method. PETSc would skip the adaptor for the step after an event, so the event is hidden then. */
static PetscErrorCode CallMethod(TSAdapt_Lyapunov *a, TS ts, StepFn *step)
{
  const TS       outer = a->guarded;
  const TSEvent  event = ts->event;
  PetscErrorCode ierr;

  if (event && LyapEventJustHandled(event)) ts->event = NULL;
  a->step.retry = PETSC_FALSE;
  a->guarded    = ts;
  ierr          = step(ts);
  a->guarded    = outer;
  ts->event     = event;
  return ierr;
}

/* Calls the method until it has made a step or failed for good. */
static PetscErrorCode RunMethod(TSAdapt adapt, TS ts, StepFn *step)
{
  TSAdapt_Lyapunov *a      = adapt->data;
  const LyapMethod  method = a->step.method;
  const PetscInt    steps  = ts->steps;
  PetscInt          lag    = 1;

  PetscFunctionBegin;
  if (ts->usessnes && ts->snes) PetscCall(SNESGetLagJacobian(ts->snes, &lag));
  for (;;) {
    PetscCall(CallMethod(a, ts, step));
    if (ts->reason >= 0) break;
    if (Overwrites(method) && (a->step.ts == ts || ts->steps == steps)) PetscCall(VecCopy(a->old, ts->vec_sol));
    PetscCall(RetryFailure(adapt, ts, lag));
    if (!a->step.retry) break;
    ts->reason = TS_CONVERGED_ITERATING;
    if (method == LYAP_METHOD_GLEE) PetscCall(Restart(a, ts, method));
    if (ts->steps != steps) ts->steprestart = PETSC_FALSE; /* arkimex has taken its starting step with a clone */
    ts->steprollback = PETSC_TRUE;                         /* every method takes this to mean: the same step again */
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Methods carry slopes and history from step to step, which are wrong once the host has changed the state. */
static PetscErrorCode NoticeEdit(TSAdapt_Lyapunov *a, TS ts, LyapMethod method)
{
  PetscObjectState state;
  PetscBool        same = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)ts->vec_sol, &state));
  if (!a->left_id || (a->left_id == ((PetscObject)ts->vec_sol)->id && a->left_state == state))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (ts->steprollback && method != LYAP_METHOD_GLEE) {
    if (!KeepsCopy(method)) PetscFunctionReturn(PETSC_SUCCESS);
    if (a->old) PetscCall(VecEqual(a->old, ts->vec_sol, &same));
  }
  if (!same) PetscCall(Restart(a, ts, method));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetMethodStep(TS ts, StepFn **step)
{
  TS fresh;

  PetscFunctionBegin;
  PetscCall(PetscObjectQueryFunction((PetscObject)ts, "LyapTSMethodStep_C", step));
  if (*step) PetscFunctionReturn(PETSC_SUCCESS);
  /* TSClone() copies the guard, but not the function behind it. */
  PetscCall(TSCreate(LyapComm(ts), &fresh));
  PetscCall(TSSetType(fresh, ((PetscObject)ts)->type_name));
  *step = fresh->ops->step;
  PetscCall(TSDestroy(&fresh));
  PetscCall(PetscObjectComposeFunction((PetscObject)ts, "LyapTSMethodStep_C", *step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GuardStep(TSAdapt adapt, TS ts, StepFn *step)
{
  TSAdapt_Lyapunov *a = adapt->data;
  LyapMethod        method;

  PetscFunctionBegin;
  PetscCall(LyapGuard(adapt, ts));
  PetscCall(Classify(ts, &method));
  if (!ts->steps && !ts->steprollback) ts->steprestart = PETSC_TRUE; /* TSSolve() does so, but TSStep() does not */
  PetscCall(NoticeEdit(a, ts, method));
  if (ts->time_step > adapt->dt_max * (1 + adapt->matchstepfac[0])) ts->time_step = adapt->dt_max;
  PetscCall(Begin(adapt, ts, method, ts->vec_sol));
  ts->time_step = PetscMin(ts->time_step, a->step.cap);
  /* After a starting step by its clone, arkimex takes a second with the size that the clone proposes. */
  if (a->guarded && a->guarded->exact_final_time == TS_EXACTFINALTIME_MATCHSTEP)
    ts->time_step = PetscMin(ts->time_step, (a->guarded->max_time - ts->ptime) / 2);
  PetscCall(RunMethod(adapt, ts, step));
  if (a->guarded && a->guarded->exact_final_time == TS_EXACTFINALTIME_MATCHSTEP)
    ts->time_step = PetscMin(ts->time_step, a->guarded->max_time - ts->ptime);
  if (a->step.ts == ts && ts->reason >= 0) {
    PetscCheck(ts->event || method == LYAP_METHOD_TELLS, LyapComm(ts), PETSC_ERR_SUP,
               "This form of -ts_type %s never asks its adaptor, so the Lyapunov rule cannot test its steps: use plain "
               "-ts_type rk",
               ((PetscObject)ts)->type_name);
    a->statistics.untested++;
  }
  a->left_id = ((PetscObject)ts->vec_sol)->id;
  PetscCall(PetscObjectStateGet((PetscObject)ts->vec_sol, &a->left_state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSStep_Guarded(TS ts)
{
  TSAdapt_Lyapunov *a     = LyapData(ts->adapt);
  const PetscInt    limit = ts->max_reject;
  PetscErrorCode    ierr;
  StepFn           *step;

  PetscFunctionBegin;
  PetscCall(GetMethodStep(ts, &step));
  if (!a) { /* the host has chosen another adaptor */
    ts->ops->step = step;
    PetscCall(step(ts));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (limit == DEFAULT_MAX_REJECT) ts->max_reject = LIFTED_MAX_REJECT;
  ierr = GuardStep(ts->adapt, ts, step);
  if (limit == DEFAULT_MAX_REJECT) ts->max_reject = limit;
  LyapEndStep(a, ts);
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts the guard on ts and the adaptor's stage check in front of the host's. Refuses a method that it cannot guard. */
PetscErrorCode LyapGuard(TSAdapt adapt, TS ts)
{
  LyapMethod method;

  PetscFunctionBegin;
  if (adapt->checkstage != LyapCheckStage) {
    LyapData(adapt)->host_check = adapt->checkstage;
    adapt->checkstage           = LyapCheckStage;
  }
  if (!ts || !((PetscObject)ts)->type_name || ts->ops->step == TSStep_Guarded) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Classify(ts, &method));
  PetscCall(PetscObjectComposeFunction((PetscObject)ts, "LyapTSMethodStep_C", ts->ops->step));
  ts->ops->step = TSStep_Guarded;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Joins a step that began without the guard. X is its old state, or NULL if the method has overwritten that. */
static PetscErrorCode Join(TSAdapt adapt, TS ts, Vec X)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);
  LyapMethod        method;
  Vec              *stages, candidate;
  PetscInt          n;

  PetscFunctionBegin;
  PetscCall(LyapGuard(adapt, ts));
  PetscCall(Classify(ts, &method));
  if (!Overwrites(method)) X = ts->vec_sol;
  else if (!X || method == LYAP_METHOD_SSP) X = LyapTSSavedState(ts);
  if (!X && method == LYAP_METHOD_RK) {
    PetscCall(TSGetStages(ts, &n, &stages));
    X = stages[0];
  } else if (!X && KeepsCopy(method)) {
    PetscCall(LyapFitVector(ts->vec_sol, &a->old));
    PetscCall(LyapGetWork(a, ts->vec_sol, LYAP_WORK_X, &candidate));
    PetscCall(VecCopy(ts->vec_sol, candidate));
    PetscUseTypeMethod(ts, rollback);
    PetscCall(VecCopy(ts->vec_sol, a->old));
    PetscCall(VecCopy(candidate, ts->vec_sol));
    X = a->old;
  }
  PetscCheck(X, LyapComm(ts), PETSC_ERR_ORDER,
             "-ts_type %s has overwritten its state before the Lyapunov rule could see it. Call LyapTSUseRule() or "
             "TSSetFromOptions() after TSSetType() and TSAdaptSetType(), or use -ts_type rk",
             ((PetscObject)ts)->type_name);
  PetscCall(Begin(adapt, ts, method, X));
  if (ts->max_reject == DEFAULT_MAX_REJECT) {
    ts->max_reject = LIFTED_MAX_REJECT;
    a->lifted      = ts;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapCheckStage(TSAdapt adapt, TS ts, PetscReal t, Vec Y, PetscBool *accept)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  if (a->step.ts != ts) PetscCall(Join(adapt, ts, ts->vec_sol));
  PetscCall(LyapNoteSolve(a, ts));
  if (a->host_check) PetscCall(a->host_check(adapt, ts, t, Y, accept));
  if (!*accept && a->guarded == ts && LosesStage(a->step.method)) ts->reason = TS_DIVERGED_STEP_REJECTED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The two ends of the try that is being judged. */
PetscErrorCode LyapGetStates(TSAdapt adapt, TS ts, Vec *old, Vec *candidate)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  if (a->step.ts != ts) PetscCall(Join(adapt, ts, NULL));
  *old       = Overwrites(a->step.method) ? a->old : ts->vec_sol;
  *candidate = ts->vec_sol;
  if (a->step.method == LYAP_METHOD_BDF) PetscCall(SNESGetSolution(ts->snes, candidate));
  else if (a->step.method == LYAP_METHOD_EULER) *candidate = LyapTSEulerCandidate(ts);
  else if (a->step.method == LYAP_METHOD_TELLS)
    PetscUseMethod(ts, "LyapTSGetCandidate_C", (TS, Vec *), (ts, candidate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no guard above the method to call it again, the step is finished from here, and reported as accepted. */
static PetscErrorCode FinishFromInside(TSAdapt adapt, TS ts, PetscReal *next, PetscBool *accept)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);
  const PetscReal   t = ts->ptime;
  StepFn           *step;

  PetscFunctionBegin;
  PetscCall(GetMethodStep(ts, &step));
  if (a->step.method == LYAP_METHOD_GLEE) PetscCall(Restart(a, ts, a->step.method));
  ts->reject++;
  ts->time_step    = *next;
  ts->steprollback = PETSC_TRUE;
  PetscCall(RunMethod(adapt, ts, step));
  *accept       = ts->reason >= 0;
  *next         = ts->time_step;
  ts->time_step = *accept ? a->accepted_step : 0;
  ts->ptime     = t;
  LyapTSForgetTimeTolerance(ts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a rejection: sees to it that the next try, of size *next, starts from exactly the old state. */
PetscErrorCode LyapGoBack(TSAdapt adapt, TS ts, PetscReal *next, PetscBool *accept)
{
  TSAdapt_Lyapunov *a      = LyapData(adapt);
  const LyapMethod  method = a->step.method;
  /* The slopes that these carry from step to step need not tend to f(x) as the step shrinks. */
  const PetscBool restart = a->step.rule_rejections > 2 &&
                            (method == LYAP_METHOD_ALPHA || method == LYAP_METHOD_BDF || method == LYAP_METHOD_GLEE);
  const PetscBool itself = !NeverRetries(method) && method != LYAP_METHOD_ARKIMEX &&
                           !(restart && method == LYAP_METHOD_GLEE) &&
                           !(method == LYAP_METHOD_RK && !isfinite(a->step.measure.Vnext));

  PetscFunctionBegin;
  if (Overwrites(method)) PetscCall(VecCopy(a->old, ts->vec_sol));
  if (restart) ts->steprestart = PETSC_TRUE;
  if (ts->reason < 0) LyapEndStep(a, ts);
  else if (!itself && a->guarded != ts) PetscCall(FinishFromInside(adapt, ts, next, accept));
  else if (!itself) {
    ts->reason    = TS_DIVERGED_STEP_REJECTED;
    a->step.retry = PETSC_TRUE;
  }
  if (*accept) PetscFunctionReturn(PETSC_SUCCESS);
  /* The method is about to undo the step in its own way, which must come to nothing. */
  if (method == LYAP_METHOD_RK || method == LYAP_METHOD_ARKIMEX) ts->time_step = 0;
  if (method == LYAP_METHOD_GLEE) PetscCall(VecZeroEntries(ts->vec_sol));
  if (NeverRetries(method)) {
    ts->time_step = *next;
    ts->reject++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
