/* Newton's method and pseudo-time steps for F(x) = 0. Both solve with s M - J at some s > 0, so that a conserved mass,
   which makes J singular, keeps the value that it has in the guess. All is collective. */
#pragma once

#include "operating.h"

/* Each starts from the point's state, and leaves its last iterate there. Only the first can find an unstable state.
   `iterations` grows by those that were taken. */
PetscErrorCode NewtonSolve(OperatingPoint *point, PetscInt *iterations, PetscBool *converged);
/* Follows the equation with steps as long as its nonlinearity allows, and ends with NewtonSolve(). */
PetscErrorCode NewtonRelax(OperatingPoint *point, PetscInt *iterations, PetscBool *converged);
