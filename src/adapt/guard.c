/* What an adaptor needs from a method and PETSc does not promise: the state before the step, the candidate, an exact
   way back, and a retry. Several methods undo a step by subtracting it, which destroys the state after a huge or NaN
   candidate, and some never retry.

   So a guard takes the place of the TS's step function. It keeps the old state, and calls the method again when the
   adaptor has made it return. A TSAdapt is not told which TS it serves: it learns that from LyapTSUseRule() or
   TSSetFromOptions(), or else in the middle of the first step, from the stage check or from TSAdaptChoose(). */
#include "parts.h"

/* *method is NULL if the adaptor stands aside. */
static PetscErrorCode Classify(TSAdapt adapt, TS ts, const LyapMethod **method)
{
  LyapAdaptor *a       = adapt->data;
  PetscBool    applies = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(LyapFindMethod(ts, method));
  if (!*method && !a->type->applies) PetscCall(LyapRefuseMethod(ts, a->type->name));
  if (*method && a->type->applies) PetscCall(a->type->applies(adapt, ts, *method, &applies));
  if (!applies) *method = NULL;
  a->aside = !*method;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The limits on the first try that PETSc applies only to the adaptor's proposals, or not at all. */
static void LimitStep(TSAdapt adapt, TS ts)
{
  const PetscReal to_kept = LyapTSNextKeptTime(ts) - ts->ptime;

  if (ts->time_step > adapt->dt_max * (1 + adapt->matchstepfac[0])) ts->time_step = adapt->dt_max;
  if (to_kept > 16 * PETSC_MACHINE_EPSILON * fabs(ts->ptime) && ts->time_step > to_kept * (1 + 1e-9))
    ts->time_step = to_kept;
}

/* After a starting step by its clone, arkimex takes a second with the size that the clone proposes. Both must end by
   this time, which is infinite for any TS but that clone. */
static PetscReal EndOfOuterStep(const LyapAdaptor *a)
{
  const TS outer = a->guarded;

  if (!outer || outer->exact_final_time != TS_EXACTFINALTIME_MATCHSTEP || a->type->keeps_host_steps) return INFINITY;
  return LyapTSNextKeptTime(outer) > outer->ptime ? fmin(outer->max_time, LyapTSNextKeptTime(outer)) : outer->max_time;
}

static PetscErrorCode GuardStep(TSAdapt adapt, TS ts, const LyapMethod *method, LyapStepFn *step)
{
  LyapAdaptor    *a        = adapt->data;
  const PetscReal t        = ts->ptime;
  const PetscInt  rejected = ts->reject;
  PetscReal       first_try;

  PetscFunctionBegin;
  if (!a->type->keeps_host_steps) PetscCall(LyapStopIfStuck(adapt, ts));
  if (ts->reason < 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (!a->guarded && ((ts->time_step != a->left_step && !a->joined) || !ts->steps)) a->host_step = ts->time_step;
  if (!a->type->keeps_host_steps) {
    if (!ts->steps && !ts->steprollback) ts->steprestart = PETSC_TRUE; /* TSSolve() does so, but TSStep() does not */
    LimitStep(adapt, ts);
    PetscCall(LyapNoticeEdit(a, ts, method));
  }
  PetscCall(LyapBeginStep(adapt, ts, method, ts->vec_sol));
  ts->time_step = PetscMin(ts->time_step, a->step.cap);
  ts->time_step = PetscMin(ts->time_step, (EndOfOuterStep(a) - ts->ptime) / 2);
  first_try     = ts->time_step;
  PetscCall(LyapRunMethod(adapt, ts, step));
  ts->time_step = PetscMin(ts->time_step, EndOfOuterStep(a) - ts->ptime);
  if (a->step.ts == ts && ts->reason >= 0) {
    PetscCheck(ts->event || a->type->applies || method->family == LYAP_METHOD_COMPOSED, LyapComm(ts), PETSC_ERR_SUP,
               "This form of -ts_type %s never asks its adaptor, so -ts_adapt_type %s cannot test its steps: use plain "
               "-ts_type rk",
               ((PetscObject)ts)->type_name, a->type->name);
    a->statistics.untested++;
  }
  a->left_step = ts->time_step;
  a->joined    = PETSC_FALSE;
  PetscCall(LyapRememberState(a, ts, method));
  if (!a->type->keeps_host_steps) PetscCall(LyapCountBreakdowns(adapt, ts, t, first_try, ts->reject - rejected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSStep_Guarded(TS ts)
{
  LyapAdaptor      *a        = LyapGetAdaptor(ts->adapt);
  const LyapMethod *method   = NULL;
  const PetscInt    failures = ts->max_snes_failures;
  PetscErrorCode    ierr;
  PetscBool         lifted;
  LyapStepFn       *step;

  PetscFunctionBegin;
  PetscCall(LyapGetMethodStep(ts, &step));
  if (a) {
    PetscCall(LyapGuard(ts->adapt, ts));
    PetscCall(Classify(ts->adapt, ts, &method));
  } else ts->ops->step = step; /* the host has chosen another adaptor */
  if (!method) {
    PetscCall(step(ts));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* A method that mishandles a failed solve must return at each, so that the guard retries for it. */
  if (failures < 0 && method->loses_stage && !a->type->keeps_host_steps) ts->max_snes_failures = 1;
  lifted = LyapLiftRejectionLimit(a, ts);
  ierr   = GuardStep(ts->adapt, ts, method, step);
  if (lifted) LyapRestoreRejectionLimit(ts);
  if (failures < 0) ts->max_snes_failures = failures;
  LyapEndStep(a, ts);
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* TSSetUp() calls this last. The set-up of fast-slow arkimex has by then replaced the step function. */
static PetscErrorCode GuardAfterSetUp(TS ts)
{
  PetscFunctionBegin;
  if (LyapGetAdaptor(ts->adapt)) PetscCall(LyapGuard(ts->adapt, ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts the guard on ts and the adaptor's stage check in front of the host's. Refuses a method that it cannot guard.
   A type that composes LyapTSTestsItself_C never calls TSAdaptChoose(), and needs no guard. */
PetscErrorCode LyapGuard(TSAdapt adapt, TS ts)
{
  const LyapMethod *method;
  PetscErrorCode (*tests_itself)(TS) = NULL;

  PetscFunctionBegin;
  if (ts) PetscCall(PetscObjectQueryFunction((PetscObject)ts, "LyapTSTestsItself_C", &tests_itself));
  if (tests_itself) PetscFunctionReturn(PETSC_SUCCESS);
  if (adapt->checkstage != LyapCheckStage) {
    LyapGetAdaptor(adapt)->host_check = adapt->checkstage;
    adapt->checkstage                 = LyapCheckStage;
  }
  if (!ts || !((PetscObject)ts)->type_name || ts->ops->step == TSStep_Guarded) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Classify(adapt, ts, &method));
  if (!ts->ops->step) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectComposeFunction((PetscObject)ts, "LyapTSMethodStep_C", ts->ops->step));
  ts->ops->step = TSStep_Guarded;
  if (ts->ops->setup && !ts->ops->startingmethod) ts->ops->startingmethod = GuardAfterSetUp;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Joins a step that began without the guard. X is its old state, or NULL if the method has overwritten that. */
static PetscErrorCode Join(TSAdapt adapt, TS ts, Vec X)
{
  LyapAdaptor      *a = LyapGetAdaptor(adapt);
  const LyapMethod *method;
  Vec              *stages, candidate;
  PetscInt          n;

  PetscFunctionBegin;
  PetscCall(LyapGuard(adapt, ts));
  PetscCall(Classify(adapt, ts, &method));
  if (!method) PetscFunctionReturn(PETSC_SUCCESS);
  if (!LyapOverwrites(method)) X = ts->vec_sol;
  else if (!X || method->family == LYAP_METHOD_SSP) X = LyapTSSavedState(ts);
  if (!X && method->family == LYAP_METHOD_RK) {
    PetscCall(TSGetStages(ts, &n, &stages));
    X = stages[0];
  } else if (!X && method->undo == LYAP_UNDO_COPY) {
    PetscCall(LyapFitVector(ts->vec_sol, &a->old));
    PetscCall(LyapGetWork(a, ts->vec_sol, LYAP_WORK_X, &candidate));
    PetscCall(VecCopy(ts->vec_sol, candidate));
    PetscUseTypeMethod(ts, rollback);
    PetscCall(VecCopy(ts->vec_sol, a->old));
    PetscCall(VecCopy(candidate, ts->vec_sol));
    X = a->old;
  }
  a->aside = !X && a->type->applies;
  if (a->aside) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(X, LyapComm(ts), PETSC_ERR_ORDER,
             "-ts_type %s has overwritten its state before the Lyapunov rule could see it. Call LyapTSUseRule() or "
             "TSSetFromOptions() after TSSetType() and TSAdaptSetType(), or use -ts_type rk",
             ((PetscObject)ts)->type_name);
  a->joined = !a->guarded;
  if (a->joined) a->host_step = ts->time_step;
  PetscCall(LyapBeginStep(adapt, ts, method, X));
  if (LyapLiftRejectionLimit(a, ts)) a->lifted = ts;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapCheckStage(TSAdapt adapt, TS ts, PetscReal t, Vec Y, PetscBool *accept)
{
  LyapAdaptor *a = LyapGetAdaptor(adapt);

  PetscFunctionBegin;
  if (a->step.ts != ts) PetscCall(Join(adapt, ts, ts->vec_sol));
  if (!a->aside && a->type->stage) PetscCall(a->type->stage(adapt, ts));
  if (a->host_check) PetscCall(a->host_check(adapt, ts, t, Y, accept));
  if (!*accept && a->guarded == ts && a->step.method->loses_stage) ts->reason = TS_DIVERGED_STEP_REJECTED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The two ends of the try that is being judged. */
PetscErrorCode LyapGetStates(TSAdapt adapt, TS ts, Vec *old, Vec *candidate)
{
  const LyapAdaptor *a = adapt->data;

  PetscFunctionBegin;
  *old = *candidate = NULL;
  if (a->step.ts != ts) PetscCall(Join(adapt, ts, NULL));
  if (a->aside) PetscFunctionReturn(PETSC_SUCCESS);
  *old       = LyapOverwrites(a->step.method) ? a->old : ts->vec_sol;
  *candidate = ts->vec_sol;
  if (a->step.method->candidate) PetscCall(a->step.method->candidate(ts, candidate));
  PetscFunctionReturn(PETSC_SUCCESS);
}
