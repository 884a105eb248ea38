/* A fit by least squares, and what is known of its result. Every rank has the same, and all is collective. */
#pragma once

#include "descent.h"

/* How one column agrees with the fitted model. */
typedef struct {
  PetscReal residual, error; /* root mean squares; the second is the grid's and the steps', or NaN */
  PetscReal spread;          /* of the data about their mean */
  PetscReal persistence;     /* the correlation of each residual with the next */
} ColumnFit;

/* It starts as zeros, and must not move. */
typedef struct Fit {
  FitProblem     problem;
  FitTrials      trials;
  Descent        descent; /* its best point is the result */
  FitUncertainty uncertainty;
  ColumnFit     *column;
  PetscBool      converged;
} Fit;

/* The problem has been read. It borrows the rest. */
PetscErrorCode FitSolve(Fit *fit, const Goal *goal, const Reporter *reporter, RefinementPollFn *poll, void *ctx);
PetscErrorCode FitDestroy(Fit *fit);
