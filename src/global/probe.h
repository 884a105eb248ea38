/* Uses a TS as a map from (t, h, x) to the state one step later. */
#pragma once

#include <lyaptsglobal.h>
#include "compat.h"

typedef struct {
  TS         ts;
  TSAdapt    unchecked; /* of type none */
  PetscInt64 count;     /* of steps taken */
  /* Where the TS stood. */
  Vec       X0;
  PetscReal t0, dt0;
  PetscInt  steps0, rejected0;
  void     *kept; /* the time span, which trial steps must not see */
} LyapProbe;

PetscErrorCode LyapProbeCreate(TS ts, LyapProbe *probe);
/* Puts the TS back where it stood, with its time span. */
PetscErrorCode LyapProbeRewind(LyapProbe *probe);
PetscErrorCode LyapProbeDestroy(LyapProbe *probe);
/* The first time of the span that is later than t, or infinity. */
PetscReal LyapProbeNextKeptTime(const LyapProbe *probe, PetscReal t);
/* Makes the method forget all earlier steps, and start from X at time t with a step h. */
PetscErrorCode LyapProbePlace(TS ts, PetscReal t, PetscReal h, Vec X);

/* Y = one step of size h from X at time t, which the TS's adaptor judges and may shorten; the TS is left at its end.
   X and Y may be the same, or the solution vector. */
PetscErrorCode LyapProbeStep(LyapProbe *probe, PetscReal t, PetscReal h, Vec X, Vec Y);
/* The same with no adaptor. *done is false if the method could not take the whole step. */
PetscErrorCode LyapProbeStepUnchecked(LyapProbe *probe, PetscReal t, PetscReal h, Vec X, Vec Y, PetscBool *done);
/* Whether the last step, of size h from t, was not shortened. */
PetscBool LyapProbeArrived(const LyapProbe *probe, PetscReal t, PetscReal h);
