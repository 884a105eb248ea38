/* Dense matrices, stored by rows. A complex matrix a + ib is embedded as the real one [a -b; b a], which has the same
   products and inverses, and its eigenvalues with their conjugates. Not collective. */
#pragma once

#include <complex.h>
#include <float.h>
#include "compat.h"

/* glibc leaves it out for clang. */
#if !defined(CMPLX)
  #define CMPLX(re, im) __builtin_complex((double)(re), (double)(im))
#endif

/* C = A B, for A of m x k and B of k x n. */
void DenseMultiply(PetscInt m, PetscInt k, PetscInt n, const PetscReal A[], const PetscReal B[], PetscReal C[]);
void DenseIdentity(PetscInt n, PetscReal A[]);
/* B becomes the solution of A X = B, with `columns` columns. If A is singular, that is not finite. */
PetscErrorCode DenseSolve(PetscInt n, const PetscReal A[], PetscInt columns, PetscReal B[]);
/* Overwrites A. The eigenvalues are NaN if it is not finite. `vectors`, unless NULL, gets the right ones as its
   columns: for a complex pair, the real and the imaginary part. */
PetscErrorCode DenseEigenvalues(PetscInt n, PetscReal A[], double complex values[], PetscReal vectors[]);
/* The largest real part and the largest modulus among the eigenvalues; either may be NULL. It overwrites A. */
PetscErrorCode DenseExtent(PetscInt n, PetscReal A[], PetscReal *abscissa, PetscReal *radius);
/* exp(A) = exp(*exponent) E, where E has the spectral radius 1. */
PetscErrorCode DenseExponential(PetscInt n, const PetscReal A[], PetscReal E[], PetscReal *exponent);

static inline PetscBool DenseIsFinite(PetscInt count, const PetscReal A[])
{
  for (PetscInt k = 0; k < count; k++)
    if (!isfinite(A[k])) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Sets entry (i, j) of an embedded matrix of m x n. */
static inline void DenseEmbed(PetscInt m, PetscInt n, PetscInt i, PetscInt j, double complex value, PetscReal A[])
{
  A[2 * n * i + j] = A[2 * n * (m + i) + n + j] = creal(value);
  A[2 * n * (m + i) + j]                        = cimag(value);
  A[2 * n * i + n + j]                          = -cimag(value);
}

/* Entry i of a vector with no pattern, which has a share of every mode. */
static inline PetscReal Scattered(PetscInt i)
{
  return sin(PetscSqr((PetscReal)i + 1));
}
