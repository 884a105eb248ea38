/* -(A + sigma m) is an M-matrix, and the system decays faster than sigma, exactly if elimination without pivoting meets
   only positive pivots. */
#include "positive.h"

#define NO_ENTRY (-1)

struct PositiveEntry {
  PetscInt  column, next;
  PetscReal value;
};

PetscErrorCode PositiveCreate(PetscInt rows, Positive *p)
{
  PetscFunctionBegin;
  *p = (Positive){.rows = rows};
  PetscCall(PetscCalloc6(rows, &p->mass, rows, &p->slack, rows, &p->work, rows, &p->head, rows + 1, &p->start, rows,
                         &p->diagonal));
  for (PetscInt i = 0; i < rows; i++) p->head[i] = NO_ENTRY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PositiveDestroy(Positive *p)
{
  PetscFunctionBegin;
  PetscCall(PetscFree6(p->mass, p->slack, p->work, p->head, p->start, p->diagonal));
  PetscCall(PetscFree(p->entry));
  PetscCall(PetscFree(p->column));
  PetscCall(PetscFree2(p->A, p->LU));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PositiveAdd(Positive *p, PetscInt i, PetscInt j, PetscReal value)
{
  PetscFunctionBegin;
  if (value == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (p->entries == p->room) {
    p->room = 2 * (p->room + 2 * p->rows);
    PetscCall(PetscRealloc((size_t)p->room * sizeof *p->entry, &p->entry));
  }
  p->entry[p->entries] = (PositiveEntry){j, p->head[i], value};
  p->head[i]           = p->entries++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the columns of row i in the factors. seen[j] becomes i + 1 for each, and `later` is work space. */
static void FindPattern(Positive *p, PetscInt i, PetscInt seen[], PetscInt later[])
{
  PetscInt end = p->start[i], first = i, count = 0;

  seen[i] = i + 1;
  for (PetscInt e = p->head[i]; e != NO_ENTRY; e = p->entry[e].next) {
    const PetscInt j = p->entry[e].column;

    if (j > i && seen[j] <= i) later[count++] = j;
    seen[j] = i + 1, first = PetscMin(first, j);
  }
  for (PetscInt k = first; k < i; k++) {
    if (seen[k] <= i) continue;
    p->column[end++] = k;
    for (PetscInt q = p->diagonal[k] + 1; q < p->start[k + 1]; q++) {
      const PetscInt j = p->column[q];

      if (j > i && seen[j] <= i) later[count++] = j;
      seen[j] = i + 1;
    }
  }
  p->column[p->diagonal[i] = end++] = i;
  for (PetscInt k = 0; k < count; k++) p->column[end++] = later[k];
  p->start[i + 1] = end;
}

PetscErrorCode PositiveAssemble(Positive *p)
{
  PetscInt *seen, *later, room = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(p->rows, &seen, p->rows, &later));
  for (PetscInt i = 0; i < p->rows; i++) {
    if (p->start[i] + p->rows > room) {
      room = 2 * (p->start[i] + 2 * p->rows);
      PetscCall(PetscRealloc((size_t)room * sizeof *p->column, &p->column));
    }
    FindPattern(p, i, seen, later);
  }
  PetscCall(PetscFree2(seen, later));
  PetscCall(PetscMalloc2(p->start[p->rows], &p->A, p->start[p->rows], &p->LU));
  for (PetscInt i = 0; i < p->rows; i++) {
    for (PetscInt q = p->start[i]; q < p->start[i + 1]; q++) p->work[p->column[q]] = 0;
    for (PetscInt e = p->head[i]; e != NO_ENTRY; e = p->entry[e].next) p->work[p->entry[e].column] += p->entry[e].value;
    for (PetscInt q = p->start[i]; q < p->start[i + 1]; q++) p->A[q] = p->work[p->column[q]];
  }
  PetscCall(PetscFree(p->entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal PositiveRateLimit(const Positive *p)
{
  PetscReal limit = INFINITY;

  for (PetscInt i = 0; i < p->rows; i++)
    if (p->mass[i] > 0) limit = PetscMin(limit, -p->A[p->diagonal[i]] / p->mass[i]);
  return limit;
}

static PetscReal Shift(const Positive *p, PetscReal sigma, PetscInt i)
{
  return (sigma + p->slack[i]) * p->mass[i];
}

PetscBool PositiveFactor(Positive *p, PetscReal sigma)
{
  const PetscInt *start = p->start, *diagonal = p->diagonal, *column = p->column;
  PetscReal *restrict row = p->work, *restrict LU = p->LU;

  for (PetscInt i = 0; i < p->rows; i++) {
    for (PetscInt q = start[i]; q < start[i + 1]; q++) row[column[q]] = -p->A[q];
    row[i] -= Shift(p, sigma, i);
    for (PetscInt q = start[i]; q < diagonal[i]; q++) {
      const PetscInt  k      = column[q];
      const PetscReal factor = LU[q] = row[k] * LU[diagonal[k]];

      for (PetscInt u = diagonal[k] + 1; u < start[k + 1]; u++) row[column[u]] -= factor * LU[u];
    }
    if (!(row[i] > 0 && isfinite(row[i]))) return PETSC_FALSE;
    LU[diagonal[i]] = 1 / row[i];
    for (PetscInt q = diagonal[i] + 1; q < start[i + 1]; q++) LU[q] = row[column[q]];
  }
  return PETSC_TRUE;
}

PetscBool PositiveClosesLoop(const Positive *p, PetscReal sigma, PetscInt row)
{
  return p->LU[p->diagonal[row]] != 1 / (-p->A[p->diagonal[row]] - Shift(p, sigma, row));
}

void PositiveMultiply(const Positive *p, PetscReal sigma, PetscBool transposed, const PetscReal x[], PetscReal y[])
{
  const PetscInt *start = p->start, *column = p->column;

  for (PetscInt i = 0; i < p->rows; i++) {
    PetscReal sum = Shift(p, sigma, i) * x[i];

    for (PetscInt q = start[i]; !transposed && q < start[i + 1]; q++) sum += p->A[q] * x[column[q]];
    y[i] = sum;
  }
  for (PetscInt i = 0; transposed && i < p->rows; i++)
    for (PetscInt q = start[i]; q < start[i + 1]; q++) y[column[q]] += p->A[q] * x[i];
}

static void Solve(const Positive *p, PetscReal y[restrict])
{
  const PetscInt *start = p->start, *diagonal = p->diagonal, *column = p->column;

  for (PetscInt i = 0; i < p->rows; i++)
    for (PetscInt q = start[i]; q < diagonal[i]; q++) y[i] -= p->LU[q] * y[column[q]];
  for (PetscInt i = p->rows - 1; i >= 0; i--) {
    PetscReal sum = y[i];

    for (PetscInt q = diagonal[i] + 1; q < start[i + 1]; q++) sum -= p->LU[q] * y[column[q]];
    y[i] = sum * p->LU[diagonal[i]];
  }
}

static void SolveTransposed(const Positive *p, PetscReal y[restrict])
{
  const PetscInt *start = p->start, *diagonal = p->diagonal, *column = p->column;

  for (PetscInt i = 0; i < p->rows; i++) {
    const PetscReal known = y[i] *= p->LU[diagonal[i]];

    for (PetscInt q = diagonal[i] + 1; q < start[i + 1]; q++) y[column[q]] -= p->LU[q] * known;
  }
  for (PetscInt i = p->rows - 1; i >= 0; i--)
    for (PetscInt q = start[i]; q < diagonal[i]; q++) y[column[q]] -= p->LU[q] * y[i];
}

void PositiveDominate(const Positive *p, PetscReal sigma, PetscBool transposed, PetscReal x[])
{
  PetscReal *y = p->work;

  PositiveMultiply(p, sigma, transposed, x, y);
  for (PetscInt i = 0; i < p->rows; i++) y[i] = y[i] < 0 ? 0 : y[i];
  (transposed ? SolveTransposed : Solve)(p, y);
  for (PetscInt i = 0; i < p->rows; i++) x[i] += y[i];
}
