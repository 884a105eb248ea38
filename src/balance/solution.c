/* The grid and the solution as the host sees them. lyaptsbalance.h describes the functions. */
#include "setup.h"
#include <lyaptsmodel.h>

PetscErrorCode LyapBalanceGetDM(LyapBalance b, DM *dm)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(b, LYAP_BALANCE_CLASSID, 1);
  PetscCall(BalanceFixGrid(b));
  *dm = b->dm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceGetSolution(LyapBalance b, Vec *X)
{
  PetscFunctionBegin;
  BalanceDelegateCall(b, get_solution, b, X);
  PetscCall(BalanceFixGrid(b));
  PetscCall(StepperStore(b->stepper));
  *X = b->X;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceGetFieldPoints(LyapBalance b, PetscInt field, PetscInt direction, PetscInt first,
                                         PetscInt count, PetscReal z[], PetscReal dz[])
{
  const Grid *grid;

  PetscFunctionBegin;
  PetscCall(BalanceGetGrid(b, field, &grid));
  PetscCheck(direction >= 0 && direction < grid->dimensions && first >= 0 && count >= 0 &&
                 count <= grid->elements[direction] * grid->order - first,
             PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The grid has no %" PetscInt_FMT " points from %" PetscInt_FMT " on in direction %" PetscInt_FMT, count,
             first, direction);
  GridGetPoints(grid, (int)direction, first, count, z, dz);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceGetPoints(LyapBalance b, PetscInt direction, PetscInt first, PetscInt count, PetscReal z[],
                                    PetscReal dz[])
{
  return LyapBalanceGetFieldPoints(b, 0, direction, first, count, z, dz);
}

/* The points of this rank's box along a direction, and its rows along the first. */
static PetscInt Points(const Grid *grid, int d)
{
  return grid->count[d] * (d < grid->dimensions ? grid->order : 1);
}

static PetscInt Rows(const Grid *grid)
{
  return Points(grid, 1) * Points(grid, 2);
}

/* Copies one row of points between the Vec's array and `values`, in the direction that `from` and `to` say. */
static void CopyRow(LyapBalance b, PetscInt field, PetscInt row, const PetscReal from[], PetscReal to[],
                    PetscBool into_vec)
{
  const Grid    *grid = &b->grid;
  const PetscInt p = grid->order, i2 = row % Points(grid, 1), i3 = row / Points(grid, 1);
  const PetscInt element = b->equation.fields * grid->nodes;
  const PetscInt start =
      (i3 / p * grid->count[1] + i2 / p) * grid->count[0] * element + field * grid->nodes + (i3 % p * p + i2 % p) * p;

  for (PetscInt e = 0; e < grid->count[0]; e++)
    for (PetscInt j = 0; j < p; j++) {
      if (into_vec) to[start + e * element + j] = from[e * p + j];
      else to[e * p + j] = from[start + e * element + j];
    }
}

PetscErrorCode LyapBalanceSetField(LyapBalance b, PetscInt field, const PetscReal values[])
{
  PetscScalar *x;
  Vec          X;

  PetscFunctionBegin;
  BalanceDelegateCall(b, copy_field, b, field, values, NULL);
  PetscCall(BalanceCheckField(b, field));
  PetscCall(LyapBalanceGetSolution(b, &X));
  PetscCall(VecGetArray(X, &x));
  for (PetscInt row = 0; row < Rows(&b->grid); row++)
    CopyRow(b, field, row, values + row * Points(&b->grid, 0), x, PETSC_TRUE);
  PetscCall(VecRestoreArray(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceGetField(LyapBalance b, PetscInt field, PetscReal values[])
{
  const PetscScalar *x;
  Vec                X;

  PetscFunctionBegin;
  BalanceDelegateCall(b, copy_field, b, field, NULL, values);
  PetscCall(BalanceCheckField(b, field));
  PetscCall(LyapBalanceGetSolution(b, &X));
  PetscCall(VecGetArrayRead(X, &x));
  for (PetscInt row = 0; row < Rows(&b->grid); row++)
    CopyRow(b, field, row, x, values + row * Points(&b->grid, 0), PETSC_FALSE);
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetProfile(LyapBalance b, PetscInt field, const LyapTerm *x0)
{
  const Grid  *grid = &b->grid;
  PetscReal   *z[3], *values;
  PetscScalar *x;
  PetscInt     n;
  Vec          X;

  PetscFunctionBegin;
  PetscCall(BalanceCheckField(b, field));
  PetscCall(LyapBalanceGetSolution(b, &X));
  n = Points(grid, 0);
  PetscCall(
      PetscMalloc4(n, &values, n, &z[0], grid->dimensions > 1 ? n : 0, &z[1], grid->dimensions > 2 ? n : 0, &z[2]));
  PetscCall(LyapBalanceGetPoints(b, 0, grid->first[0] * grid->order, n, z[0], NULL));
  PetscCall(VecGetArray(X, &x));
  for (PetscInt row = 0; row < Rows(grid); row++) {
    const PetscInt at[3] = {0, row % Points(grid, 1), row / Points(grid, 1)};

    for (int d = 1; d < grid->dimensions; d++)
      for (PetscInt i = 0; i < n; i++)
        z[d][i] = GridNode(grid, d, grid->first[d] + at[d] / grid->order, (int)(at[d] % grid->order));
    PetscCall(TermEvaluate(x0 ? x0 : &(LyapTerm){0},
                           &(LyapPoints){.n = n, .t = LyapTSTime(b->ts), .z = {z[0], z[1], z[2]}}, values));
    CopyRow(b, field, row, values, x, PETSC_TRUE);
  }
  PetscCall(VecRestoreArray(X, &x));
  PetscCall(PetscFree4(values, z[0], z[1], z[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
