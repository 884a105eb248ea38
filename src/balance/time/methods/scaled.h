/* Lets a KSP solve J y = r as (S J S^-1) (S y) = S r, where the diagonal S puts each field in its own unit. A Krylov
   method then weighs all fields alike, and a factorization's threshold for pivots means the same for each. */
#pragma once

#include <petscksp.h>

typedef struct ScaledSystem ScaledSystem;

/* J is a Jacobian. It stays the caller's, and `product` is a matrix that acts as J did before it was scaled: give that
   to the KSP as its operator, and J's sparse part for the preconditioner. */
PetscErrorCode ScaledCreate(KSP ksp, Mat J, ScaledSystem **scaled, Mat *product);
/* Scales J in place, after each time that it has been computed. unit is laid out as the solution, and both sides are
   also multiplied by `time`. */
PetscErrorCode ScaledUpdate(ScaledSystem *scaled, Vec unit, PetscReal time);
PetscErrorCode ScaledDestroy(ScaledSystem **scaled);
