/* The error of a step is largest in what a fast reaction damps, and that part does not add up over the run. So the
   reaction is left to act on the error for a while, to see what remains. */
#pragma once

#include "integration.h"

/* Of one field: how far apart two results of a step are. */
typedef struct {
  PetscReal largest, mean;
  PetscReal lasting_largest, lasting_mean; /* after the reaction has damped what it can */
  PetscReal lifetime;                      /* of the rest */
} StepDifference;

#define FADING_ARRAYS 2 /* that it needs meanwhile */

/* Collective. x and y are the results at time t, as whole arrays; y is overwritten. */
PetscErrorCode FadingCompare(const Integration *run, PetscReal t, const TiledArray *x, const TiledArray *y,
                             StepDifference difference[]);

/* The error that, if it lasted, would add up to as much over that duration, in steps of h. */
static inline PetscReal FadedError(PetscReal whole, PetscReal lasting, PetscReal lifetime, PetscReal h,
                                   PetscReal duration)
{
  return lasting + fmax(whole - lasting, 0) * fmin(fmax(lifetime, h) / duration, 1);
}
