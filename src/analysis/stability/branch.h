/* A branch of steady states, G(x, q) = 0, followed by its arclength, so that it passes folds. q is 0 at the start, and
   1 at the far end of the range. All is collective. */
#pragma once

#include "operating.h"

/* The values of a free parameter of the flowsheet. */
typedef struct {
  PetscInt  parameter;
  PetscReal from, to;
} ParameterRange;

/* A state on the branch, and the unit tangent there. */
typedef struct {
  PetscReal *x, q, *dx, dq;
} BranchPoint;

typedef struct {
  OperatingPoint       *point; /* it has the state and the parameter of the last trial */
  const ParameterRange *range; /* G = F at that parameter; or if NULL, F(x) - (1 - q) F(start) */
  PetscBool             fixed; /* the plant is affine, so that only q moves */
  BranchPoint           base, trial;
  PetscReal             length; /* of the next step */
  PetscReal            *size, *work, *residual, *offset;
} Branch;

/* The parameter at q: evenly in the logarithm if the range spans more than two decades. */
PetscReal ParameterRangeAt(const ParameterRange *range, PetscReal q);

/* From the point's state, which must be on the branch at this q, or nearly. It sets out towards larger q. `size` is
   another branch's, or NULL. */
PetscErrorCode BranchCreate(OperatingPoint *point, const ParameterRange *range, PetscReal q, const PetscReal size[],
                            Branch *branch);
PetscErrorCode BranchDestroy(Branch *branch);
/* Makes the trial the state that lies this far along the base's tangent. */
PetscErrorCode BranchTry(Branch *branch, PetscReal distance, PetscBool *found);
/* The same at the longest distance that is safe, which it returns; 0 if there is none. */
PetscErrorCode BranchStep(Branch *branch, PetscReal *distance);
/* Makes the trial the base. */
PetscErrorCode BranchAccept(Branch *branch);
