/* The solution by characteristics, at up to EXACT_POINTS evenly spread grid points. */
#pragma once

#include "analysis/paths.h"
#include "origins.h"

#define EXACT_POINTS 2048

typedef struct {
  LyapModel  model;
  Travel     travel;
  Flow       flow;
  Origins    origins;
  PetscInt64 n;             /* of the grid */
  PetscInt   m, begin, end; /* points in all, and this rank's */
  PetscReal  z[EXACT_POINTS];
  PetscReal  start;    /* the time of the initial profile */
  PetscReal  crossing; /* the travel time through the domain */
  Vec        initial;  /* when it came from a file */

  /* On rank 0, after ExactCompare(); NaN where unknown. */
  PetscReal values[EXACT_POINTS];
  PetscReal error, error_l1, norm_l1;
  PetscReal range;     /* of the values, the largest in any frame */
  PetscBool misplaced; /* somewhere the error is too large for a jump that is smeared in its right place */
  PetscReal gain;      /* the largest factor by which a value has changed on its way; 1 if all are 0 */
} Exact;

/* X holds the initial profile, which belongs to the time `start`. */
PetscErrorCode ExactCreate(LyapModel model, PetscReal start, Vec X, Exact *exact);
/* Looks for features that would fit between the points, in a run up to the time `end`. */
PetscErrorCode ExactFindFeatures(Exact *exact, PetscReal end);
PetscErrorCode ExactDestroy(Exact *exact);
PetscErrorCode ExactCompare(Exact *exact, PetscReal t, Vec X);
