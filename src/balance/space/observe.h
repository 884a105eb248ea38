/* The arguments of the inflows. outlet is 0 unless the domain is a line with two ends; side[field], which may be NULL,
   is the end where it was taken: 0 low, 1 high. */
#pragma once

#include "operatorimpl.h"

/* Collective, with the same bits on any number of ranks. outlet and integral may be NULL. */
PetscErrorCode OperatorObserve(Operator *op, PetscReal t, const TiledArray *x, PetscReal outlet[], int side[],
                               PetscReal integral[]);
/* Gives 0 for an outlet on another rank, and does not communicate. */
PetscErrorCode OperatorGetOwnOutlets(Operator *op, PetscReal t, const TiledArray *x, PetscReal outlet[], int side[]);
