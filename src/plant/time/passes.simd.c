#include "passes.h"
#include "parallel/simd.h"

/* Of the n entries from i on. */
INLINE Real SumAt(const Combination *sum, int count, int relative, int64_t i, int64_t n)
{
  const Real base  = sum->base ? LoadSome(sum->base + i, n, 0) : Splat(0);
  Real       total = Splat(0);

  for (int k = 0; k < count; k++) {
    const Real v = LoadSome(sum->array[k] + i, n, 0);

    total = Fma(Splat(sum->weight[k]), k < relative ? v - base : v, total);
  }
  return base + total;
}

INLINE void CombineSome(int64_t n, const Combination *given, int count, int relative, double out[])
{
  const Combination sum = *given; /* which no store can then change */
  int64_t           i   = 0;

  for (; i + LANES <= n; i += LANES) Store(out + i, SumAt(&sum, count, relative, i, LANES));
  if (i < n) StoreSome(out + i, n - i, SumAt(&sum, count, relative, i, n - i));
}

static void Combine(int64_t n, const Combination *sum, double out[])
{
  if (sum->relative) CombineSome(n, sum, sum->count, sum->relative, out);
  else if (sum->count == 1) CombineSome(n, sum, 1, 0, out);
  else if (sum->count == 2) CombineSome(n, sum, 2, 0, out);
  else if (sum->count == 3) CombineSome(n, sum, 3, 0, out);
  else if (sum->count == 4) CombineSome(n, sum, 4, 0, out);
  else CombineSome(n, sum, sum->count, 0, out);
}

typedef struct {
  Real error, largest, mm, mf, ff, next, dmdm, dfdm, dfdf;
} LaneMeasures;

INLINE void MeasureAt(int64_t i, int64_t n, Real w, const double *const m[2], const double *const f[2],
                      const Combination *error, LaneMeasures *s)
{
  const Real m0 = LoadSome(m[0] + i, n, 0), m1 = LoadSome(m[1] + i, n, 0), dm = m1 - m0;
  const Real f0 = LoadSome(f[0] + i, n, 0), f1 = LoadSome(f[1] + i, n, 0), df = f1 - f0;
  const Real e = SumAt(error, error->count, 0, i, n);

  s->error   = Max(s->error, Abs(e));
  s->largest = Max(s->largest, Abs(m1));
  s->mm      = Fma(w * m0, m0, s->mm);
  s->mf      = Fma(w * m0, f0, s->mf);
  s->ff      = Fma(w * f0, f0, s->ff);
  s->next    = Fma(w * f1, f1, s->next);
  s->dmdm    = Fma(w * dm, dm + 0 * e, s->dmdm); /* a maximum would lose a NaN in e */
  s->dfdm    = Fma(w * df, dm, s->dfdm);
  s->dfdf    = Fma(w * df, df, s->dfdf);
}

static void Measure(int64_t first, int64_t n, const double weight[], const double *const m[2], const double *const f[2],
                    const Combination *error, StepMeasures *measures)
{
  LaneMeasures s = {0};
  int64_t      i = 0;

  for (; i + LANES <= n; i += LANES) MeasureAt(first + i, LANES, Load(weight + i), m, f, error, &s);
  if (i < n) MeasureAt(first + i, n - i, LoadSome(weight + i, n - i, 0), m, f, error, &s);
  *measures = (StepMeasures){
      0, 0, Total(s.mm), Total(s.mf), Total(s.ff), Total(s.next), Total(s.dmdm), Total(s.dfdm), Total(s.dfdf)};
  for (int k = 0; k < LANES; k++) {
    if (s.error[k] > measures->error) measures->error = s.error[k];
    if (s.largest[k] > measures->largest) measures->largest = s.largest[k];
  }
}

const StepPasses TARGETED(step_passes) = {Combine, Measure};
