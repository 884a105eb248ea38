/* The error that a step may make in each unknown's m, under any method: a share of that unknown's size. The share is
   the user's, or else follows the grid's error, so that the order in space is the order of the run. Only maxima enter,
   so nothing depends on the ranks. Functions that return an error code are collective. */
#pragma once

#include "pace.h"

/* Of one unknown; 0 for what is not known. */
typedef struct {
  PetscReal now, peak;  /* the largest |m|, and that so far */
  PetscReal forecast;   /* of the peak, for one that starts at 0 */
  PetscReal grid_error; /* over `now`, as it was last surveyed */
  PetscReal roughness;  /* near 1 if that sits on a kink or a jump, and near 0 in a resolved field */
  PetscReal
      breeds; /* 1 if its rate is a multiple of itself that may be positive, so that it may return from any depth */
} Magnitude;

typedef struct {
  Dynamics  *dynamics;
  PetscReal  tolerance, rtol, atol; /* the user's, or 0 */
  PetscReal  stretch;               /* as in StepWishes, but 1 by default */
  Magnitude *unknown;
  PetscReal *largest; /* |x| so far */
  PetscReal *unit;    /* as in IntegratorInfo */
  PetscReal *scale;   /* for the storage */
  PetscReal *scratch; /* two for each unknown */
} StepAccuracy;

PetscErrorCode AccuracyCreate(Dynamics *dynamics, StepAccuracy *accuracy);
PetscErrorCode AccuracyDestroy(StepAccuracy *accuracy);

/* Notes an accepted state, by the largest |m| and |x| of each unknown in it. */
void AccuracyKeep(StepAccuracy *accuracy, const PetscReal now[], const PetscReal x_now[]);
/* Hands the sizes on to the dynamics. */
void AccuracyPublish(StepAccuracy *accuracy);
/* Estimates the grid's error in the state that was last kept. */
PetscErrorCode AccuracySurvey(StepAccuracy *accuracy, const PetscReal m[]);
/* For the unknowns that have no size yet, from the terms at those times. It overwrites the instant. */
PetscErrorCode AccuracyForecast(StepAccuracy *accuracy, const PlantPace *pace, int count, const PetscReal times[],
                                PetscReal horizon, Instant scratch);
/* For a run over those times. Not collective. */
PetscErrorCode AccuracyFindBreeders(StepAccuracy *accuracy, LyapRange times);
/* For Dynamics.precision. */
PetscReal AccuracyPrecision(const StepAccuracy *accuracy);
/* The largest ratio of an unknown's error to what it may be. largest[] is |m| at the end of the step. An error of
 * `least` times the size is always allowed. */
PetscReal AccuracyExcess(const StepAccuracy *accuracy, const TimeScheme *scheme, PetscReal least,
                         const PetscReal error[], const PetscReal largest[]);

/* What an unknown has been, or is expected to be. */
static inline PetscReal MagnitudeUnit(const Magnitude *m)
{
  return PetscMax(m->peak, m->forecast);
}
