/* The three ends of a try: accept it, go back and try again, or stop. */
#include "parts.h"

/* With no guard above the method to call it again, the step is finished from here, and reported as accepted. */
static PetscErrorCode FinishFromInside(TSAdapt adapt, TS ts, PetscReal *next, PetscBool *accept)
{
  LyapAdaptor    *a = LyapGetAdaptor(adapt);
  const PetscReal t = LyapTSTime(ts);
  LyapStepFn     *step;

  PetscFunctionBegin;
  PetscCall(LyapGetMethodStep(ts, &step));
  if (a->step.method->undo == LYAP_UNDO_OWN_STATE) PetscCall(LyapRestartMethod(a, ts, a->step.method));
  LyapTSRejections(ts)++;
  LyapTSTimeStep(ts)   = *next;
  LyapTSRolledBack(ts) = PETSC_TRUE;
  PetscCall(LyapRunMethod(adapt, ts, step));
  *accept            = LyapTSReason(ts) >= 0;
  *next              = LyapTSTimeStep(ts);
  LyapTSTimeStep(ts) = *accept ? a->accepted_step : 0;
  LyapTSTime(ts)     = t;
  LyapTSForgetTimeTolerance(ts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sees to it that the next try, of size *next, starts from exactly the old state. */
static PetscErrorCode GoBack(TSAdapt adapt, TS ts, PetscBool finite, PetscReal *next, PetscBool *accept)
{
  LyapAdaptor      *a       = LyapAdaptData(adapt);
  const LyapMethod *method  = a->step.method;
  const PetscBool   restart = method->carries_slope && a->step.test_rejections > 2;
  const PetscBool   retries =
      method->retries == LYAP_RETRIES_ALWAYS || (method->retries == LYAP_RETRIES_IF_FINITE && finite);
  const PetscBool itself = retries && !(restart && method->undo == LYAP_UNDO_OWN_STATE);

  PetscFunctionBegin;
  *accept = PETSC_FALSE;
  if (LyapOverwrites(method)) PetscCall(VecCopy(a->old, LyapTSSolution(ts)));
  if (restart) LyapTSRestarts(ts) = PETSC_TRUE;
  if (LyapTSReason(ts) < 0) LyapEndStep(a, ts);
  else if (!itself && a->guarded != ts) PetscCall(FinishFromInside(adapt, ts, next, accept));
  else if (!itself) {
    LyapTSReason(ts) = TS_DIVERGED_STEP_REJECTED;
    a->step.retry    = PETSC_TRUE;
  }
  if (*accept) PetscFunctionReturn(PETSC_SUCCESS);
  /* The method is about to undo the step in its own way, which must come to nothing. */
  if (method->undo == LYAP_UNDO_SUBTRACT) LyapTSTimeStep(ts) = 0;
  if (method->undo == LYAP_UNDO_OWN_STATE) PetscCall(VecZeroEntries(LyapTSSolution(ts)));
  if (method->retries == LYAP_RETRIES_NEVER) {
    LyapTSTimeStep(ts) = *next;
    LyapTSRejections(ts)++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void LyapAcceptTry(TSAdapt adapt, TS ts, PetscReal h)
{
  LyapAdaptor *a = LyapAdaptData(adapt);

  a->accepted_step = h;
  LyapEndStep(a, ts);
}

/* Goes back. *next comes in as the size of the next try. The choose function must return
 *next and *accept as this leaves them: with no guard above the method, the step has been finished from here. */
PetscErrorCode LyapRejectTry(TSAdapt adapt, TS ts, LyapRejecter by, PetscBool finite, PetscReal *next,
                             PetscBool *accept)
{
  LyapAdaptor *a = LyapAdaptData(adapt);

  PetscFunctionBegin;
  if (finite) a->breakdowns.judged++;
  if (by == LYAP_BY_TEST) a->step.test_rejections++;
  if (++a->step.rejections > LyapTSMaxRejections(ts) && LyapTSMaxRejections(ts) >= 0)
    LyapTSReason(ts) = TS_DIVERGED_STEP_REJECTED;
  PetscCall(GoBack(adapt, ts, finite, next, accept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Call it once the try is measured. *repeat: the try did not know that the host had edited the state, and the method
   has been made to take it again; the choose function must then return at once. */
PetscErrorCode LyapRepeatIfEdited(TSAdapt adapt, TS ts, PetscBool *repeat, PetscReal *next, PetscBool *accept)
{
  LyapAdaptor *a = LyapAdaptData(adapt);

  PetscFunctionBegin;
  if (a->edits.pending) PetscCall(LyapAdaptorSum(adapt, NULL, 0));
  *repeat       = a->edits.late;
  a->edits.late = PETSC_FALSE;
  if (!*repeat) PetscFunctionReturn(PETSC_SUCCESS);
  *next              = LyapTSTimeStep(ts);
  LyapTSRestarts(ts) = PETSC_TRUE;
  LyapTSRejections(ts)--; /* the method is about to count it */
  PetscCall(GoBack(adapt, ts, PETSC_FALSE, next, accept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ends the solve at the start of this step, as PETSc ends it for a failed step. */
PetscErrorCode LyapStopSolve(TSAdapt adapt, TS ts, const char message[], PetscBool *accept)
{
  PetscReal h = LyapTSTimeStep(ts);

  PetscFunctionBegin;
  LyapGetAdaptor(adapt)->breakdowns.judged = PETSC_INT_MAX; /* this stop needs no other explanation */
  LyapTSReason(ts)                         = TS_DIVERGED_STEP_REJECTED;
  PetscCall(GoBack(adapt, ts, PETSC_FALSE, &h, accept));
  PetscCall(PetscInfo(adapt, "%s\n", message));
  PetscCheck(!LyapTSErrorIfStepFails(ts), LyapComm(ts), PETSC_ERR_NOT_CONVERGED, "%s", message);
  PetscFunctionReturn(PETSC_SUCCESS);
}
