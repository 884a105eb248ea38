/* The solution by characteristics, at up to EXACT_POINTS evenly spread grid points. */
#pragma once

#include "model.h"

#define EXACT_POINTS 2048

typedef struct {
  const Model *model;
  PetscInt     m, begin, end; /* points in all, and this rank's */
  PetscReal    z[EXACT_POINTS];
  PetscReal    values[EXACT_POINTS]; /* on rank 0, after ExactCompare(); NaN where unknown */
  PetscReal   *arrival;              /* when the speed varies: the travel time to evenly spaced places */
  PetscReal    start;                /* the time of the initial profile */
  PetscReal    crossing;             /* the travel time through the domain */
  Vec          initial;              /* when it came from a file */
} Exact;

/* The model's X must hold the initial profile, and its TS the time of that. */
PetscErrorCode ExactCreate(const Model *model, Exact *exact);
PetscErrorCode ExactDestroy(Exact *exact);
/* On rank 0, the largest difference between X and the exact solution at time t; NaN if that is unknown. */
PetscErrorCode ExactCompare(Exact *exact, PetscReal t, Vec X, PetscReal *error);
