/* A number for each field, from or to a Vec. */
#include "methodsimpl.h"

PetscErrorCode FieldsLargest(LyapBalance b, int count, const Vec X[], PetscReal largest[][LYAP_MAX_FIELDS])
{
  const int nodes = b->grid.nodes;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(largest, count));
  for (int k = 0; k < count; k++) {
    const PetscScalar *array, *x;

    PetscCall(VecGetArrayRead(X[k], &array));
    x = array;
    for (PetscInt e = 0; e < b->grid.owned; e++) {
      for (PetscInt i = 0; i < b->equation.fields; i++, x += nodes) {
        for (int j = 0; j < nodes; j++)
          if (!(fabs(x[j]) <= largest[k][i])) largest[k][i] = isnan(x[j]) ? INFINITY : fabs(x[j]);
      }
    }
    PetscCall(VecRestoreArrayRead(X[k], &array));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, count * LYAP_MAX_FIELDS, MPIU_REAL, MPI_MAX, BalanceComm(b)));
  b->reductions++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldsSet(LyapBalance b, const PetscReal value[], Vec X)
{
  PetscScalar *x;
  PetscInt     k = 0;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(X, &x));
  for (PetscInt e = 0; e < b->grid.owned; e++)
    for (PetscInt i = 0; i < b->equation.fields; i++)
      for (int j = 0; j < b->grid.nodes; j++) x[k++] = value[i];
  PetscCall(VecRestoreArrayWrite(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
