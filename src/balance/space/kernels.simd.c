/* The kernels that work point by point, and the table of all. kernel.h describes them. */
#include "lanes.h"

/* A coefficient as vectors, and the step from one to the next. */
INLINE const Real *Spread(const TileCoefficient *c, Real *uniform, int *step)
{
  *uniform = Splat(c ? c->value : 0);
  *step    = c && c->array;
  return *step ? (const Real *)c->array : uniform;
}

/* b = first + x (p[0] + x (p[1] + ...)), whose coefficients stay in registers if `terms` is a small constant. */
typedef struct {
  bool        has_b, has_s;
  int         terms;
  const Real *b, *s;
  int         b_step, s_step;
  Real        first, p[KERNEL_MAX_DEGREE];
} Reaction;

INLINE Real Rate(const Reaction *r, int i, Real x)
{
  Real b = r->terms ? r->p[r->terms - 1] : r->b[i * r->b_step];

  for (int k = r->terms - 1; k >= 0; k--) b = Fma(b, x, k ? r->p[k - 1] : r->first);
  return !r->has_b ? r->s[i * r->s_step] : r->has_s ? (Real)Fma(b, x, r->s[i * r->s_step]) : b * x;
}

/* Where there are more groups than nodes, the inner loop runs over those, and needs no weight and no mask. */
INLINE double ReactWith(bool has_b, int terms, bool has_s, TileShape shape, GroupWeights w, const Real x[],
                        const TileCoefficient *growth, const TileCoefficient *source, double scale, const Real base[],
                        Real out[], const double ahead[])
{
  const int plain = shape.groups > shape.nodes && !w.step ? shape.groups - (shape.last < LANES - 1) : 0;
  Real      uniform[2], produced = ZERO;
  Reaction  r;

  r.has_b = has_b, r.has_s = has_s, r.terms = terms;
  r.b     = Spread(growth, &uniform[0], &r.b_step);
  r.s     = Spread(source, &uniform[1], &r.s_step);
  r.first = uniform[0];
  for (int k = 0; k < terms; k++) r.p[k] = Splat(growth->polynomial[k]);
  for (int j = 0; plain && j < shape.nodes; j++) {
    Real sum = ZERO;

    for (int i = j; i < plain * shape.nodes; i += shape.nodes) {
      const Real rate = Rate(&r, i, x[i]);

      if (ahead) __builtin_prefetch(ahead + i * (LANES / 2));
      sum += rate;
      out[i] = Fma(Splat(scale), rate, base[i]);
    }
    produced = Fma(((const Real *)w.full)[j], sum, produced);
  }
  for (int g = plain, i = plain * shape.nodes; g < shape.groups; g++) {
    const Real *weight = WeightsOf(shape, w, g);
    const Mask  real   = RealLanes(shape, g);
    Real        sum    = ZERO;

    for (int j = 0; j < shape.nodes; j++, i++) {
      const Real rate = Only(real, Rate(&r, i, x[i]));

      if (ahead) __builtin_prefetch(ahead + i * (LANES / 2));
      sum    = Fma(weight[j], rate, sum);
      out[i] = Fma(Splat(scale), rate, base[i]);
    }
    produced += sum;
  }
  return Total(produced);
}

INLINE double ReactAny(TileShape shape, GroupWeights w, const double values[], const TileCoefficient *b,
                       const TileCoefficient *s, double scale, const double start[], double result[],
                       const double ahead[])
{
  const Real *x = (const Real *)values, *base = (const Real *)start;
  Real       *out = (Real *)result;

  if (!b) return ReactWith(false, 0, true, shape, w, x, b, s, scale, base, out, ahead);
  if (b->terms == 1 && !s) return ReactWith(true, 1, false, shape, w, x, b, s, scale, base, out, ahead);
  if (b->terms == 2 && !s) return ReactWith(true, 2, false, shape, w, x, b, s, scale, base, out, ahead);
  if (b->terms) return ReactWith(true, b->terms, true, shape, w, x, b, s, scale, base, out, ahead);
  if (!s) return ReactWith(true, 0, false, shape, w, x, b, s, scale, base, out, ahead);
  return ReactWith(true, 0, true, shape, w, x, b, s, scale, base, out, ahead);
}

static double React(TileShape shape, GroupWeights w, const double x[], const TileCoefficient *b,
                    const TileCoefficient *s, double scale, const double base[], double out[], const double ahead[])
{
  return ahead ? ReactAny(shape, w, x, b, s, scale, base, out, ahead)
               : ReactAny(shape, w, x, b, s, scale, base, out, NULL);
}

static void Add(int n, const double x[], double scale, const double y[], double out[])
{
  for (int i = 0; i < n; i += LANES) Store(out + i, Fma(Splat(scale), Load(y + i), Load(x + i)));
}

static void Blend(int n, const double x[], int terms, const double weight[], const double *const y[], double out[])
{
  const double *y0 = y[0], *y1 = y[terms / 2], *y2 = y[terms - 1];
  const Real    w0 = Splat(weight[0]), w1 = Splat(weight[terms / 2]), w2 = Splat(weight[terms - 1]);

  for (int i = 0; i < n; i += LANES) {
    const Real v      = Load(x + i);
    Real       change = w0 * (Load(y0 + i) - v);

    if (terms > 1) change = Fma(w2, Load(y2 + i) - v, Fma(w1, Load(y1 + i) - v, change));
    Store(out + i, v + change);
  }
}

static void Weigh(TileShape shape, const double w[], const double x[], const double equilibrium[], const double g[],
                  double sums[])
{
  Real *total = (Real *)sums, ee = ZERO, eg = ZERO, gg = ZERO;

  for (int i = 0; i < shape.groups * shape.nodes * LANES; i += LANES) {
    const Real e = equilibrium ? Load(x + i) - Load(equilibrium + i) : Load(x + i), f = Load(g + i);
    const Real we = Load(w + i) * e;

    ee = Fma(we, e, ee);
    eg = Fma(we, f, eg);
    gg = Fma(f, f, gg);
  }
  total[SUM_EE] += ee;
  total[SUM_EG] += eg;
  total[SUM_GG] += gg;
}

static void Compare(TileShape shape, GroupWeights w, const double x0[], const double g0[], const double x[],
                    const double g[], double sums[])
{
  Real *total = (Real *)sums, sum[SUM_COUNT] = {0};

  for (int group = 0, i = 0; group < shape.groups; group++) {
    const Real *weight = WeightsOf(shape, w, group);

    for (int j = 0; j < shape.nodes; j++, i += LANES) {
      const Real e = Load(x + i), f = Load(g + i), dx = e - Load(x0 + i), dg = f - Load(g0 + i);
      const Real we = weight[j] * e, wdg = weight[j] * dg;

      sum[SUM_EE]   = Fma(we, e, sum[SUM_EE]);
      sum[SUM_EG]   = Fma(we, f, sum[SUM_EG]);
      sum[SUM_GG]   = Fma(weight[j] * f, f, sum[SUM_GG]);
      sum[SUM_DGDG] = Fma(wdg, dg, sum[SUM_DGDG]);
      sum[SUM_DGDX] = Fma(wdg, dx, sum[SUM_DGDX]);
      sum[SUM_DXDX] = Fma(weight[j] * dx, dx, sum[SUM_DXDX]);
    }
  }
  for (int k = 0; k < SUM_COUNT; k++) total[k] += sum[k];
}

static void Describe(TileShape shape, GroupWeights w, const double x[], const double y[], Statistics *statistics)
{
  Real min = Splat(INFINITY), max = -min, sum = ZERO, absolute = ZERO, squares = ZERO;

  for (int g = 0, i = 0; g < shape.groups; g++) {
    const Real *weight = WeightsOf(shape, w, g);
    const Mask  real   = RealLanes(shape, g);

    for (int j = 0; j < shape.nodes; j++, i += LANES) {
      const Real v = Only(real, y ? Load(x + i) - Load(y + i) : Load(x + i)), wv = weight[j] * v;

      __builtin_prefetch(x + i + FETCH_DISTANCE);
      if (y) __builtin_prefetch(y + i + FETCH_DISTANCE);
      min = Min(Select(real, v, Splat(INFINITY)), min);
      max = Max(Select(real, v, Splat(-INFINITY)), max);
      sum += wv;
      absolute += Abs(wv);
      squares = Fma(wv, v, squares);
    }
  }
  for (int lane = 0; lane < LANES; lane++) {
    if (min[lane] < statistics->min) statistics->min = min[lane];
    if (max[lane] > statistics->max) statistics->max = max[lane];
  }
  statistics->sum += Total(sum);
  statistics->absolute += Total(absolute);
  statistics->squares += Total(squares);
}

static void Integrate(TileShape shape, GroupWeights w, const double x[], double out[])
{
  for (int g = 0, i = 0; g < shape.groups; g++) {
    Real sum = ZERO;

    for (int j = 0; j < shape.nodes; j++, i += LANES) sum = Fma(WeightsOf(shape, w, g)[j], Load(x + i), sum);
    Store(out + g * LANES, Only(RealLanes(shape, g), sum));
  }
}

static void TraceFace(int64_t n, bool runs, int stride, int order, const double weight[], const double x[],
                      const int64_t start[], const double speed[], const int64_t speed_start[], double out[])
{
  for (int64_t i = 0; runs && i < n; i += LANES)
    Store(out + i, Trace(order, weight, (const Real *)(x + start[i]), stride / LANES));
  for (int64_t i = 0; !runs && i < n; i++) {
    double sum[2] = {0, 0};

    for (int k = 0; k < order; k++) {
      double *to = &sum[k & (TRACE_CHAINS(order) - 1)];

      *to = Fma1(weight[k], x[start[i] + k * stride] * (speed ? speed[speed_start[i] + k * stride] : 1), *to);
    }
    out[i] = sum[0] + sum[1];
  }
}

static void Flux(int64_t n, const double outflow[], double factor, const double ghost[], const double own[],
                 double *entered, double *left)
{
  Real in = ZERO, out = ZERO;

  for (int64_t i = 0; i < n; i += LANES) {
    const Real q = factor * Load(outflow + i);

    in += Only(q < 0, q * Load(ghost + i));
    out += Only(q > 0, q * Load(own + i));
  }
  *entered -= Total(in);
  *left += Total(out);
}

const Kernels TARGETED(BalanceKernels) = {.lanes     = LANES,
                                          .advect    = TARGETED(BalanceAdvect),
                                          .react     = React,
                                          .add       = Add,
                                          .blend     = Blend,
                                          .weigh     = Weigh,
                                          .compare   = Compare,
                                          .describe  = Describe,
                                          .integrate = Integrate,
                                          .limit     = TARGETED(BalanceLimitTile),
                                          .trace     = TraceFace,
                                          .flux      = Flux};
