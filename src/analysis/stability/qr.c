/* All eigenvalues of a small pencil, by LAPACK's QR algorithm. */
#include "eigen.h"

/* Every rank gets the whole matrix. */
static PetscErrorCode Gather(const Pencil *p, Mat A, PetscReal dense[])
{
  const PetscInt first = p->plant->first, n = p->size;

  PetscFunctionBegin;
  for (PetscInt i = first; i < first + p->rows; i++) {
    const PetscInt  *columns;
    const PetscReal *values;
    PetscInt         count;

    PetscCall(MatGetRow(A, i, &count, &columns, &values));
    for (PetscInt k = 0; k < count; k++) dense[i * n + columns[k]] = values[k];
    PetscCall(MatRestoreRow(A, i, &count, &columns, &values));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, dense, (int)(n * n), MPIU_REAL, MPI_SUM, p->plant->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the rows of M that are not 0, and after them the algebraic ones. Returns the number of the first kind. */
static PetscInt Partition(PetscInt n, const PetscReal M[], PetscInt order[])
{
  PetscInt dynamic = 0, algebraic = n;

  for (PetscInt i = 0; i < n; i++) {
    PetscBool stores = PETSC_FALSE;

    for (PetscInt j = 0; j < n; j++) stores = stores || M[i * n + j] != 0;
    order[stores ? dynamic++ : --algebraic] = i;
  }
  return dynamic;
}

static void Extract(PetscInt n, const PetscReal A[], PetscInt rows, const PetscInt row[], PetscInt columns,
                    const PetscInt column[], PetscReal part[])
{
  for (PetscInt i = 0; i < rows; i++)
    for (PetscInt j = 0; j < columns; j++) part[i * columns + j] = A[row[i] * n + column[j]];
}

/* A becomes A_dd - A_da E, of d x d. */
static PetscErrorCode Condense(PetscInt n, PetscInt d, const PetscInt order[], const PetscReal E[], PetscReal A[])
{
  PetscReal *own, *across;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(d * d, &own, d * (n - d), &across));
  Extract(n, A, d, order, d, order, own);
  Extract(n, A, d, order, n - d, order + d, across);
  DenseMultiply(d, n - d, d, across, E, A);
  for (PetscInt k = 0; k < d * d; k++) A[k] = own[k] - A[k];
  PetscCall(PetscFree2(own, across));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The algebraic unknowns are -E times the others, which leaves x' = A x. That is faster than the QZ algorithm, has no
   infinite eigenvalues to tell from large ones, and can be balanced. J becomes A, of *d x *d. */
static PetscErrorCode Reduce(PetscInt n, PetscReal J[], PetscReal M[], PetscInt *d)
{
  PetscInt  *order, a;
  PetscReal *E, *pivot;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, &order));
  *d = Partition(n, M, order);
  a  = n - *d;
  PetscCall(PetscMalloc2(a * *d, &E, a * a, &pivot));
  Extract(n, J, a, order + *d, a, order + *d, pivot);
  Extract(n, J, a, order + *d, *d, order, E);
  PetscCall(DenseSolve(a, pivot, *d, E));
  PetscCall(Condense(n, *d, order, E, J));
  PetscCall(Condense(n, *d, order, E, M));
  PetscCall(DenseSolve(*d, M, *d, J));
  PetscCall(PetscFree2(E, pivot));
  PetscCall(PetscFree(order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EigenFindAll(const Pencil *p, const PetscReal envelope[], GridSpectrum *spectrum)
{
  const PetscInt n = p->size;
  PetscReal     *J, *M;

  PetscFunctionBegin;
  *spectrum = (GridSpectrum){.radius = INFINITY};
  PetscCall(PetscCalloc2(n * n, &J, n * n, &M));
  PetscCall(PetscCalloc1(n, &spectrum->value));
  PetscCall(Gather(p, p->J, J));
  PetscCall(Gather(p, p->M, M));
  for (PetscInt k = 0; k < n * n && envelope; k++) {
    if (J[k] != 0) J[k] *= exp(envelope[k % n] - envelope[k / n]);
    if (M[k] != 0) M[k] *= exp(envelope[k % n] - envelope[k / n]);
  }
  if (!p->plant->rank) {
    PetscCall(Reduce(n, J, M, &spectrum->count));
    PetscCall(DenseEigenvalues(spectrum->count, J, spectrum->value, NULL));
    if (isnan(creal(spectrum->value[0]))) spectrum->count = 0;
  }
  PetscCallMPI(MPI_Bcast(&spectrum->count, 1, MPIU_INT, 0, p->plant->comm));
  PetscCallMPI(MPI_Bcast(spectrum->value, (int)(2 * spectrum->count), MPI_DOUBLE, 0, p->plant->comm));
  for (PetscInt k = 0; k < spectrum->count; k++)
    spectrum->rounding = fmax(spectrum->rounding, 16 * PETSC_MACHINE_EPSILON * cabs(spectrum->value[k]));
  PetscCall(PetscFree2(J, M));
  PetscFunctionReturn(PETSC_SUCCESS);
}
