/* Work vectors, and perturbed copies of a state. */
#include "parts.h"

/* Makes *v a vector of the same size as like. */
PetscErrorCode LyapFitVector(Vec like, Vec *v)
{
  PetscInt want, have;

  PetscFunctionBegin;
  if (*v) {
    PetscCall(VecGetSize(like, &want));
    PetscCall(VecGetSize(*v, &have));
    if (want != have) PetscCall(VecDestroy(v));
  }
  if (!*v) PetscCall(VecDuplicate(like, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapGetWork(LyapAdaptor *a, Vec like, LyapWork which, Vec *v)
{
  PetscFunctionBegin;
  PetscCall(LyapFitVector(like, &a->work[which]));
  *v = a->work[which];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y_i = X_i (1 +- size), with signs that look random and depend on the global index and the seed alone. */
PetscErrorCode LyapPerturb(Vec X, PetscReal size, int seed, Vec Y)
{
  const PetscScalar *x;
  PetscScalar       *y;
  PetscInt           first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(X, &first, &end));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayWrite(Y, &y));
  for (PetscInt i = first; i < end; i++) {
    const uint64_t hash = (uint64_t)(i + 1) * UINT64_C(0x9e3779b97f4a7c15);

    y[i - first] = x[i - first] * ((hash >> (63 - seed)) & 1 ? 1 + size : 1 - size);
  }
  PetscCall(VecRestoreArrayWrite(Y, &y));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
