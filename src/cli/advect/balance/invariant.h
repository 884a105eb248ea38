/* Ranges that the equation keeps its fields in, so that an overshoot can be told without knowing the solution. */
#pragma once

#include "problem.h"

/* On entry, low and high hold each field's initial range. On return, the true fields stay between them from start to
   end; they are infinite where no limit was found. Not collective. */
PetscErrorCode InvariantRanges(const Problem *problem, PetscReal start, PetscReal end, PetscReal low[],
                               PetscReal high[]);
