/* The columns are eliminated from the left, each as a right-hand side of those before it. So all the work is in two
   substitutions, which keep a run of rows in registers. Below the diagonal are minus the multipliers, and on it the
   inverses of the pivots. */
#include "eliminate.h"
#include <float.h>

#define PIVOT_SLACK 16 /* a row is swapped in only if it is this many times the better pivot, so that few are */
#define RUN         12 /* rows at a time; AVX2 has 16 registers */
#define WHOLE_RUN   _Pragma("GCC unroll 12")

/* Applies the first `steps` columns to the n rows from `first` on. */
INLINE void ForwardRun(int n, const Real *restrict a, size_t size, int first, int steps, Real *restrict v)
{
  const Real *column = a + first;
  Real        run[RUN];

  WHOLE_RUN
  for (int i = 0; i < n; i++) run[i] = v[first + i];
  for (int k = 0; k < PetscMin(first, steps); k++, column += size) {
    WHOLE_RUN
    for (int i = 0; i < n; i++) run[i] = Fma(column[i], v[k], run[i]);
  }
  WHOLE_RUN
  for (int k = 0; k < n - 1; k++, column += size) {
    if (first + k >= steps) break;
    WHOLE_RUN
    for (int i = k + 1; i < n; i++) run[i] = Fma(column[i], run[k], run[i]);
  }
  WHOLE_RUN
  for (int i = 0; i < n; i++) v[first + i] = run[i];
}

/* Finds the n unknowns from `first` on, from all that follow them. */
INLINE void BackwardRun(int n, const Real *restrict a, size_t size, int first, Real *restrict v)
{
  const Real *column = a + (size - 1) * size + first;
  Real        run[RUN];

  WHOLE_RUN
  for (int i = 0; i < n; i++) run[i] = v[first + i];
  for (int k = (int)size - 1; k >= first + n; k--, column -= size) {
    WHOLE_RUN
    for (int i = 0; i < n; i++) run[i] = Fma(column[i], -v[k], run[i]);
  }
  WHOLE_RUN
  for (int k = n - 1; k >= 0; k--) {
    column       = a + (size_t)(first + k) * size + first;
    v[first + k] = run[k] *= column[k];
    WHOLE_RUN
    for (int i = 0; i < k; i++) run[i] = Fma(column[i], -run[k], run[i]);
  }
}

#define FOR_RUN(n)                                                                                                     \
  static void ForwardRun##n(const Real *a, size_t size, int first, int steps, Real *v)                                 \
  {                                                                                                                    \
    ForwardRun(n, a, size, first, steps, v);                                                                           \
  }                                                                                                                    \
  static void BackwardRun##n(const Real *a, size_t size, int first, Real *v)                                           \
  {                                                                                                                    \
    BackwardRun(n, a, size, first, v);                                                                                 \
  }
#define EACH_RUN(X) X(1) X(2) X(3) X(4) X(5) X(6) X(7) X(8) X(9) X(10) X(11) X(12)
#define ROW(n)      {ForwardRun##n, BackwardRun##n},
EACH_RUN(FOR_RUN)

static const struct {
  void (*forward)(const Real *a, size_t size, int first, int steps, Real *v);
  void (*backward)(const Real *a, size_t size, int first, Real *v);
} runs[RUN] = {EACH_RUN(ROW)};

INLINE void Substitute(const Elimination *m, int steps, Real v[])
{
  for (int first = 0; first < m->size; first += RUN)
    runs[PetscMin(m->size - first, RUN) - 1].forward(m->a, (size_t)m->size, first, steps, v);
}

/* The swap of step k, in so many columns. */
INLINE void Swap(const Elimination *m, int k, int columns, Real v[])
{
  for (int i = m->swaps[2 * k + 1]; i <= m->swaps[2 * k + 2]; i++) {
    const Mask chosen = m->pivot[k] == (double)i;

    for (Real *column = v; column < v + columns * m->size; column += m->size) {
      const Real kept = column[k];

      column[k] = Select(chosen, column[i], kept);
      column[i] = Select(chosen, kept, column[i]);
    }
  }
}

/* Chooses the row of step k, by its size against the rest of that row. True if some lane swaps. */
INLINE bool ChoosePivot(const Elimination *m, int k, const Real weight[])
{
  const Real *column = m->a + k * m->size;
  short      *rows   = m->swaps + 2 * k + 1;
  Real        best = PIVOT_SLACK * Abs(column[k]) * weight[k], other = ZERO;

  rows[0] = 1, rows[1] = 0;
  for (int i = k + 1; i < m->steps; i++) other = Max(Abs(column[i]) * weight[i], other);
  if (!AnyAbove(other, best)) return false;
  m->pivot[k] = Splat(k);
  for (int i = m->steps - 1; i > k; i--) {
    const Mask chosen = (other > best) & (Abs(column[i]) * weight[i] == other);

    if (!AnyAbove(Only(chosen, Splat(1)), ZERO)) continue;
    m->pivot[k] = Select(chosen, Splat(i), m->pivot[k]);
    rows[0]     = (short)i;
    rows[1]     = PetscMax(rows[1], rows[0]);
  }
  return true;
}

void TARGETED(Eliminate)(const Elimination *matrix, const double unit[])
{
  const Elimination own = *matrix, *m = &own;
  Real              weight[MOST_STEPS];

  for (int i = 0; i < m->steps; i++) {
    Real largest = Splat(DBL_MIN);

    for (int k = 0; k < m->steps; k++) largest = Max(Abs(m->a[k * m->size + i]) * unit[k], largest);
    weight[i] = 1 / largest;
  }
  m->swaps[0] = false;
  for (int k = 0; k < m->size; k++) {
    Real *column = m->a + k * m->size;

    if (k) Substitute(m, PetscMin(k, m->steps), column);
    if (k >= m->steps) continue;
    if (ChoosePivot(m, k, weight)) {
      m->swaps[0] = true;
      Swap(m, k, 1, weight);
      Swap(m, k, m->size, m->a);
    }
    const Real inverse = column[k] = 1 / column[k];

    for (int i = k + 1; i < m->size; i++) column[i] *= -inverse;
  }
}

void TARGETED(EliminateForward)(const Elimination *m, Real v[])
{
  for (int k = 0; m->swaps[0] && k < m->steps; k++) Swap(m, k, 1, v);
  Substitute(m, m->steps, v);
}

void TARGETED(EliminateBackward)(const Elimination *m, Real v[])
{
  for (int end = m->steps; end > 0; end -= RUN)
    runs[PetscMin(end, RUN) - 1].backward(m->a, (size_t)m->size, PetscMax(end - RUN, 0), v);
}
