/* lyapode's defaults for implicit methods. */
#pragma once

#include <petscts.h>

/* Call it once ts has its type and its Jacobian, and before TSSetFromOptions(). */
PetscErrorCode SolverSetDefaults(TS ts);
