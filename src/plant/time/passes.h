/* The passes of a step over the plant's arrays. */
#pragma once

#include <stdint.h>

#define MAX_ADDENDS 10

/* The sum of weight[k] array[k] on top of a base, which may be NULL. The first `relative` addends count by their
   difference from the base, so that a mean of states keeps a constant, and the mass, with no bias from rounding. */
typedef struct {
  const double *base;
  int           count, relative;
  double        weight[MAX_ADDENDS];
  const double *array[MAX_ADDENDS];
} Combination;

/* Of one unknown, over a step from m with the rate f, to m + dm with the rate f + df. */
typedef struct {
  double error, largest;                     /* |.| of the estimate, and of m + dm */
  double mm, mf, ff, next, dmdm, dfdm, dfdf; /* weighted sums of products; next is that of f + df with itself */
} StepMeasures;

typedef struct {
  /* out may be one of the arrays. */
  void (*combine)(int64_t n, const Combination *sum, double out[]);
  /* Of the n entries from `first` on. m and f are at the start and at the end. */
  void (*measure)(int64_t first, int64_t n, const double weight[], const double *const m[2], const double *const f[2],
                  const Combination *error, StepMeasures *measures);
} StepPasses;

extern const StepPasses step_passes_portable, step_passes_avx2, step_passes_avx512;

static inline void CombinationAdd(Combination *sum, double weight, const double array[])
{
  sum->weight[sum->count]  = weight;
  sum->array[sum->count++] = array;
}
