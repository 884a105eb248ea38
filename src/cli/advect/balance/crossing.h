/* The default length of a run. */
#pragma once

#include "problem.h"

/* The time that the slowest moving field takes to cross the domain. Where the flow does not cross, as when it turns or
   reverses, it is the time in which the fastest point travels as far. It is an error if nothing moves that far. */
PetscErrorCode CrossingTime(const Problem *problem, PetscReal start, PetscReal *time);
