/* One step of a method: its start, the calls of the method's own step function, and its end. */
#include "parts.h"

/* PETSc's default limit on rejections is too low for a first step that is far too large. */
#define DEFAULT_MAX_REJECT 10
#define LIFTED_MAX_REJECT  500

/* Returns whether the limit was PETSc's default, and must be restored after the step. */
PetscBool LyapLiftRejectionLimit(const LyapAdaptor *a, TS ts)
{
  const PetscBool lift = !a->own_limit && LyapTSMaxRejections(ts) == DEFAULT_MAX_REJECT;

  if (lift) LyapTSMaxRejections(ts) = LIFTED_MAX_REJECT;
  return lift;
}

void LyapRestoreRejectionLimit(TS ts)
{
  LyapTSMaxRejections(ts) = DEFAULT_MAX_REJECT;
}

/* Starts a step from the state X. */
PetscErrorCode LyapBeginStep(TSAdapt adapt, TS ts, const LyapMethod *method, Vec X)
{
  LyapAdaptor *a = LyapAdaptData(adapt);

  PetscFunctionBegin;
  if (!LyapTSSteps(ts) && !LyapTSRolledBack(ts)) LyapForget(adapt);
  a->step              = (LyapCurrentStep){.ts = ts, .method = method, .cap = INFINITY};
  a->breakdowns.judged = 0;
  PetscCall(LyapBaseBeginStep(adapt, ts));
  if (LyapOverwrites(method)) {
    PetscCall(LyapFitVector(X, &a->old));
    PetscCall(VecCopy(X, a->old));
    X = a->old;
  }
  if (a->type->begin) PetscCall(a->type->begin(adapt, ts, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void LyapEndStep(LyapAdaptor *a, TS ts)
{
  a->step.ts         = NULL;
  a->step.rejections = a->step.test_rejections = 0;
  if (a->lifted != ts) return;
  LyapRestoreRejectionLimit(ts);
  a->lifted = NULL;
}

/* Makes the method drop its history and start from the solution vector. */
PetscErrorCode LyapRestartMethod(LyapAdaptor *a, TS ts, const LyapMethod *method)
{
  PetscFunctionBegin;
  LyapTSRestarts(ts)   = PETSC_TRUE;
  LyapTSRolledBack(ts) = PETSC_FALSE;
  if (method->undo != LYAP_UNDO_OWN_STATE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscUseTypeMethod(ts, startingmethod);
  if (a->base) PetscCall(TSAdaptReset(a->base));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A failed solve, or a stage at which the method has given up, is one more sign of too large a step. */
static PetscErrorCode RetryFailure(TSAdapt adapt, TS ts, PetscInt lag)
{
  LyapAdaptor    *a     = LyapAdaptData(adapt);
  const PetscBool solve = LyapTSReason(ts) == TS_DIVERGED_NONLINEAR_SOLVE && LyapTSMaxSNESFailures(ts) == 1;
  const PetscBool stage =
      LyapTSReason(ts) == TS_DIVERGED_STEP_REJECTED && a->step.method->loses_stage && a->step.ts == ts;
  const PetscReal h = LyapTSTimeStep(ts) * LyapAdaptFailedSolveScale(adapt);

  PetscFunctionBegin;
  if (a->step.retry || !(solve || stage)) PetscFunctionReturn(PETSC_SUCCESS);
  /* A host that wants no error deals with the failure itself. */
  if (a->type->keeps_host_steps && !a->step.test_rejections && !LyapTSErrorIfStepFails(ts))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (h < LyapAdaptMinStep(adapt) || (++a->step.rejections > LyapTSMaxRejections(ts) && LyapTSMaxRejections(ts) >= 0))
    PetscFunctionReturn(PETSC_SUCCESS);
  LyapTSTimeStep(ts) = h;
  a->step.retry      = PETSC_TRUE;
  if (a->step.method->retries == LYAP_RETRIES_NEVER) LyapTSRejections(ts)++;
  if (solve) PetscCall(SNESSetConvergedReason(LyapTSSNES(ts), SNES_CONVERGED_ITERATING));
  if (a->step.method->family == LYAP_METHOD_ROSW && lag == 1) PetscCall(SNESSetLagJacobian(LyapTSSNES(ts), 1));
  /* The slope that alpha carries need not decay with the state, and its rounding then defeats the solver. */
  if (solve && a->step.method->family == LYAP_METHOD_ALPHA) LyapTSRestarts(ts) = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One call of the method. PETSc would skip the adaptor for the step after an event, so the event is hidden then. */
static PetscErrorCode CallMethod(TSAdapt adapt, TS ts, LyapStepFn *step)
{
  LyapAdaptor   *a     = LyapAdaptData(adapt);
  const TS       outer = a->guarded;
  const TSEvent  event = LyapTSEvent(ts);
  PetscErrorCode ierr;

  if (event && !a->type->keeps_host_steps && LyapEventJustHandled(event)) LyapTSEvent(ts) = NULL;
  a->step.retry   = PETSC_FALSE;
  a->guarded      = ts;
  ierr            = a->type->call ? a->type->call(adapt, ts, step) : step(ts);
  a->guarded      = outer;
  LyapTSEvent(ts) = event;
  return ierr;
}

/* Calls the method until it has made a step or failed for good. */
PetscErrorCode LyapRunMethod(TSAdapt adapt, TS ts, LyapStepFn *step)
{
  LyapAdaptor      *a      = LyapAdaptData(adapt);
  const LyapMethod *method = a->step.method;
  const PetscInt    steps  = LyapTSSteps(ts);
  PetscInt          lag    = 1;

  PetscFunctionBegin;
  if (LyapTSUsedSNES(ts)) PetscCall(SNESGetLagJacobian(LyapTSSNES(ts), &lag));
  for (;;) {
    PetscCall(CallMethod(adapt, ts, step));
    if (LyapTSReason(ts) >= 0) break;
    if (LyapOverwrites(method) && (a->step.ts == ts || LyapTSSteps(ts) == steps))
      PetscCall(VecCopy(a->old, LyapTSSolution(ts)));
    PetscCall(RetryFailure(adapt, ts, lag));
    if (!a->step.retry) break;
    LyapTSReason(ts) = TS_CONVERGED_ITERATING;
    if (method->undo == LYAP_UNDO_OWN_STATE) PetscCall(LyapRestartMethod(a, ts, method));
    if (LyapTSSteps(ts) != steps)
      LyapTSRestarts(ts) = PETSC_FALSE; /* arkimex has taken its starting step with a clone */
    LyapTSRolledBack(ts) = PETSC_TRUE;  /* every method takes this to mean: the same step again */
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapGetMethodStep(TS ts, LyapStepFn **step)
{
  TS fresh;

  PetscFunctionBegin;
  PetscCall(PetscObjectQueryFunction((PetscObject)ts, "LyapTSMethodStep_C", step));
  if (*step) PetscFunctionReturn(PETSC_SUCCESS);
  /* TSClone() copies the guard, but not the function behind it. */
  PetscCall(TSCreate(LyapComm(ts), &fresh));
  PetscCall(TSSetType(fresh, LyapObjectType(ts)));
  *step = LyapTSOp(fresh, step);
  PetscCall(TSDestroy(&fresh));
  PetscCall(PetscObjectComposeFunction((PetscObject)ts, "LyapTSMethodStep_C", *step));
  PetscFunctionReturn(PETSC_SUCCESS);
}
