#include "pencil.h"

/* Of the two iterations that balance. A factor of 2 in the result does not matter. */
#define LOGARITHMIC_SWEEPS 200
#define LARGEST_SWEEPS     10

/* The largest entries of J and M between each two blocks. A block is an unknown of the plant, or a reading. */
typedef struct {
  PetscInt   count, *of_row;
  PetscReal *J, *M, *row, *column;
} Blocks;

/* Columns of other ranks are left out, but for the readings: some rank has both sides of every coupling. */
static PetscErrorCode MeasureBlocks(const Pencil *p, Mat A, const Blocks *b, PetscReal largest[])
{
  const PetscInt first = p->plant->first, readings = p->size - (b->count - p->plant->sheet->unknowns);

  PetscFunctionBegin;
  for (PetscInt i = 0; i < p->rows; i++) {
    const PetscInt  *columns;
    const PetscReal *values;
    PetscInt         n;

    PetscCall(MatGetRow(A, first + i, &n, &columns, &values));
    for (PetscInt k = 0; k < n; k++) {
      const PetscInt j = columns[k];
      PetscReal     *entry;

      if (j < readings && (j < first || j >= first + p->rows)) continue;
      entry  = &largest[b->of_row[i] * b->count + (j < readings ? b->of_row[j - first] : b->count - (p->size - j))];
      *entry = fmax(*entry, fabs(values[k]));
    }
    PetscCall(MatRestoreRow(A, first + i, &n, &columns, &values));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, (int)(b->count * b->count), MPIU_REAL, MPI_MAX, p->plant->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves each exponent of one side so that the mean, or half the largest, of the scaled logarithms along it is 0. */
static void Sweep(PetscInt n, const PetscReal logs[], PetscBool columns, PetscBool mean, const PetscReal other[],
                  PetscReal own[])
{
  for (PetscInt i = 0; i < n; i++) {
    PetscReal sum = 0, count = 0, largest = -INFINITY;

    for (PetscInt j = 0; j < n; j++) {
      const PetscReal entry = logs[columns ? j * n + i : i * n + j] + own[i] + other[j];

      if (!isfinite(entry)) continue;
      sum += entry;
      count++;
      largest = fmax(largest, entry);
    }
    if (count > 0) own[i] -= mean ? sum / count : largest / 2;
  }
}

/* Curtis and Reid's least squares of the logarithms undoes any choice of units, also where the coupling goes one way.
   Ruiz's equilibration then takes back what negligible entries have pulled out of scale. */
static PetscErrorCode Balance(Blocks *b)
{
  const PetscInt n    = b->count;
  PetscReal      rate = 0, *logs;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n * n, &logs));
  for (PetscInt k = 0; k < n * n; k += n + 1)
    if (b->M[k] > 0) rate = fmax(rate, b->J[k] / b->M[k]);
  for (PetscInt k = 0; k < n * n; k++) logs[k] = log2(fmax(b->J[k], (rate > 0 ? rate : 1) * b->M[k]));
  for (int sweep = 0; sweep < LOGARITHMIC_SWEEPS + LARGEST_SWEEPS; sweep++) {
    Sweep(n, logs, PETSC_FALSE, sweep < LOGARITHMIC_SWEEPS, b->column, b->row);
    Sweep(n, logs, PETSC_TRUE, sweep < LOGARITHMIC_SWEEPS, b->row, b->column);
  }
  for (PetscInt i = 0; i < n; i++) {
    b->row[i]    = exp2(round(b->row[i]));
    b->column[i] = exp2(round(b->column[i]));
  }
  PetscCall(PetscFree(logs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By its own term, or if it has none, by those of the others. It is 0 for an algebraic field. */
static PetscReal BlockRate(const Blocks *b, PetscInt u)
{
  const PetscReal *J = b->J + u * b->count, mass = b->M[u * b->count + u];
  PetscReal        largest = J[u];

  for (PetscInt v = 0; v < b->count && J[u] == 0; v++) largest = fmax(largest, J[v] * b->column[v] / b->column[u]);
  return mass > 0 ? largest / mass : 0;
}

static PetscErrorCode FindScales(Pencil *p)
{
  const Plant   *plant    = p->plant;
  const PetscInt unknowns = plant->sheet->unknowns;
  PetscInt       readings = p->rows - plant->size;
  Blocks         b;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &readings, 1, MPIU_INT, MPI_SUM, plant->comm));
  b.count = unknowns + readings;
  PetscCall(PetscCalloc5(p->rows, &b.of_row, b.count * b.count, &b.J, b.count * b.count, &b.M, b.count, &b.row, b.count,
                         &b.column));
  for (PetscInt u = 0; u < unknowns; u++)
    for (PetscInt k = 0; k < plant->own[u].count; k++) b.of_row[plant->own[u].start + k] = u;
  for (PetscInt i = plant->size; i < p->rows; i++) b.of_row[i] = unknowns + i - plant->size;
  PetscCall(MeasureBlocks(p, p->J, &b, b.J));
  PetscCall(MeasureBlocks(p, p->M, &b, b.M));
  PetscCall(Balance(&b));
  for (PetscInt i = 0; i < p->rows; i++) {
    p->row[i]    = b.row[b.of_row[i]];
    p->column[i] = b.column[b.of_row[i]];
  }
  for (PetscInt u = 0; u < unknowns; u++) {
    p->scale[u] = b.column[u];
    p->rate[u]  = BlockRate(&b, u);
  }
  PetscCall(PetscFree5(b.of_row, b.J, b.M, b.row, b.column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeAbsolute(Mat A)
{
  Mat       blocks[2] = {A, NULL};
  PetscBool parallel;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(A, &blocks[0], &blocks[1], NULL));
  for (int k = 0; k < 2 && blocks[k]; k++) {
    MatInfo    info;
    PetscReal *values;

    PetscCall(MatGetInfo(blocks[k], MAT_LOCAL, &info));
    PetscCall(MatSeqAIJGetArray(blocks[k], &values));
    for (PetscInt i = 0; i < (PetscInt)info.nz_used; i++) values[i] = fabs(values[i]);
    PetscCall(MatSeqAIJRestoreArray(blocks[k], &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PencilAssemble(const Plant *plant, Tangent *tangent, Pencil *p)
{
  const PetscInt unknowns = plant->sheet->unknowns;
  Vec            row, column;

  PetscFunctionBegin;
  PetscCall(PencilDestroy(p));
  p->plant = plant;
  PetscCall(TangentAssemble(tangent, &p->J, &p->M));
  PetscCall(MatGetLocalSize(p->J, &p->rows, NULL));
  PetscCall(MatGetSize(p->J, &p->size, NULL));
  PetscCall(PetscMalloc4(p->rows, &p->row, p->rows, &p->column, unknowns, &p->scale, unknowns, &p->rate));
  PetscCall(FindScales(p));
  PetscCall(MatCreateVecs(p->J, &column, &row));
  PetscCall(VecPlaceArray(row, p->row));
  PetscCall(VecPlaceArray(column, p->column));
  PetscCall(MatDiagonalScale(p->J, row, column));
  PetscCall(MatDiagonalScale(p->M, row, column));
  PetscCall(VecResetArray(row));
  PetscCall(VecResetArray(column));
  PetscCall(VecDestroy(&row));
  PetscCall(VecDestroy(&column));
  PetscCall(MatDuplicate(p->J, MAT_COPY_VALUES, &p->magnitude));
  PetscCall(MakeAbsolute(p->magnitude));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroySolver(Pencil *p)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&p->ksp));
  PetscCall(MatDestroy(&p->shifted));
  PetscCall(VecDestroy(&p->b));
  PetscCall(VecDestroy(&p->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PencilDestroy(Pencil *p)
{
  PetscFunctionBegin;
  PetscCall(DestroySolver(p));
  PetscCall(MatDestroy(&p->J));
  PetscCall(MatDestroy(&p->M));
  PetscCall(MatDestroy(&p->magnitude));
  PetscCall(PetscFree4(p->row, p->column, p->scale, p->rate));
  *p = (Pencil){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds factor A to the shifted matrix; or with counts, only counts its entries in this rank's columns and the rest. */
static PetscErrorCode AddMultiple(Pencil *p, double complex factor, Mat A, PetscInt *const counts[2])
{
  const PetscInt first = p->plant->first, w = p->width;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < p->rows; i++) {
    const PetscInt  *columns, rows[2] = {w * (first + i), w * (first + i) + 1};
    const PetscReal *values;
    PetscInt         n;

    PetscCall(MatGetRow(A, first + i, &n, &columns, &values));
    for (PetscInt k = 0; k < n; k++) {
      const PetscInt  at[2] = {w * columns[k], w * columns[k] + 1};
      const PetscReal re = creal(factor) * values[k], im = cimag(factor) * values[k];

      if (values[k] == 0) continue;
      for (PetscInt l = 0; l < w && counts; l++)
        counts[columns[k] < first || columns[k] >= first + p->rows][w * i + l] += w;
      if (!counts) PetscCall(MatSetValues(p->shifted, w, rows, w, at, (PetscReal[]){re, -im, im, re}, ADD_VALUES));
    }
    PetscCall(MatRestoreRow(A, first + i, &n, &columns, &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own LU does not pivot, which an integrator's row, with its 0 on the diagonal, needs. */
static PetscErrorCode ChooseSolver(Pencil *p)
{
  static const char *const packages[] = {MATSOLVERUMFPACK, MATSOLVERMUMPS, MATSOLVERSUPERLU, MATSOLVERSUPERLU_DIST};
  PC                       pc;
  PetscBool                available = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(KSPCreate(p->plant->comm, &p->ksp));
  PetscCall(KSPSetType(p->ksp, KSPPREONLY));
  PetscCall(KSPGetPC(p->ksp, &pc));
  PetscCall(PCSetType(pc, PCLU));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(packages) && !available; k++) {
    PetscCall(MatGetFactorAvailable(p->shifted, packages[k], MAT_FACTOR_LU, &available));
    if (available) PetscCall(PCFactorSetMatSolverType(pc, packages[k]));
  }
  if (available) PetscFunctionReturn(PETSC_SUCCESS);
  if (p->plant->ranks > 1) PetscCall(PCSetType(pc, PCREDUNDANT));
  else {
    PetscCall(PCFactorReorderForNonzeroDiagonal(pc, PETSC_SMALL));
    PetscCall(PCFactorSetZeroPivot(pc, 0));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Pencil *p, int width)
{
  const PetscInt rows = width * p->rows, size = width * p->size;
  PetscInt      *counts[2];

  PetscFunctionBegin;
  PetscCall(DestroySolver(p));
  p->width = width;
  PetscCall(PetscCalloc2(rows, &counts[0], rows, &counts[1]));
  PetscCall(AddMultiple(p, 0, p->J, counts));
  PetscCall(AddMultiple(p, 0, p->M, counts));
  for (PetscInt i = 0; i < rows; i++) {
    counts[0][i] = PetscMin(counts[0][i] + 1, rows);
    counts[1][i] = PetscMin(counts[1][i], size - rows);
  }
  PetscCall(MatCreateAIJ(p->plant->comm, rows, rows, size, size, 0, counts[0], 0, counts[1], &p->shifted));
  PetscCall(PetscFree2(counts[0], counts[1]));
  for (PetscInt i = width * p->plant->first; i < width * p->plant->first + rows; i++)
    PetscCall(MatSetValue(p->shifted, i, i, 0, ADD_VALUES));
  PetscCall(VecCreate(p->plant->comm, &p->b));
  PetscCall(VecSetSizes(p->b, rows, size));
  PetscCall(VecSetBlockSize(p->b, width));
  PetscCall(VecSetType(p->b, VECSTANDARD));
  PetscCall(VecDuplicate(p->b, &p->y));
  PetscCall(ChooseSolver(p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factor(Pencil *p, int width, double complex s)
{
  PetscFunctionBegin;
  if (p->width != width) PetscCall(CreateSolver(p, width));
  else PetscCall(MatZeroEntries(p->shifted));
  PetscCall(AddMultiple(p, -1, p->J, NULL));
  PetscCall(AddMultiple(p, s, p->M, NULL));
  PetscCall(MatAssemblyBegin(p->shifted, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(p->shifted, MAT_FINAL_ASSEMBLY));
  PetscCall(KSPSetOperators(p->ksp, p->shifted, p->shifted));
  PetscCall(KSPSetUp(p->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PencilFactor(Pencil *p, PetscReal s)
{
  return Factor(p, 1, s);
}

PetscErrorCode PencilFactorComplex(Pencil *p, double complex s)
{
  return Factor(p, 2, s);
}

/* With an array for each part of a number. */
static PetscErrorCode Solve(Pencil *p, const PetscReal *const r[], PetscReal *const y[])
{
  const PetscInt   w = p->width, n = p->plant->size;
  const PetscReal *solved;
  PetscReal       *b;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(p->b, &b));
  for (PetscInt k = 0; k < w * p->rows; k++) b[k] = k / w < n ? p->row[k / w] * r[k % w][k / w] : 0;
  PetscCall(VecRestoreArrayWrite(p->b, &b));
  PetscCall(KSPSolve(p->ksp, p->b, p->y));
  PetscCall(VecGetArrayRead(p->y, &solved));
  for (PetscInt k = 0; k < w * n; k++) y[k % w][k / w] = p->column[k / w] * solved[k];
  PetscCall(VecRestoreArrayRead(p->y, &solved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PencilSolve(Pencil *p, const PetscReal r[], PetscReal y[])
{
  return Solve(p, (const PetscReal *[2]){r}, (PetscReal *[2]){y});
}

PetscErrorCode PencilSolveComplex(Pencil *p, PetscReal re[], PetscReal im[])
{
  return Solve(p, (const PetscReal *[]){re, im}, (PetscReal *[]){re, im});
}

/* A reading's row of |J| gives the size of its terms, once the reading itself is 0; so it takes two products. */
PetscErrorCode PencilGetTerms(const Pencil *p, const PetscReal x[], PetscReal terms[])
{
  const PetscInt n = p->plant->size;
  Vec            X, Y, diagonal;
  PetscReal     *a, *b, *d;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(p->J, &X, &Y));
  PetscCall(VecDuplicate(X, &diagonal));
  PetscCall(VecSet(Y, 0));
  PetscCall(MatGetDiagonal(p->magnitude, diagonal));
  PetscCall(VecGetArray(diagonal, &d));
  for (int pass = 0; pass < 2; pass++) {
    PetscCall(VecGetArrayPair(X, Y, &a, &b));
    for (PetscInt i = 0; i < p->rows; i++) a[i] = i < n ? fabs(x[i]) / p->column[i] : b[i] / d[i];
    PetscCall(VecRestoreArrayPair(X, Y, &a, &b));
    PetscCall(MatMult(p->magnitude, X, Y));
  }
  PetscCall(VecRestoreArray(diagonal, &d));
  PetscCall(VecGetArray(Y, &b));
  for (PetscInt i = 0; i < n; i++) terms[i] = b[i] / p->row[i];
  PetscCall(VecRestoreArray(Y, &b));
  PetscCall(VecDestroy(&X));
  PetscCall(VecDestroy(&Y));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}
