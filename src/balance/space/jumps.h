/* A speed that jumps on a face. Both elements must use one value there, and only the right one keeps the order. */
#pragma once

#include "operatorimpl.h"

/* c H/(D order^2) up to which the speed of the high side is stable, by the eigenvalues at orders 1 to 8 for speeds that
   fall by up to a factor 1e4. At 4 it is not. */
#define STABLE_PECLET 2

/* Of some points, those on faces across a direction: the last `faces` of each `period`. */
typedef struct {
  int direction, period, faces;
} FacePattern;

/* Replaces c, the values of a field's speed term, where that jumps. They are for a factor of this sign. With no c, it
   only sets *found if there is a jump; found may be NULL. It does not communicate. */
PetscErrorCode JumpsResolve(Operator *op, PetscInt field, const LyapPoints *points, FacePattern pattern, int sign,
                            PetscReal c[], PetscBool *found);
/* As EquationSpeed(), with the values on faces that the operator uses. */
PetscErrorCode OperatorSpeed(Operator *op, PetscInt field, const LyapPoints *points, FacePattern pattern,
                             PetscReal c[]);
/* Whether an element of this width resolves the layer that diffusion forms upstream of a jump from the speed c. */
PetscBool JumpIsResolved(const Operator *op, PetscInt field, int direction, PetscReal c, PetscReal width);
