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
  LyapAdaptor *a       = LyapAdaptData(adapt);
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
  const PetscReal to_kept = LyapTSNextKeptTime(ts) - LyapTSTime(ts);

  if (LyapTSTimeStep(ts) > LyapAdaptMaxStep(adapt) * (1 + LyapAdaptMatchStepFactors(adapt)[0]))
    LyapTSTimeStep(ts) = LyapAdaptMaxStep(adapt);
  if (to_kept > 16 * PETSC_MACHINE_EPSILON * fabs(LyapTSTime(ts)) && LyapTSTimeStep(ts) > to_kept * (1 + 1e-9))
    LyapTSTimeStep(ts) = to_kept;
}

/* After a starting step by its clone, arkimex takes a second with the size that the clone proposes. Both must end by
   this time, which is infinite for any TS but that clone. */
static PetscReal EndOfOuterStep(const LyapAdaptor *a)
{
  const TS outer = a->guarded;

  if (!outer || LyapTSExactFinalTime(outer) != TS_EXACTFINALTIME_MATCHSTEP || a->type->keeps_host_steps)
    return INFINITY;
  return LyapTSNextKeptTime(outer) > LyapTSTime(outer) ? fmin(LyapTSMaxTime(outer), LyapTSNextKeptTime(outer))
                                                       : LyapTSMaxTime(outer);
}

static PetscErrorCode GuardStep(TSAdapt adapt, TS ts, const LyapMethod *method, LyapStepFn *step)
{
  LyapAdaptor    *a        = LyapAdaptData(adapt);
  const PetscReal t        = LyapTSTime(ts);
  const PetscInt  rejected = LyapTSRejections(ts);
  PetscReal       first_try;

  PetscFunctionBegin;
  if (!a->type->keeps_host_steps) PetscCall(LyapStopIfStuck(adapt, ts));
  if (LyapTSReason(ts) < 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (!a->guarded && ((LyapTSTimeStep(ts) != a->left_step && !a->joined) || !LyapTSSteps(ts)))
    a->host_step = LyapTSTimeStep(ts);
  if (!a->type->keeps_host_steps) {
    if (!LyapTSSteps(ts) && !LyapTSRolledBack(ts))
      LyapTSRestarts(ts) = PETSC_TRUE; /* TSSolve() does so, but TSStep() does not */
    LimitStep(adapt, ts);
    PetscCall(LyapNoticeEdit(a, ts, method));
  }
  PetscCall(LyapBeginStep(adapt, ts, method, LyapTSSolution(ts)));
  LyapTSTimeStep(ts) = PetscMin(LyapTSTimeStep(ts), a->step.cap);
  LyapTSTimeStep(ts) = PetscMin(LyapTSTimeStep(ts), (EndOfOuterStep(a) - LyapTSTime(ts)) / 2);
  first_try          = LyapTSTimeStep(ts);
  PetscCall(LyapRunMethod(adapt, ts, step));
  LyapTSTimeStep(ts) = PetscMin(LyapTSTimeStep(ts), EndOfOuterStep(a) - LyapTSTime(ts));
  if (a->step.ts == ts && LyapTSReason(ts) >= 0) {
    PetscCheck(LyapTSEvent(ts) || a->type->applies || method->family == LYAP_METHOD_COMPOSED, LyapComm(ts),
               PETSC_ERR_SUP,
               "This form of -ts_type %s never asks its adaptor, so -ts_adapt_type %s cannot test its steps: use plain "
               "-ts_type rk",
               LyapObjectType(ts), a->type->name);
    a->statistics.untested++;
  }
  a->left_step = LyapTSTimeStep(ts);
  a->joined    = PETSC_FALSE;
  PetscCall(LyapRememberState(a, ts, method));
  if (!a->type->keeps_host_steps)
    PetscCall(LyapCountBreakdowns(adapt, ts, t, first_try, LyapTSRejections(ts) - rejected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSStep_Guarded(TS ts)
{
  LyapAdaptor      *a        = LyapGetAdaptor(LyapTSAdapt(ts));
  const LyapMethod *method   = NULL;
  const PetscInt    failures = LyapTSMaxSNESFailures(ts);
  PetscErrorCode    ierr;
  PetscBool         lifted;
  LyapStepFn       *step;

  PetscFunctionBegin;
  PetscCall(LyapGetMethodStep(ts, &step));
  if (a) {
    PetscCall(LyapGuard(LyapTSAdapt(ts), ts));
    PetscCall(Classify(LyapTSAdapt(ts), ts, &method));
  } else LyapTSOp(ts, step) = step; /* the host has chosen another adaptor */
  if (!method) {
    PetscCall(step(ts));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* A method that mishandles a failed solve must return at each, so that the guard retries for it. */
  if (failures < 0 && method->loses_stage && !a->type->keeps_host_steps) LyapTSMaxSNESFailures(ts) = 1;
  lifted = LyapLiftRejectionLimit(a, ts);
  ierr   = GuardStep(LyapTSAdapt(ts), ts, method, step);
  if (lifted) LyapRestoreRejectionLimit(ts);
  if (failures < 0) LyapTSMaxSNESFailures(ts) = failures;
  LyapEndStep(a, ts);
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* TSSetUp() calls this last. The set-up of fast-slow arkimex has by then replaced the step function. */
static PetscErrorCode GuardAfterSetUp(TS ts)
{
  PetscFunctionBegin;
  if (LyapGetAdaptor(LyapTSAdapt(ts))) PetscCall(LyapGuard(LyapTSAdapt(ts), ts));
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
  if (LyapAdaptStageCheck(adapt) != LyapCheckStage) {
    LyapGetAdaptor(adapt)->host_check = LyapAdaptStageCheck(adapt);
    LyapAdaptStageCheck(adapt)        = LyapCheckStage;
  }
  if (!ts || !LyapObjectType(ts) || LyapTSOp(ts, step) == TSStep_Guarded) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Classify(adapt, ts, &method));
  if (!LyapTSOp(ts, step)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectComposeFunction((PetscObject)ts, "LyapTSMethodStep_C", LyapTSOp(ts, step)));
  LyapTSOp(ts, step) = TSStep_Guarded;
  if (LyapTSOp(ts, setup) && !LyapTSOp(ts, startingmethod)) LyapTSOp(ts, startingmethod) = GuardAfterSetUp;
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
  if (!LyapOverwrites(method)) X = LyapTSSolution(ts);
  else if (!X || method->family == LYAP_METHOD_SSP) X = LyapTSSavedState(ts);
  if (!X && method->family == LYAP_METHOD_RK) {
    PetscCall(TSGetStages(ts, &n, &stages));
    X = stages[0];
  } else if (!X && method->undo == LYAP_UNDO_COPY) {
    PetscCall(LyapFitVector(LyapTSSolution(ts), &a->old));
    PetscCall(LyapGetWork(a, LyapTSSolution(ts), LYAP_WORK_X, &candidate));
    PetscCall(VecCopy(LyapTSSolution(ts), candidate));
    PetscUseTypeMethod(ts, rollback);
    PetscCall(VecCopy(LyapTSSolution(ts), a->old));
    PetscCall(VecCopy(candidate, LyapTSSolution(ts)));
    X = a->old;
  }
  a->aside = !X && a->type->applies;
  if (a->aside) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(X, LyapComm(ts), PETSC_ERR_ORDER,
             "-ts_type %s has overwritten its state before the Lyapunov rule could see it. Call LyapTSUseRule() or "
             "TSSetFromOptions() after TSSetType() and TSAdaptSetType(), or use -ts_type rk",
             LyapObjectType(ts));
  a->joined = !a->guarded;
  if (a->joined) a->host_step = LyapTSTimeStep(ts);
  PetscCall(LyapBeginStep(adapt, ts, method, X));
  if (LyapLiftRejectionLimit(a, ts)) a->lifted = ts;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapCheckStage(TSAdapt adapt, TS ts, PetscReal t, Vec Y, PetscBool *accept)
{
  LyapAdaptor *a = LyapGetAdaptor(adapt);

  PetscFunctionBegin;
  if (a->step.ts != ts) PetscCall(Join(adapt, ts, LyapTSSolution(ts)));
  if (!a->aside && a->type->stage) PetscCall(a->type->stage(adapt, ts));
  if (a->host_check) PetscCall(a->host_check(adapt, ts, t, Y, accept));
  if (!*accept && a->guarded == ts && a->step.method->loses_stage) LyapTSReason(ts) = TS_DIVERGED_STEP_REJECTED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The two ends of the try that is being judged. */
PetscErrorCode LyapGetStates(TSAdapt adapt, TS ts, Vec *old, Vec *candidate)
{
  const LyapAdaptor *a = LyapAdaptData(adapt);

  PetscFunctionBegin;
  *old = *candidate = NULL;
  if (a->step.ts != ts) PetscCall(Join(adapt, ts, NULL));
  if (a->aside) PetscFunctionReturn(PETSC_SUCCESS);
  *old       = LyapOverwrites(a->step.method) ? a->old : LyapTSSolution(ts);
  *candidate = LyapTSSolution(ts);
  if (a->step.method->candidate) PetscCall(a->step.method->candidate(ts, candidate));
  PetscFunctionReturn(PETSC_SUCCESS);
}
