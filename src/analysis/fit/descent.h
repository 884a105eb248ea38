/* Gauss-Newton steps in a trust region, within bounds: TAO's BNTR with J'J for the Hessian. Every rank takes the same
   steps, and all is collective. */
#pragma once

#include "normal.h"

typedef struct {
  FitTrials      *trials;
  const Reporter *reporter;
  FitScales       scales;
  FitPoint        best, trial;        /* the first has its slopes */
  NormalEquations normal;             /* at the best */
  PetscReal       sloped[MAX_FITTED]; /* the parameters at which the slopes were taken */
  PetscReal       goal;               /* what may be left to gain, in standard errors */
  PetscInt        iterations;
  PetscBool       started;  /* TAO has asked for its first point */
  PetscBool       outdated; /* the bounds or the units are no longer those that TAO has */
  PetscBool       refused;  /* the last trial was */
} Descent;

/* Takes the values and slopes of the best point anew, as TrialRun() does. */
PetscErrorCode DescentRenew(Descent *d, PetscBool *passed);
/* Moves the best point on until the goal is met, the iterations are used up, or the job must stop. */
PetscErrorCode DescentSolve(Descent *d);
/* A line of progress, on the best point. Not collective. */
void DescentSay(const Descent *d);
