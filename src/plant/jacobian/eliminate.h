/* Partial Gaussian elimination of one matrix in each lane. A lane's bits do not depend on the others. For *.simd.c
   files. */
#pragma once

#include <float.h>
#include "balance/space/lanes.h"
#include "line.h"

/* A row is swapped in only if it is this many times the better pivot, so that most steps swap none. */
#define PIVOT_SLACK 16
#define MOST_STEPS  (LYAP_MAX_FIELDS * BASIS_MAX)

typedef struct {
  int    size, steps;
  Real  *a, *pivot; /* row i of column k is a[k size + i] */
  short *swaps;
} Elimination;

INLINE Elimination EliminationAt(const Eliminations *all, size_t k)
{
  const size_t size = (size_t)all->size, steps = (size_t)all->steps;

  return (Elimination){all->size, all->steps, (Real *)all->matrix + k * size * size, (Real *)all->pivot + k * steps,
                       all->swaps + 2 * k * steps};
}

/* The swap of step k, in a column. */
INLINE void Swap(Elimination m, int k, Real v[])
{
  for (int i = m.swaps[2 * k]; i <= m.swaps[2 * k + 1]; i++) {
    const Mask chosen = m.pivot[k] == (double)i;
    const Real kept   = v[k];

    v[k] = Select(chosen, v[i], kept);
    v[i] = Select(chosen, kept, v[i]);
  }
}

/* Chooses the row of step k, by its size against the rest of that row. */
INLINE void ChoosePivot(Elimination m, int k, const Real weight[])
{
  const Real *column = m.a + k * m.size;
  Real        best   = PIVOT_SLACK * Abs(column[k]) * weight[k];
  short      *swaps  = m.swaps + 2 * k;

  m.pivot[k] = Splat(k);
  swaps[0] = 1, swaps[1] = 0;
  for (int i = k + 1; i < m.steps; i++) {
    const Real candidate = Abs(column[i]) * weight[i];

    if (!AnyAbove(candidate, best)) continue;
    if (swaps[0] > swaps[1]) swaps[0] = (short)i;
    swaps[1]   = (short)i;
    m.pivot[k] = Select(candidate > best, Splat(i), m.pivot[k]);
    best       = Max(candidate, best);
  }
  while (swaps[0] < swaps[1] && !AnyAbove(Only(m.pivot[k] == (double)swaps[0], Splat(1)), ZERO)) swaps[0]++;
}

/* Step k, on a later column or a right-hand side. */
INLINE void Reduce(Elimination m, int k, Real *restrict v)
{
  const Real *restrict multiplier = m.a + k * m.size;

  Swap(m, k, v);
  const Real top = v[k];

  for (int i = k + 1; i < m.size; i++) v[i] = Fma(multiplier[i], top, v[i]);
}

/* Leaves the Schur complement in the corner. unit[k] is that of the unknown of column k. */
INLINE void Eliminate(Elimination m, const double unit[])
{
  Real weight[MOST_STEPS];

  for (int i = 0; i < m.steps; i++) {
    Real largest = Splat(DBL_MIN);

    for (int k = 0; k < m.steps; k++) largest = Max(Abs(m.a[k * m.size + i]) * unit[k], largest);
    weight[i] = 1 / largest;
  }
  for (int k = 0; k < m.steps; k++) {
    Real *column = m.a + k * m.size;

    ChoosePivot(m, k, weight);
    Swap(m, k, weight);
    Swap(m, k, column);
    const Real inverse = column[k] = 1 / column[k];

    for (int i = k + 1; i < m.size; i++) column[i] *= -inverse;
    for (int j = k + 1; j < m.size; j++) Reduce(m, k, m.a + j * m.size);
  }
}

/* Leaves the right-hand side of the Schur complement after the first `steps` entries. */
INLINE void Forward(Elimination m, Real v[])
{
  for (int k = 0; k < m.steps; k++) Reduce(m, k, v);
}

/* With the other unknowns in their place, finds the first `steps`. */
INLINE void Backward(Elimination m, Real *restrict v)
{
  for (int k = m.size - 1; k >= 0; k--) {
    const Real *restrict column = m.a + k * m.size;
    const Real known            = k < m.steps ? v[k] *= column[k] : v[k];

    for (int i = 0; i < PetscMin(k, m.steps); i++) v[i] = Fma(column[i], -known, v[i]);
  }
}
