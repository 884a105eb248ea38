/* Small matrices, stored by rows. They are too small for BLAS to pay, and its bits may depend on the alignment. */
#pragma once

#include "compat.h"

#define DENSE_MAX 96

/* A block of a matrix whose rows are `stride` apart. */
typedef struct {
  PetscReal *a;
  int        stride;
} Block;

/* C += A B, with C of m x n and A of m x k. */
static inline void DenseMultiplyAdd(int m, int k, int n, Block A, Block B, Block C)
{
  for (int i = 0; i < m; i++)
    for (int l = 0; l < k; l++)
      for (int j = 0; j < n; j++) C.a[i * C.stride + j] += A.a[i * A.stride + l] * B.a[l * B.stride + j];
}

static inline void DenseTranspose(int n, PetscReal A[])
{
  for (int i = 0; i < n; i++)
    for (int j = 0; j < i; j++) {
      const PetscReal kept = A[i * n + j];

      A[i * n + j] = A[j * n + i];
      A[j * n + i] = kept;
    }
}

static inline PetscReal DenseDot(int n, const PetscReal a[], const PetscReal x[])
{
  PetscReal sum = 0;

  for (int j = 0; j < n; j++) sum += a[j] * x[j];
  return sum;
}

/* In place, by Gauss-Jordan elimination. size[i] > 0 is the unit of row i, in which pivots are compared. A singular
   matrix gives entries that are not finite. */
static inline void DenseInvert(int n, Block A, const PetscReal size[])
{
  int       swapped[DENSE_MAX];
  PetscReal weight[DENSE_MAX];

  for (int i = 0; i < n; i++) weight[i] = 1 / size[i];
  for (int k = 0; k < n; k++) {
    PetscReal *row  = A.a + k * A.stride;
    int        best = k;

    for (int i = k + 1; i < n; i++)
      if (fabs(A.a[i * A.stride + k]) * weight[i] > fabs(A.a[best * A.stride + k]) * weight[best]) best = i;
    swapped[k]   = best;
    weight[best] = weight[k];
    for (int j = 0; j < n && best != k; j++) {
      const PetscReal kept = row[j];

      row[j]                   = A.a[best * A.stride + j];
      A.a[best * A.stride + j] = kept;
    }
    const PetscReal inverse = 1 / row[k];

    row[k] = 1;
    for (int j = 0; j < n; j++) row[j] *= inverse;
    for (int i = 0; i < n; i++) {
      PetscReal      *other  = A.a + i * A.stride;
      const PetscReal factor = other[k];

      if (i == k || factor == 0) continue;
      other[k] = 0;
      for (int j = 0; j < n; j++) other[j] -= factor * row[j];
    }
  }
  for (int k = n - 1; k >= 0; k--) {
    for (int i = 0; i < n && swapped[k] != k; i++) {
      PetscReal      *row  = A.a + i * A.stride;
      const PetscReal kept = row[k];

      row[k]          = row[swapped[k]];
      row[swapped[k]] = kept;
    }
  }
}
