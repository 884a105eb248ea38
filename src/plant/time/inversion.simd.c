#include "inversion.h"
#include <float.h>
#include "parallel/simd.h"

#define FREE_ITERATIONS 4 /* before updates that turn back are held in */

typedef Real LaneMatrix[INVERSION_FIELDS][INVERSION_FIELDS];

INLINE bool Has(const uint32_t rows[], int i, int j)
{
  return rows[i] >> j & 1;
}

INLINE Real Clamp(Real v, Real low, Real high)
{
  return Min(Max(v, low), high);
}

static void Clip(int n, const double x[], double low, double high, double clipped[])
{
  for (int p = 0; p < n; p += LANES) Store(clipped + p, Clamp(LoadSome(x + p, n - p, 0), Splat(low), Splat(high)));
}

INLINE Real Beyond(const Inversion *v, int j, Real x)
{
  return x - Clamp(x, Splat(v->low[j]), Splat(v->high[j]));
}

/* A slope that is NaN is 0 times infinity: infinite by the field itself, and 0 by the others. */
INLINE Real Slope(const Inversion *v, int i, int j, int p)
{
  const Real a = Load(v->slope[i * v->fields + j] + p);

  return Select(Abs(a) >= 0, Clamp(a, Splat(-INFINITE_SLOPE), Splat(INFINITE_SLOPE)),
                Splat(i == j ? INFINITE_SLOPE : 0));
}

INLINE void LoadSlopes(const Inversion *v, int n, int p, LaneMatrix A)
{
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) A[i][j] = Has(v->coupled, i, j) ? Slope(v, i, j, p) : Splat(0);
}

static void Extend(const Inversion *v, int i, const double *const x[], double m[])
{
  for (int p = 0; p < v->points; p += LANES) {
    Real sum = Load(v->value[i] + p);

    for (int j = 0; v->clips && j < v->fields; j++)
      if (Has(v->coupled, i, j)) sum += Slope(v, i, j, p) * Beyond(v, j, LoadSome(x[j] + p, v->points - p, 0));
    StoreSome(m + p, v->points - p, i < v->algebraic ? Splat(0) : sum);
  }
}

/* LU in place, with the reciprocals of the pivots. */
INLINE void Factor(const Inversion *v, int n, LaneMatrix A)
{
  for (int k = 0; k < n; k++) {
    A[k][k] = 1 / A[k][k];
    for (int i = k + 1; i < n; i++) {
      if (!Has(v->filled, i, k)) continue;
      A[i][k] *= A[k][k];
      for (int j = k + 1; j < n; j++)
        if (Has(v->filled, k, j)) A[i][j] -= A[i][k] * A[k][j];
    }
  }
}

INLINE void Solve(const Inversion *v, int n, LaneMatrix A, Real r[])
{
  for (int i = 1; i < n; i++)
    for (int j = 0; j < i; j++)
      if (Has(v->filled, i, j)) r[i] -= A[i][j] * r[j];
  for (int i = n - 1; i >= 0; i--) {
    for (int j = i + 1; j < n; j++)
      if (Has(v->filled, i, j)) r[i] -= A[i][j] * r[j];
    r[i] *= A[i][i];
  }
}

/* r = m - m(x). It returns the points where that is within the tolerance, or within the rounding of its terms. */
INLINE Mask Residual(const Inversion *v, int n, int p, LaneMatrix A, const Real x[], Real r[])
{
  Mask small = ~(Mask){0};

  for (int i = 0; i < n; i++) {
    const Real m       = i < v->algebraic ? Splat(0) : LoadSome(v->m[i] + p, v->points - p, 0);
    const Real allowed = i < v->algebraic ? Abs(A[i][i]) * (v->tolerance * Abs(x[i]) + v->negligible[i])
                                          : v->tolerance * Abs(m) + v->negligible[i];
    Real       terms   = Splat(0);

    r[i] = m - Load(v->value[i] + p);
    for (int j = 0; j < n; j++) {
      if (!Has(v->coupled, i, j)) continue;
      terms += Abs(A[i][j] * x[j]);
      if (v->clips) r[i] -= A[i][j] * Beyond(v, j, x[j]);
    }
    small &= Abs(r[i]) <= allowed + 16 * DBL_EPSILON * terms;
  }
  return small;
}

/* Newton's method cycles on a storage shaped like an S. So an update that turns back is at most half the last, as in
   bisection, and that bound grows slowly. */
INLINE Real HoldIn(Inversion *v, int i, int p, int iteration, Real d)
{
  const Real last   = Load(v->last[i] + p);
  const Real before = iteration > FREE_ITERATIONS ? Load(v->reach[i] + p) : Splat(INFINITY);
  const Real reach  = Select(((d > 0) & (last < 0)) | ((d < 0) & (last > 0)), 0.5 * Abs(last), 1.2 * before);

  Store(v->reach[i] + p, reach);
  return Clamp(d, -reach, reach);
}

/* The slope may change at a bound, so an update that would cross one ends on it. */
INLINE Real StopAt(double bound, Real x, Real next)
{
  return Select(((x > bound) & (next < bound)) | ((x < bound) & (next > bound)), Splat(bound), next);
}

/* It returns Inversion.open. */
INLINE Real IterateLanes(Inversion *v, int n, int p, int iteration)
{
  const Real open = iteration ? Load(v->open + p) : Splat(1);
  LaneMatrix A;
  Real       x[INVERSION_FIELDS], d[INVERSION_FIELDS];
  Mask       defined = ~(Mask){0}, regular = defined, falls = {0};

  if (!AnyAbove(open, Splat(0))) return open;
  for (int i = 0; i < n; i++) x[i] = LoadSome(v->x[i] + p, v->points - p, 0);
  LoadSlopes(v, n, p, A);
  Mask converged = Residual(v, n, p, A, x, d);

  for (int i = 0; i < n; i++) defined &= Abs(d[i]) <= DBL_MAX;
  Factor(v, n, A);
  Solve(v, n, A, d);
  for (int i = 0; i < n; i++) regular &= Abs(d[i]) <= DBL_MAX;
  /* A negative determinant tells a false root. With algebraic fields, an undershoot alone can give it that sign. */
  for (int i = 0; !v->algebraic && i < n; i++) falls ^= A[i][i] < 0;
  if (v->exact) converged |= defined & regular;
  const Mask failed = (converged & falls) | (iteration ? (Mask){0} : ~defined);

  for (int i = 0; i < n; i++) {
    /* Where m has no value, go halfway back. Where it has no slope, as x^2 at 0, step aside. */
    const Real back  = iteration ? -0.5 * Load(v->last[i] + p) : Splat(0);
    const Real aside = Select(converged, Splat(0), 1e-3 * Abs(x[i]) + 1e-6);
    Real       step  = iteration >= FREE_ITERATIONS ? HoldIn(v, i, p, iteration, d[i]) : d[i];

    step      = Select(defined, Select(regular, step, aside), back);
    Real next = x[i] + step;

    if (v->clips) next = StopAt(v->high[i], x[i], StopAt(v->low[i], x[i], next));
    Store(v->last[i] + p, Select(defined, next - x[i], -back));
    StoreSome(v->x[i] + p, v->points - p, Select(open > 0, next, x[i]));
  }
  Real left = Select(open > 0, Select(failed, Splat(-1), Select(converged, Splat(0), open)), open);

  for (int k = v->points - p; k < LANES; k++) left[k] = 0;
  Store(v->open + p, left);
  return left;
}

INLINE InversionOutcome IterateAll(Inversion *v, int n, int iteration)
{
  Real least = Splat(0), most = Splat(0);

  for (int p = 0; p < v->points; p += LANES) {
    const Real open = IterateLanes(v, n, p, iteration);

    least = Min(least, open);
    most  = Max(most, open);
  }
  return AnyAbove(most, Splat(0)) ? INVERSION_OPEN : AnyAbove(Splat(0), least) ? INVERSION_FAILED : INVERSION_DONE;
}

static InversionOutcome Iterate(Inversion *v, int iteration)
{
  switch (v->solved) {
  case 1:
    return IterateAll(v, 1, iteration);
  case 2:
    return IterateAll(v, 2, iteration);
  case 3:
    return IterateAll(v, 3, iteration);

  default:
    return IterateAll(v, v->solved, iteration);
  }
}

static void Gains(const Inversion *v, double gain[])
{
  const int  n = v->fields;
  LaneMatrix A, G;

  for (int p = 0; p < v->points; p += LANES) {
    LoadSlopes(v, n, p, A);
    Factor(v, n, A);
    for (int j = v->algebraic; j < n; j++) {
      for (int i = 0; i < n; i++) G[j][i] = Splat(i == j);
      Solve(v, n, A, G[j]);
    }
    for (int i = v->algebraic; i < n; i++) {
      Real sum = Splat(0);

      for (int j = v->algebraic; j < n; j++)
        for (int k = 0; k < LANES; k++) sum[k] += sqrt(fabs(G[i][j][k] * G[j][i][k]));
      for (int k = 0; k < LANES && p + k < v->points; k++)
        if (sum[k] > gain[i] && sum[k] <= DBL_MAX) gain[i] = sum[k];
    }
  }
}

const InversionKernels TARGETED(inversion) = {Clip, Extend, Iterate, Gains};
