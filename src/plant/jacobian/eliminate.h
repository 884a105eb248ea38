/* Partial Gaussian elimination of one matrix in each lane. A lane's bits do not depend on the others. For *.simd.c
   files. */
#pragma once

#include "balance/space/lanes.h"
#include "line.h"

#define MOST_STEPS (LYAP_MAX_FIELDS * BASIS_MAX)

/* One of Eliminations. */
typedef struct {
  int    size, steps;
  Real  *a, *pivot; /* row i of column k is a[k size + i] */
  short *swaps;
} Elimination;

INLINE Elimination EliminationAt(const Eliminations *all, size_t k)
{
  const size_t size = (size_t)all->size, steps = (size_t)all->steps;

  return (Elimination){all->size, all->steps, (Real *)all->matrix + k * size * size, (Real *)all->pivot + k * steps,
                       all->swaps + k * (2 * steps + 1)};
}

/* Leaves the Schur complement in the corner. unit[k] is that of the unknown of column k. */
void TARGETED(Eliminate)(const Elimination *m, const double unit[]);
/* Leaves the right-hand side of the Schur complement after the first `steps` entries. */
void TARGETED(EliminateForward)(const Elimination *m, Real v[]);
/* With the other unknowns in their place, finds the first `steps`. */
void TARGETED(EliminateBackward)(const Elimination *m, Real v[]);
