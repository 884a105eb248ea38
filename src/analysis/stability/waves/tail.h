/* The part of the spectrum that no grid resolves. All is collective. */
#pragma once

#include "analysis/stability/operating.h"

/* The real part that the spectrum tends to for ever shorter waves. */
typedef struct {
  PetscReal rate;         /* -infinity if it tends to none; NaN if unknown; infinity for an ill-posed equation */
  PetscReal error, slack; /* the true one is within the error, or lower by up to the slack besides */
  PetscBool standing;     /* it is the edge of the rates of a field that stays in place */
} TailLimit;

/* For a point's steady state. */
PetscErrorCode TailGetLimit(const OperatingPoint *point, TailLimit *limit);
/* Why something may grow beyond what the point's grid resolves, or NULL. Eigenvalues were only sought within `radius`
   of 0, which may be infinite, and `rightmost` is their largest real part. */
PetscErrorCode TailDoubt(const OperatingPoint *point, PetscReal radius, PetscReal rightmost, const char **doubt);
