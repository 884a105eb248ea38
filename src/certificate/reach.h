/* An estimate of the states and times that a run can reach. */
#pragma once

#include "slopes.h"
#include "types.h"

/* Collective, with the same result on any number of ranks. If every term is affine, the ranges only give the fields'
   units. bounded is false if they grow without end. */
PetscErrorCode ReachFind(const Outset *outset, Reach *reach, PetscBool *bounded);
/* Collective. The range of each field in a Vec laid out as the solution. */
PetscErrorCode RangeOfState(const Operator *op, Vec X, LyapRange range[]);
