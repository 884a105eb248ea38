/* The exact Jacobian of some parts of the right-hand side, as a matrix. All functions are collective. */
#pragma once

#include "balance/space/stage.h"

/* An AIJ matrix. In two or three dimensions, where inflows use integrals, each inflow point would have a dense row, so
   there it is a shell: an AIJ matrix plus a term of low rank. */
PetscErrorCode JacobianCreate(const Operator *op, int parts, Mat *J);
/* J = dF/dx. A derivative of a term that is not finite, as of sqrt(x) at 0, counts as 0. */
PetscErrorCode JacobianCompute(Operator *op, PetscReal t, Vec X, int parts, Mat J);
/* J = shift I + sign dF/dx */
PetscErrorCode JacobianComputeShifted(Operator *op, PetscReal t, Vec X, int parts, PetscReal shift, PetscReal sign,
                                      Mat J);
/* J = diag(left) J diag(right) */
PetscErrorCode JacobianScale(Mat J, Vec left, Vec right);
/* The AIJ part of J, borrowed: J itself unless that is a shell. */
PetscErrorCode JacobianGetSparse(Mat J, Mat *sparse);
