/* The second run of a plant, on fewer elements and with longer steps, and the errors that it shows. All is collective.
 */
#pragma once

#include "course.h"

/* Of one unknown. */
typedef struct {
  PetscReal error, l1;                 /* at the latest frame, NaN if unknown; for a state both are the same */
  PetscReal largest_error, largest_l1; /* over all frames */
  PetscReal peak;                      /* or while nothing has reached it, the size of what feeds it */
  PetscReal shock;                     /* 1 once it has had a shock, so that only l1 can fall, and is the error */
} UnknownError;

/* It must not move. */
typedef struct {
  Course       *first;
  PlantLayout   layout;
  Course        course;        /* its plant is NULL if no second run was asked for */
  PetscBool     finer, failed; /* as in LyapCheck */
  UnknownError *unknown;
  PetscReal     since, *carried; /* the time at which the two were the same; the error of each unknown then, its L1
                                    error, and the error of each probe */
  PetscReal roughest;            /* for ShareIfNonlinear() */
  PetscReal unseen;              /* errors of steps that are the same in both runs, as a share of each peak */
  PetscInt  steps;               /* of the first run, at the latest frame */
  PetscInt  measured;            /* the times of the probes that have their errors */
} SecondRun;

/* The first run has been started, and holds the initial state. With no `check`, only -exact tells errors. */
PetscErrorCode SecondRunCreate(Course *first, PetscBool check, SecondRun *second);
/* Advances to the first run's time, and finds the errors of its unknowns and of the probes that it has taken. */
PetscErrorCode SecondRunMeasure(SecondRun *second);
/* Starts anew from the first run's present state, and carries on with the errors that `unknown` and its probes have. */
PetscErrorCode SecondRunRestart(SecondRun *second);
PetscErrorCode SecondRunDestroy(SecondRun *second);
