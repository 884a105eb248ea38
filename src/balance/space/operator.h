/* The right-hand side of an equation on a grid. sweep.h and survey.h apply it to tiles, and vectors.h to a Vec. */
#pragma once

#include "operatorimpl.h"

/* Collective. It serves the equation as it stands at time t, and borrows all but the name of the kernel, which may be
   NULL. */
PetscErrorCode OperatorCreate(MPI_Comm comm, const Grid *grid, const Equation *equation, PetscReal t,
                              const char kernel[], LyapReduction *reduction, Counters *counters, Operator **op);
PetscErrorCode OperatorDestroy(Operator **op);
/* The bytes that it needs, with `whole` and `rings` more arrays of all fields. The grid need only be planned. */
PetscReal OperatorBytes(const Grid *grid, const Equation *equation, int whole, int rings);
