/* The sums for V, the two passes of the scan, and the table of this target's kernels. */
#include "kernel.simd.h"

/* Whole vectors are stored on their own boundaries, while the next tile is fetched for its b. */
static void RightHandSide(int n, double upstream, const double *restrict x, const double *restrict rate,
                          const double *restrict b, double a, double *restrict f)
{
  for (int i = 0; i < n;) {
    if (i && (uintptr_t)(f + i) % sizeof(Real) == 0)
      for (; i + LANES <= n; i += LANES) {
        const Real v = Load(x + i);

        __builtin_prefetch(x + i + LYAP_TILE);
        Store(f + i, (rate ? a * Load(rate + i) : Splat(a)) * (Load(x + i - 1) - v) + Load(b + i) * v);
      }
    if (i < n) f[i] = (rate ? a * rate[i] : a) * ((i ? x[i - 1] : upstream) - x[i]) + b[i] * x[i];
    i++;
  }
}

typedef struct {
  Real V, L, high;
} Sums;

INLINE void AddCells(Real x, Real upstream, Real w, Real a, Real b, Sums *sums)
{
  const Real wx = w * x;

  sums->V    = Fma(wx, x, sums->V);
  sums->L    = Fma(wx, Fma(b, x, a * (upstream - x)), sums->L);
  sums->high = Max(b, sums->high);
}

static void Measure(int n, double upstream, const double x[], const double w[], const double rate[], const double b[],
                    double a, double sums[3])
{
  Sums   s            = {Splat(0), Splat(0), Splat(sums[2])};
  double first[LANES] = {upstream};
  int    i            = LANES;

  for (int k = 1; k < LANES && k < n; k++) first[k] = x[k - 1];
  AddCells(LoadSome(x, n, 0), Load(first), Load(w), rate ? a * Load(rate) : Splat(a), LoadSome(b, n, b[0]), &s);
  for (; i + LANES <= n; i += LANES) {
    __builtin_prefetch(x + i + LYAP_TILE);
    AddCells(Load(x + i), Load(x + i - 1), Load(w + i), rate ? a * Load(rate + i) : Splat(a), Load(b + i), &s);
  }
  if (i < n)
    AddCells(LoadSome(x + i, n - i, 0), LoadSome(x + i - 1, n - i, 0), Load(w + i),
             rate ? a * Load(rate + i) : Splat(a), LoadSome(b + i, n - i, b[0]), &s);
  sums[0] += Total(s.V);
  sums[1] += Total(s.L);
  for (int k = 0; k < LANES; k++) sums[2] = s.high[k] > sums[2] ? s.high[k] : sums[2];
}

/* y_i = alpha_i y_{i-1} + beta_i. For a large step, alpha is nearly 1 and its rounding would add up over all cells;
   with kappa = 1, P carries the product's distance from 1 instead, from the deficit 1 - alpha found directly.
   The tile's chunks advance side by side, which hides the latency of each one's serial recurrence. */
static void Reduce(const LyapRecurrence *e, int n, double P[], double B[], LyapTile *tile)
{
  enum {
    WAYS = LYAP_TILE / LYAP_CHUNK
  };
  double *restrict alpha = tile->x, *restrict beta = tile->z, *restrict deficit = tile->field;
  double p[WAYS], y[WAYS];

  for (int i = 0; i < n; i += LANES) {
    const Real a = e->rate ? e->a * Load(e->rate + i) : Splat(e->a), rest = e->shift - LoadSome(e->g + i, n - i, 0);
    const Real inverse = 1 / (rest + a);

    Store(alpha + i, a * inverse);
    Store(beta + i, e->scale * inverse * LoadSome(e->r + i, n - i, 0));
    Store(deficit + i, -e->kappa * rest * inverse);
  }
  for (int c = 0; c < WAYS; c++) {
    p[c] = 1 - e->kappa;
    y[c] = 0;
  }
  if (n == LYAP_TILE) {
    for (int j = 0; j < LYAP_CHUNK; j++) {
#pragma GCC unroll 4
      for (int c = 0; c < WAYS; c++) {
        const int i = c * LYAP_CHUNK + j;

        P[i] = p[c] = Fma1(alpha[i], p[c], deficit[i]);
        B[i] = y[c] = Fma1(alpha[i], y[c], beta[i]);
      }
    }
    return;
  }
  for (int i = 0; i < n; i++) {
    const int c = i / LYAP_CHUNK;

    P[i] = p[c] = Fma1(alpha[i], p[c], deficit[i]);
    B[i] = y[c] = Fma1(alpha[i], y[c], beta[i]);
  }
}

static void Correct(int64_t n, double upstream, double kappa, double lowest, const double P[], double B[])
{
  for (int64_t start = 0; start < n; start += LYAP_CHUNK) {
    const int64_t end = n - start < LYAP_CHUNK ? n : start + LYAP_CHUNK;
    const Real    c   = Splat(upstream);

    for (int64_t i = start; i < end && upstream != 0; i += LANES)
      StoreSome(B + i, end - i,
                LoadSome(B + i, end - i, 0) + Fma(Max(Splat(lowest), LoadSome(P + i, end - i, 0)), c, kappa * c));
    upstream = B[end - 1];
  }
}

const LyapKernels TARGETED(LyapKernels) = {
    TARGETED(LyapMarch), TARGETED(LyapPolynomial), RightHandSide, Measure, TARGETED(LyapWeigh), Reduce, Correct};
