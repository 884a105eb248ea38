#include "dense.h"
#include <petscblaslapack.h>

/* The series of exp(A) to this degree is exact to rounding while the eigenvalues of A are within TAYLOR_RADIUS. */
#define TAYLOR_DEGREE 12
#define TAYLOR_RADIUS 0.25

void DenseMultiply(PetscInt m, PetscInt k, PetscInt n, const PetscReal A[], const PetscReal B[], PetscReal C[])
{
  for (PetscInt i = 0; i < m; i++) {
    for (PetscInt j = 0; j < n; j++) C[i * n + j] = 0;
    for (PetscInt l = 0; l < k; l++) {
      const PetscReal a = A[i * k + l];

      for (PetscInt j = 0; j < n && a != 0; j++) C[i * n + j] += a * B[l * n + j];
    }
  }
}

void DenseIdentity(PetscInt n, PetscReal A[])
{
  for (PetscInt k = 0; k < n * n; k++) A[k] = k % (n + 1) == 0;
}

/* Each row is scaled by its largest entry, so that the units of the equations do not choose the pivots. */
PetscErrorCode DenseSolve(PetscInt n, const PetscReal A[], PetscInt columns, PetscReal B[])
{
  const PetscBLASInt size = (PetscBLASInt)n, sides = (PetscBLASInt)columns;
  PetscBLASInt      *pivots, info;
  PetscReal         *LU, *X;

  PetscFunctionBegin;
  if (!n || !columns) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc3(n * n, &LU, n * columns, &X, n, &pivots));
  for (PetscInt i = 0; i < n; i++) {
    PetscReal largest = DBL_MIN;

    for (PetscInt j = 0; j < n; j++) largest = fmax(largest, fabs(A[i * n + j]));
    for (PetscInt j = 0; j < n; j++) LU[j * n + i] = A[i * n + j] / largest;
    for (PetscInt j = 0; j < columns; j++) X[j * n + i] = B[i * columns + j] / largest;
  }
  PetscCallBLAS("LAPACKgetrf", LAPACKgetrf_(&size, &size, LU, &size, pivots, &info));
  if (!info) PetscCallBLAS("LAPACKgetrs", LAPACKgetrs_("N", &size, &sides, LU, &size, pivots, X, &size, &info));
  for (PetscInt i = 0; i < n; i++)
    for (PetscInt j = 0; j < columns; j++) B[i * columns + j] = info ? NAN : X[j * n + i];
  PetscCall(PetscFree3(LU, X, pivots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* LAPACK balances the matrix. It sees the transpose, whose left eigenvectors are the wanted ones. */
PetscErrorCode DenseEigenvalues(PetscInt n, PetscReal A[], double complex values[], PetscReal vectors[])
{
  PetscBLASInt size = (PetscBLASInt)n, room = 64 * size, info = 1;
  PetscReal   *re, *im, *work, *left;

  PetscFunctionBegin;
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc4(n, &re, n, &im, room, &work, vectors ? n * n : 1, &left));
  if (DenseIsFinite(n * n, A))
    PetscCallBLAS("LAPACKgeev", LAPACKgeev_(vectors ? "V" : "N", "N", &size, A, &size, re, im, left, &size, left, &size,
                                            work, &room, &info));
  for (PetscInt i = 0; i < n; i++) {
    values[i] = info ? CMPLX(NAN, NAN) : CMPLX(re[i], im[i]);
    for (PetscInt j = 0; j < n && vectors; j++) vectors[i * n + j] = info ? NAN : left[j * n + i];
  }
  PetscCall(PetscFree4(re, im, work, left));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DenseExtent(PetscInt n, PetscReal A[], PetscReal *abscissa, PetscReal *radius)
{
  double complex *values;
  PetscReal       right = -INFINITY, far = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, &values));
  if (n == 1) values[0] = A[0];
  else PetscCall(DenseEigenvalues(n, A, values, NULL));
  for (PetscInt i = 0; i < n; i++) {
    if (!(creal(values[i]) <= right)) right = creal(values[i]);
    if (!(cabs(values[i]) <= far)) far = cabs(values[i]);
  }
  if (abscissa) *abscissa = right;
  if (radius) *radius = far;
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By scaling and squaring. The eigenvalues set the scale, since a norm would depend on the units of the fields. */
PetscErrorCode DenseExponential(PetscInt n, const PetscReal A[], PetscReal E[], PetscReal *exponent)
{
  PetscReal *B, *product, radius;
  int        squarings;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(n * n, &B, n * n, &product));
  PetscCall(PetscArraycpy(B, A, n * n));
  PetscCall(DenseExtent(n, B, exponent, &radius));
  squarings = isfinite(radius) && 2 * radius > TAYLOR_RADIUS ? (int)ceil(log2(2 * radius / TAYLOR_RADIUS)) : 0;
  for (PetscInt k = 0; k < n * n; k++) B[k] = ldexp(A[k] - (k % (n + 1) ? 0 : *exponent), -squarings);
  DenseIdentity(n, E);
  for (int degree = TAYLOR_DEGREE; degree > 0; degree--) {
    DenseMultiply(n, n, n, B, E, product);
    for (PetscInt k = 0; k < n * n; k++) E[k] = (k % (n + 1) == 0) + product[k] / degree;
  }
  for (; squarings > 0; squarings--) {
    DenseMultiply(n, n, n, E, E, product);
    PetscCall(PetscArraycpy(E, product, n * n));
  }
  PetscCall(PetscFree2(B, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}
