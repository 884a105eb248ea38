/* -fit and -sensitivity in a run. The fit comes first, and the run is then an ordinary one of its first experiment.
   A resumed run has its results in the file, and does neither again. All is collective. */
#pragma once

#include "analysis/fit/fit.h"
#include "analysis/plant/course.h"
#include "run/engine.h"

/* Whether either is asked for. */
PetscErrorCode FittingIsAsked(LyapModel model, PetscBool *asked);
/* Reads and checks their options, and the data. fit->problem.parameters stays 0 if there is no fit to make. */
PetscErrorCode FittingRead(const Settings *settings, Fit *fit);
/* Makes the fit, and loads the settings anew, with the model that it has found. */
PetscErrorCode FittingSolve(Settings *settings, Stop *stop, Fit *fit);

/* results.c: what the file keeps of a fit; and the lines and warnings of the summary, which are not collective. */
PetscErrorCode FittingDescribe(const Fit *fit, Store *store);
void           FittingSummarize(const Fit *fit, const Reporter *reporter);

/* sensitivity.c: checks -sensitivity; and stores what it asks for, along the times of a course that has been started.
 */
PetscErrorCode SensitivityCheck(const Settings *settings);
PetscErrorCode SensitivityDescribe(const Engine *engine, const Course *course, Store *store);
