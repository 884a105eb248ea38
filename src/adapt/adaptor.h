/* What an adaptor that tests each step needs, whatever its test: the state before the step, the candidate, f, an exact
   way back, a retry, the error controller that it wraps, and a ladder of step sizes.

   A type's data begins with a LyapAdaptor, and its constructor calls LyapAdaptorCreate(). Its choose function gets the
   two ends of the try from LyapGetStates(), and ends in LyapAcceptTry(), LyapRejectTry() or LyapStopSolve(). */
#pragma once

#include "parts.h"

/* LyapAdaptData(adapt) must be set, and the type frees it after LyapAdaptorDestroy(). LyapAdaptorJoinFromOptions()
   ends the type's setfromoptions function, where LyapOptionsTS() is the TS that is being set up, or NULL. */
PetscErrorCode LyapAdaptorCreate(TSAdapt adapt, const LyapAdaptorType *type);
PetscErrorCode LyapAdaptorDestroy(TSAdapt adapt);
PetscErrorCode LyapAdaptorJoinFromOptions(TSAdapt adapt, LyapOptionItems PetscOptionsObject);
TS             LyapOptionsTS(LyapOptionItems PetscOptionsObject);
