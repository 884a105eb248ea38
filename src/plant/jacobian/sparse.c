#include "sparse.h"

#define PIVOT_SLACK                                                                                                    \
  10 /* the diagonal stays the pivot, which keeps the fill low, unless another is this much better                     \
      */

PetscErrorCode SparseCreate(PetscInt n, SparseLU *lu)
{
  const size_t all = (size_t)n * (size_t)n;

  PetscFunctionBegin;
  *lu = (SparseLU){.n = n};
  PetscCall(PetscCalloc7(all, &lu->a, n, &lu->column, n, &lu->row, 2 * n + 1, &lu->start, n, &lu->inverse, n, &lu->work,
                         n, &lu->degree));
  PetscCall(PetscMalloc2(all, &lu->index, all, &lu->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SparseDestroy(SparseLU *lu)
{
  PetscFunctionBegin;
  PetscCall(PetscFree7(lu->a, lu->column, lu->row, lu->start, lu->inverse, lu->work, lu->degree));
  PetscCall(PetscFree2(lu->index, lu->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts the unknowns with the fewest couplings first, so that a hub does not fill the matrix; and leaves the weight of
   each row in `work`. */
static PetscErrorCode Order(SparseLU *lu, const PetscReal unit[])
{
  const PetscInt n = lu->n;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(lu->degree, n));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal *row     = lu->a + (size_t)i * (size_t)n;
    PetscReal        largest = 0;

    for (PetscInt k = 0; k < n; k++) {
      if (row[k] == 0) continue;
      largest = PetscMax(largest, fabs(row[k]) * unit[k]);
      lu->degree[i]++, lu->degree[k]++;
    }
    lu->work[i]   = largest > 0 ? 1 / largest : 1;
    lu->column[i] = i;
  }
  PetscCall(PetscSortIntWithArray(n, lu->degree, lu->column));
  PetscCall(PetscArraycpy(lu->row, lu->column, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscReal *Entry(const SparseLU *lu, PetscInt row, PetscInt column)
{
  return lu->a + (size_t)row * (size_t)lu->n + column;
}

static void ChoosePivot(SparseLU *lu, PetscInt step)
{
  const PetscInt column = lu->column[step], diagonal = lu->row[step];
  PetscReal      best   = PIVOT_SLACK * fabs(*Entry(lu, diagonal, column)) * lu->work[diagonal];
  PetscInt       chosen = step;

  for (PetscInt i = step + 1; i < lu->n; i++) {
    const PetscReal size = fabs(*Entry(lu, lu->row[i], column)) * lu->work[lu->row[i]];

    if (size > best) best = size, chosen = i;
  }
  lu->row[step]   = lu->row[chosen];
  lu->row[chosen] = diagonal;
}

/* Moves an entry that is not 0 to the end of the lists. */
static inline void Take(SparseLU *lu, PetscInt *end, PetscInt index, PetscReal *entry, PetscReal factor)
{
  if (*entry == 0) return;
  lu->index[*end]     = index;
  lu->value[(*end)++] = factor * *entry;
  *entry              = 0;
}

PetscErrorCode SparseFactor(SparseLU *lu, const PetscReal unit[])
{
  PetscInt end = 0;

  PetscFunctionBegin;
  PetscCall(Order(lu, unit));
  for (PetscInt step = 0; step < lu->n; step++) {
    ChoosePivot(lu, step);
    const PetscInt row = lu->row[step], column = lu->column[step], *start = lu->start + 2 * step;

    lu->inverse[step]       = 1 / *Entry(lu, row, column);
    *Entry(lu, row, column) = 0;
    for (PetscInt i = step + 1; i < lu->n; i++)
      Take(lu, &end, lu->row[i], Entry(lu, lu->row[i], column), lu->inverse[step]);
    lu->start[2 * step + 1] = end;
    for (PetscInt k = step + 1; k < lu->n; k++) Take(lu, &end, lu->column[k], Entry(lu, row, lu->column[k]), 1);
    lu->start[2 * step + 2] = end;
    for (PetscInt i = start[0]; i < start[1]; i++)
      for (PetscInt k = start[1]; k < start[2]; k++)
        *Entry(lu, lu->index[i], lu->index[k]) -= lu->value[i] * lu->value[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SparseSolve(const SparseLU *lu, PetscReal v[])
{
  for (PetscInt step = 0; step < lu->n; step++) {
    lu->work[step] = v[lu->row[step]];
    for (PetscInt i = lu->start[2 * step]; i < lu->start[2 * step + 1]; i++)
      v[lu->index[i]] -= lu->value[i] * lu->work[step];
  }
  for (PetscInt step = lu->n - 1; step >= 0; step--) {
    PetscReal sum = lu->work[step];

    for (PetscInt k = lu->start[2 * step + 1]; k < lu->start[2 * step + 2]; k++) sum -= lu->value[k] * v[lu->index[k]];
    v[lu->column[step]] = sum * lu->inverse[step];
  }
}
