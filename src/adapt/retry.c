/* The three ends of a try: accept it, go back and try again, or stop. */
#include "parts.h"

/* With no guard above the method to call it again, the step is finished from here, and reported as accepted. */
static PetscErrorCode FinishFromInside(TSAdapt adapt, TS ts, PetscReal *next, PetscBool *accept)
{
  LyapAdaptor    *a = LyapGetAdaptor(adapt);
  const PetscReal t = ts->ptime;
  LyapStepFn     *step;

  PetscFunctionBegin;
  PetscCall(LyapGetMethodStep(ts, &step));
  if (a->step.method->undo == LYAP_UNDO_OWN_STATE) PetscCall(LyapRestartMethod(a, ts, a->step.method));
  ts->reject++;
  ts->time_step    = *next;
  ts->steprollback = PETSC_TRUE;
  PetscCall(LyapRunMethod(adapt, ts, step));
  *accept       = ts->reason >= 0;
  *next         = ts->time_step;
  ts->time_step = *accept ? a->accepted_step : 0;
  ts->ptime     = t;
  LyapTSForgetTimeTolerance(ts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sees to it that the next try, of size *next, starts from exactly the old state. */
static PetscErrorCode GoBack(TSAdapt adapt, TS ts, PetscBool finite, PetscReal *next, PetscBool *accept)
{
  LyapAdaptor      *a       = adapt->data;
  const LyapMethod *method  = a->step.method;
  const PetscBool   restart = method->carries_slope && a->step.test_rejections > 2;
  const PetscBool   retries =
      method->retries == LYAP_RETRIES_ALWAYS || (method->retries == LYAP_RETRIES_IF_FINITE && finite);
  const PetscBool itself = retries && !(restart && method->undo == LYAP_UNDO_OWN_STATE);

  PetscFunctionBegin;
  *accept = PETSC_FALSE;
  if (LyapOverwrites(method)) PetscCall(VecCopy(a->old, ts->vec_sol));
  if (restart) ts->steprestart = PETSC_TRUE;
  if (ts->reason < 0) LyapEndStep(a, ts);
  else if (!itself && a->guarded != ts) PetscCall(FinishFromInside(adapt, ts, next, accept));
  else if (!itself) {
    ts->reason    = TS_DIVERGED_STEP_REJECTED;
    a->step.retry = PETSC_TRUE;
  }
  if (*accept) PetscFunctionReturn(PETSC_SUCCESS);
  /* The method is about to undo the step in its own way, which must come to nothing. */
  if (method->undo == LYAP_UNDO_SUBTRACT) ts->time_step = 0;
  if (method->undo == LYAP_UNDO_OWN_STATE) PetscCall(VecZeroEntries(ts->vec_sol));
  if (method->retries == LYAP_RETRIES_NEVER) {
    ts->time_step = *next;
    ts->reject++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void LyapAcceptTry(TSAdapt adapt, TS ts, PetscReal h)
{
  LyapAdaptor *a = adapt->data;

  a->accepted_step = h;
  LyapEndStep(a, ts);
}

/* Goes back. *next comes in as the size of the next try. The choose function must return
 *next and *accept as this leaves them: with no guard above the method, the step has been finished from here. */
PetscErrorCode LyapRejectTry(TSAdapt adapt, TS ts, LyapRejecter by, PetscBool finite, PetscReal *next,
                             PetscBool *accept)
{
  LyapAdaptor *a = adapt->data;

  PetscFunctionBegin;
  if (finite) a->breakdowns.judged++;
  if (by == LYAP_BY_TEST) a->step.test_rejections++;
  if (++a->step.rejections > ts->max_reject && ts->max_reject >= 0) ts->reason = TS_DIVERGED_STEP_REJECTED;
  PetscCall(GoBack(adapt, ts, finite, next, accept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Call it once the try is measured. *repeat: the try did not know that the host had edited the state, and the method
   has been made to take it again; the choose function must then return at once. */
PetscErrorCode LyapRepeatIfEdited(TSAdapt adapt, TS ts, PetscBool *repeat, PetscReal *next, PetscBool *accept)
{
  LyapAdaptor *a = adapt->data;

  PetscFunctionBegin;
  if (a->edits.pending) PetscCall(LyapAdaptorSum(adapt, NULL, 0));
  *repeat       = a->edits.late;
  a->edits.late = PETSC_FALSE;
  if (!*repeat) PetscFunctionReturn(PETSC_SUCCESS);
  *next           = ts->time_step;
  ts->steprestart = PETSC_TRUE;
  ts->reject--; /* the method is about to count it */
  PetscCall(GoBack(adapt, ts, PETSC_FALSE, next, accept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ends the solve at the start of this step, as PETSc ends it for a failed step. */
PetscErrorCode LyapStopSolve(TSAdapt adapt, TS ts, const char message[], PetscBool *accept)
{
  PetscReal h = ts->time_step;

  PetscFunctionBegin;
  LyapGetAdaptor(adapt)->breakdowns.judged = PETSC_INT_MAX; /* this stop needs no other explanation */
  ts->reason                               = TS_DIVERGED_STEP_REJECTED;
  PetscCall(GoBack(adapt, ts, PETSC_FALSE, &h, accept));
  PetscCall(PetscInfo(adapt, "%s\n", message));
  PetscCheck(!ts->errorifstepfailed, LyapComm(ts), PETSC_ERR_NOT_CONVERGED, "%s", message);
  PetscFunctionReturn(PETSC_SUCCESS);
}
