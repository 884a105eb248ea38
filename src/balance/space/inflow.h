/* The faces of the domain: the values that enter, and the mass that crosses them. */
#pragma once

#include "stage.h"

/* For stage s of a sweep: before its tiles, and after them. */
PetscErrorCode OperatorSetInflow(Operator *op, const Sweep *sweep, int s, PetscBool new_samples);
void           OperatorCountFlux(const Operator *op, int s, Turnover rate[]);
/* Raises largest[field] to -u and u, for the inflows of this rank at time t, with x for their feedback. */
PetscErrorCode OperatorSampleInflow(Operator *op, PetscReal t, const TiledArray *x, PetscReal largest[][2]);
