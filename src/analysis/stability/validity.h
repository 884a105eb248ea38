/* Whether the linearisation at a point describes the plant near it. All is collective. */
#pragma once

#include "operating.h"

/* Whether J and M are the same at all times up to `end`, as far as samples between the breaks of the terms show. */
PetscErrorCode OperatingPointIsAutonomous(OperatingPoint *point, PetscReal end, PetscBool *autonomous);
/* Whether J gives the change of F on both sides of the state, as far as the bounds leave two. */
PetscErrorCode OperatingPointIsSmooth(OperatingPoint *point, PetscBool *smooth);
