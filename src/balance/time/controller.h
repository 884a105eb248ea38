/* The one controller of the steps' error, for all methods: a size and a tolerance for each field.

   The size is the field's largest value now, but at least 1e-6 of its largest so far. The tolerance is the error that
   the steps may add over the run: the user's, or else half the grid's estimated error, so that the order in space is
   the order of the run. A method with an error estimate of its own turns that into the tolerance of one step. For any
   other, now and then a step is compared with two of half its size. */
#pragma once

#include "fading.h"

/* Relative to a field's size: the limits between which a method's tolerance follows the grid. */
typedef struct {
  int       order;
  PetscReal least, most;
  PetscBool rough; /* a term is known not to be smooth, so that the error at a kink of the field is the one to follow */
} MethodAccuracy;

typedef struct {
  PetscReal size;      /* 0 while the field has been 0 */
  PetscReal unit;      /* the size that it has had, or that it is rising steeply towards */
  PetscReal tolerance; /* absolute */
  PetscReal rounding;  /* no error below this is seen in one step */
  PetscReal duration;  /* the time over which errors add up */
  PetscBool by_grid;   /* the tolerance is not the user's */
} FieldTolerance;

/* A step from the last accepted state to `end`. */
typedef struct {
  PetscReal             h, end;
  PetscReal             most;       /* the step that would be taken if its error did not matter */
  const StateSurvey    *survey;     /* of the result of the half steps */
  const StepDifference *difference; /* of the two results, for each field */
} ComparedStep;

/* Over the tries of one step. It starts as zeros. */
typedef struct {
  PetscReal h, excess; /* of the last try that was too large */
  PetscReal error;     /* the relative difference in the field with that excess, for a unit of time */
  PetscBool given_up;  /* a smaller step was no better */
} StepRefinement;

/* For a new run or method. */
void ControllerReset(Integration *run);
/* The survey is of the state at time t, and has not been kept yet. */
FieldTolerance ControllerTolerance(const Integration *run, MethodAccuracy method, PetscReal t,
                                   const StateSurvey *survey, PetscInt field);
/* A field that leaves 0 like a power of t has the same relative error in a step of any size. So that step is not
   judged, but may be no longer than this. */
PetscReal ControllerFirstStep(const Integration *run);

/* Sets Controller.accurate. If the step is accepted, it also keeps the survey and plans the next comparison. */
PetscBool ControllerJudge(Integration *run, MethodAccuracy method, const ComparedStep *step,
                          StepRefinement *refinement);
/* Only notes the error, for a step that is the user's. */
void ControllerMeasure(Integration *run, PetscReal h, const StepDifference difference[]);
/* Keeps a survey, and plans the next. settled: the step has hardly changed. */
void ControllerSchedule(Integration *run, PetscReal t, PetscBool settled, const StateSurvey *survey);
/* Sets Integration.local_error for a step of that size, from the last comparison: in the field that was worst. */
void ControllerExtrapolate(Integration *run, int order, PetscReal h);

static inline PetscBool StepIsNamed(const Integration *run)
{
  return run->courant > 0 || run->named_dt > 0;
}
