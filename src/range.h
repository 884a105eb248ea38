/* A range of numbers. */
#pragma once

#include "compat.h"

typedef struct {
  PetscReal low, high;
} LyapRange;

static inline LyapRange RangeEmpty(void)
{
  return (LyapRange){INFINITY, -INFINITY};
}

static inline void RangeCover(LyapRange *a, PetscReal value)
{
  if (value < a->low) a->low = value;
  if (value > a->high) a->high = value;
  if (isnan(value)) *a = (LyapRange){-INFINITY, INFINITY};
}

static inline PetscReal RangeCenter(LyapRange a)
{
  return (a.low + a.high) / 2;
}

static inline PetscReal RangeRadius(LyapRange a)
{
  return (a.high - a.low) / 2;
}

static inline PetscReal RangeMagnitude(LyapRange a)
{
  return PetscMax(-a.low, a.high);
}

static inline void RangeInclude(LyapRange *a, LyapRange b)
{
  a->low = PetscMin(a->low, b.low), a->high = PetscMax(a->high, b.high);
}

static inline LyapRange RangeSum(LyapRange a, LyapRange b)
{
  return (LyapRange){a.low + b.low, a.high + b.high};
}

/* 0 times an infinite end is 0. */
static inline LyapRange RangeProduct(LyapRange a, LyapRange b)
{
  LyapRange product = RangeEmpty();

  for (int k = 0; k < 4; k++) {
    const PetscReal x = k & 1 ? a.high : a.low, y = k & 2 ? b.high : b.low;

    RangeCover(&product, x == 0 || y == 0 ? 0 : x * y);
  }
  return product;
}

/* Collective. Widens each range to cover those of all ranks. */
static inline PetscErrorCode RangesJoin(MPI_Comm comm, PetscInt n, LyapRange range[])
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) range[i].low = -range[i].low;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, range, (PetscMPIInt)(2 * n), MPIU_REAL, MPI_MAX, comm));
  for (PetscInt i = 0; i < n; i++) range[i].low = -range[i].low;
  PetscFunctionReturn(PETSC_SUCCESS);
}
