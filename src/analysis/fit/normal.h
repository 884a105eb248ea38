/* The normal equations of a fit at one point, and what they tell of its parameters. Nothing here is collective. */
#pragma once

#include "trial.h"

/* The variables u in which a fit moves: p = unit u, or in a logarithm p = unit exp(u). A column's residuals count in
   multiples of its noise. So no number here has the user's units. */
typedef struct {
  const FitProblem *problem;
  PetscReal         unit[MAX_FITTED];
  PetscReal        *noise;
} FitScales;

/* For the residuals r and their derivatives J by u. */
typedef struct {
  PetscReal squares;                         /* r'r */
  PetscReal gradient[MAX_FITTED];            /* J'r */
  PetscReal matrix[MAX_FITTED * MAX_FITTED]; /* J'J, as parameters x parameters */
  PetscReal deviation;                       /* of one residual, as they estimate it; 0 if there are none to spare */
  PetscReal offset;                          /* by how much a whole Gauss-Newton step would change r, within the bounds
                                                that the point is on */
} NormalEquations;

typedef struct {
  PetscReal error[MAX_FITTED]; /* infinite where the data do not determine it */
  PetscReal correlation[MAX_FITTED * MAX_FITTED];
  PetscReal inflation[MAX_FITTED]; /* of its variance by the other parameters */
} FitUncertainty;

/* dp/du */
static inline PetscReal FitStretch(const FitScales *scales, const FitPoint *point, PetscInt k)
{
  return scales->problem->parameter[k].logarithm ? point->p[k] : scales->unit[k];
}

/* The sum of the squares of value - data over a column, in multiples of `unit`; and over all, in their noises. */
PetscReal ColumnSquares(const FitColumn *column, const PetscReal value[], PetscReal unit);
PetscReal FitSquares(const FitScales *scales, const FitPoint *point);
/* The point must have its slopes. */
PetscErrorCode NormalEquationsCompute(const FitScales *scales, const FitPoint *point, NormalEquations *normal);
PetscErrorCode FitFindUncertainty(const FitScales *scales, const FitPoint *point, const NormalEquations *normal,
                                  FitUncertainty *uncertainty);
