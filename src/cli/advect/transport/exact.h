/* The solution by characteristics, at up to EXACT_POINTS evenly spread grid points. */
#pragma once

#include "characteristics.h"
#include "origins.h"

#define EXACT_POINTS 2048

typedef struct {
  const Model    *model;
  Characteristics characteristics;
  Origins         origins;
  PetscInt        m, begin, end; /* points in all, and this rank's */
  PetscReal       z[EXACT_POINTS];
  PetscReal       start;    /* the time of the initial profile */
  PetscReal       crossing; /* the travel time through the domain */
  Vec             initial;  /* when it came from a file */

  /* On rank 0, after ExactCompare(); NaN where unknown. */
  PetscReal values[EXACT_POINTS];
  PetscReal error, error_l1, norm_l1;
  PetscReal gain; /* the largest factor by which a value has changed on its way; 1 if all are 0 */
} Exact;

/* The model's X must hold the initial profile, and its TS the time of that. */
PetscErrorCode ExactCreate(const Model *model, Exact *exact);
/* Looks for features that would fit between the points, in a run up to the time `end`. */
PetscErrorCode ExactFindFeatures(Exact *exact, PetscReal end);
PetscErrorCode ExactDestroy(Exact *exact);
PetscErrorCode ExactCompare(Exact *exact, PetscReal t, Vec X);
