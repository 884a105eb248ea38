/* The explicit step, fused with the sums for V and L_f V, for many steps on one tile at a time.

   Information only flows downstream. So a tile can go through all the steps while it is in the L1 cache, given the
   value of its upstream neighbour before each step, and it leaves the same record for the next tile. A cell's bits
   depend on its own inputs alone: not on the tile, the rank or the number of steps in the block. */
#include "kernel.simd.h"

/* While |u| = |nu b/a| is below this, 1/(1 - u) = 1 + u + u^2 changes the increment by less than 2^-48 of itself. */
#define SERIES_LIMIT 0x1p-16
/* Above this nu, the increment cancels nearly all of x, and its rounding could change the sign. */
#define SERIES_NU 0.99
/* With subnormals flushed, an increment can vanish and leave a cell stuck just above zero, feeding all the cells
   downstream for ever. Such values are cleared at fixed step numbers, so that empty tiles can be skipped. */
#define NEGLIGIBLE 1e-300

typedef enum {
  FORM_PROVEN, /* the series, where b is known beforehand to stay within its limit and its bound */
  FORM_SERIES, /* no division; valid only if no cell is beyond the series' limit */
  FORM_MIXED,  /* each cell takes the series or the division */
  FORM_DIVIDE,
  FORM_VARYING /* the speed depends on the cell */
} MarchForm;

enum {
  UNROLLED_DEGREE = 4, /* polynomials up to this degree are evaluated in the update loop */
  FROM_ARRAY      = 0  /* the "degree" of a b that was evaluated beforehand */
};

typedef struct {
  Real c[UNROLLED_DEGREE + 1]; /* of b/a */
  Real over_a, mu, nu, nu2, nu3, limit, bound, courant, explicit_loss, implicit_loss;
} Constants;

typedef struct {
  Real V, L, high, low; /* sum w x^2, sum w x f/a, and the range of b/a */
} MarchSums;

/* The update of LANES cells. With r = b/a and p = f/a = x_upstream - x + r x, the step is  x + nu p/(1 - nu r). */
INLINE void Update(const Constants *k, MarchForm form, int degree, LyapTile *tile, const double *w, int i,
                   MarchSums *tally)
{
  const Real x = Load(tile->x + i), upstream = Load(tile->x + i - 1), wx = Load(w + i) * x, one = Splat(1);
  Real       r = degree == FROM_ARRAY ? Load(tile->b + i) * k->over_a : k->c[degree], p, next;

  for (int d = degree - 1; d >= 0; d--) r = Fma(r, x, k->c[d]);
  if (form == FORM_VARYING) {
    const Real rate = Load(tile->rate + i), nu = k->courant * rate;

    p    = Fma(r, x, rate * (upstream - x));
    next = Fma(nu, upstream, Max(Fma(-k->explicit_loss, nu, one), Splat(0)) * x) /
           Fma(-k->courant, r, Fma(k->implicit_loss, nu, one));
  } else {
    p = Fma(r, x, upstream - x);

    const Real series = Fma(p, Fma(Fma(k->nu3, r, k->nu2), r, k->nu), x);
    const Real exact  = Fma(k->nu, upstream, k->mu * x) / Fma(-k->nu, r, one);

    next = form <= FORM_SERIES ? series : form == FORM_DIVIDE ? exact : Select(Abs(r) > k->limit, exact, series);
  }
  Store(tile->x + i, next);
  tally->V = Fma(wx, x, tally->V);
  tally->L = Fma(wx, p, tally->L);
  if (form != FORM_PROVEN) tally->high = Max(r, tally->high);
  if (form == FORM_SERIES) tally->low = Min(r, tally->low);
}

/* One step of the cells from begin to end, in place: downstream cells go first, while their neighbours are old. */
INLINE MarchSums Pass(const Constants *constants, MarchForm form, int degree, LyapTile *tile, const double *w,
                      int begin, int end)
{
  const Constants k = *constants;
  MarchSums       a = {Splat(0), Splat(0), Splat(-INFINITY), Splat(INFINITY)}, b = a;

  for (int i = end - LANES; i > begin; i -= 2 * LANES) {
    Update(&k, form, degree, tile, w, i, &a);
    Update(&k, form, degree, tile, w, i - LANES, &b);
  }
  return (MarchSums){a.V + b.V, a.L + b.L, Max(a.high, b.high), Min(a.low, b.low)};
}

INLINE MarchSums PassOfDegree(const Constants *k, MarchForm form, int degree, LyapTile *tile, const double *w,
                              int begin, int end)
{
  switch (degree) {
  case 1:
    return Pass(k, form, 1, tile, w, begin, end);
  case 2:
    return Pass(k, form, 2, tile, w, begin, end);
  case 3:
    return Pass(k, form, 3, tile, w, begin, end);
  case 4:
    return Pass(k, form, 4, tile, w, begin, end);
  default:
    return Pass(k, form, FROM_ARRAY, tile, w, begin, end);
  }
}

INLINE MarchSums Step(const Constants *k, MarchForm form, int degree, LyapTile *tile, const double *w, int begin,
                      int end)
{
  switch (form) {
  case FORM_PROVEN:
    return PassOfDegree(k, FORM_PROVEN, degree, tile, w, begin, end);
  case FORM_SERIES:
    return PassOfDegree(k, FORM_SERIES, degree, tile, w, begin, end);
  case FORM_MIXED:
    return PassOfDegree(k, FORM_MIXED, degree, tile, w, begin, end);
  case FORM_DIVIDE:
    return PassOfDegree(k, FORM_DIVIDE, degree, tile, w, begin, end);
  default:
    return PassOfDegree(k, FORM_VARYING, degree, tile, w, begin, end);
  }
}

static void Fill(double *to, const double *from, int n, int padded)
{
  memcpy(to, from, (size_t)n * sizeof(double));
  for (int i = n; i < padded; i++) to[i] = to[n - 1];
}

static bool AllZero(const double *x, int n)
{
  Mask    bits = {0};
  int64_t any  = 0;

  if (n && (x[0] != 0 || x[n - 1] != 0)) return false;
  for (int i = 0; i < n; i += LANES) bits |= (Mask)LoadSome(x + i, n - i, 0);
  for (int i = 0; i < LANES; i++) any |= bits[i];
  return !any;
}

static int Unrolled(const LyapReaction *b)
{
  return b->by_callback || b->degree > UNROLLED_DEGREE ? FROM_ARRAY : b->degree ? b->degree : 1;
}

static void EvaluateReaction(const LyapReaction *b, const LyapSpan *span, LyapTile *tile, int begin, int end,
                             const double x[], double result[])
{
  if (begin == end) return;
  if (b->fit[0].count || b->fit[1].count)
    TARGETED(LyapFitted)(b, end - begin, x + begin, tile->z + begin, result + begin, tile->unfitted);
  else if (b->by_callback)
    b->evaluate(end - begin, x + begin, tile->z + begin, span->field ? tile->field + begin : NULL, result + begin,
                b->ctx);
  else TARGETED(LyapPolynomial)(b, end - begin, x + begin, result + begin);
}

/* x+ = y/(1 - dt b(y)), where y is the step of pure transport. For b = -k/x this takes k dt from y, as the equation
   does, whereas b(x) would swallow all that enters an almost empty cell. */
static MarchSums SplitStep(const LyapScheme *s, const Constants *k, const LyapSpan *span, LyapTile *tile,
                           const double *w, int begin, int end)
{
  MarchSums tally = {Splat(0), Splat(0), Splat(-INFINITY), Splat(INFINITY)};

  EvaluateReaction(s->b, span, tile, begin, end, tile->x, tile->b);
  for (int i = begin; i < end; i += LANES) {
    const Real x = Load(tile->x + i), upstream = Load(tile->x + i - 1), wx = Load(w + i) * x;
    const Real rate = span->rate ? Load(tile->rate + i) : Splat(1), nu = k->courant * rate;
    const Real r = Load(tile->b + i) * k->over_a, y = Fma(nu, upstream, Max(1 - nu, Splat(0)) * x);

    tally.V    = Fma(wx, x, tally.V);
    tally.L    = Fma(wx, Fma(r, x, rate * (upstream - x)), tally.L);
    tally.high = Max(r, tally.high);
    Store(tile->moved + i, Select(Abs(y) < s->smallest, Splat(0), y));
  }
  EvaluateReaction(s->b, span, tile, begin, end, tile->moved, tile->b_moved);
  for (int i = begin; i < end; i += LANES) {
    const Real r = Load(tile->b_moved + i) * k->over_a, next = Load(tile->moved + i) / (1 - k->courant * r);

    tally.high = Max(r, tally.high);
    Store(tile->x + i, Select(Abs(next) < s->smallest, Splat(0), next));
  }
  return tally;
}

/* Takes n cells from `offset` through all steps, leaving the last cell's values and the sums in the scratch space.
   Returns false, with nothing else changed, if the series does not hold. */
static bool MarchTile(const LyapScheme *scheme, const Constants *k, MarchForm form, LyapSpan *span, int64_t offset,
                      int n, LyapTile *tile)
{
  const LyapReaction *b      = scheme->b;
  const int           padded = (n + LYAP_PAD - 1) / LYAP_PAD * LYAP_PAD, degree = Unrolled(b);
  const double       *w = span->w ? span->w + offset : tile->zero;
  double             *x = tile->x, *last = span->scratch, *sums = last + span->steps + 1;

  Fill(x, span->in + offset, n, padded);
  for (int j = 0; j < span->steps; j++) {
    const int64_t stale = span->open && j > offset ? j - offset : 0;
    const int     begin = stale < n ? (int)stale / LYAP_PAD * LYAP_PAD : padded;
    MarchSums     tally;

    last[j]           = x[n - 1];
    tile->before[255] = span->open && !offset ? x[0] : span->edge[j];
    if (scheme->split) tally = SplitStep(scheme, k, span, tile, w, begin, padded);
    else {
      if (degree == FROM_ARRAY) EvaluateReaction(b, span, tile, begin, padded, x, tile->b);
      tally = Step(k, form, degree, tile, w, begin, padded);
    }
    if (form == FORM_SERIES && AnyAbove(Max(tally.high, -tally.low), k->limit)) return false;
    if (span->w && AnyAbove(tally.high, k->bound)) span->over = true;
    sums[2 * j]     = Total(tally.V);
    sums[2 * j + 1] = Total(tally.L);
    if ((span->step + j + 1) % LYAP_CLEARING_PERIOD == 0)
      for (int i = begin; i < padded; i += LANES)
        Store(x + i, Select(Abs(Load(x + i)) < Splat(NEGLIGIBLE), Splat(0), Load(x + i)));
    for (int i = n; i < padded; i++) x[i] = x[n - 1];
  }
  last[span->steps]     = x[n - 1];
  sums[2 * span->steps] = TARGETED(LyapWeigh)(padded, x, w);
  return true;
}

/* The first form to try depends on the step and on b(0) alone, so that every rank and block agrees on it. */
static MarchForm Prepare(const LyapScheme *s, bool varying, Constants *k)
{
  const double limit = SERIES_LIMIT / s->nu;

  for (int d = 0; d <= UNROLLED_DEGREE; d++)
    k->c[d] = Splat(!s->b->by_callback && d <= s->b->degree ? s->b->coefficients[d] / s->a : 0);
  k->over_a        = Splat(1 / s->a);
  k->mu            = Splat(s->mu);
  k->nu            = Splat(s->nu);
  k->nu2           = Splat(s->nu * s->nu);
  k->nu3           = Splat(s->nu * s->nu * s->nu);
  k->limit         = Splat(limit);
  k->bound         = Splat(s->bound / s->a);
  k->courant       = Splat(s->courant);
  k->explicit_loss = Splat(!s->literal);
  k->implicit_loss = Splat(s->literal);
  if (varying || s->split) return FORM_VARYING;
  return s->nu > SERIES_NU || fabs(k->c[0][0]) > limit ? FORM_DIVIDE : FORM_SERIES;
}

static void Widen(const double x[], int n, Real *low, Real *high)
{
  for (int i = 0; i < n; i += LANES) {
    const Real v = LoadSome(x + i, n - i, x[0]);

    *low  = Min(v, *low);
    *high = Max(v, *high);
  }
}

/* By interval arithmetic, on one side of 0. */
static bool HoldsOn(const Constants *k, double from, double to)
{
  double low = 0, high = 0, size = 0;

  for (int d = UNROLLED_DEGREE; d >= 0; d--) {
    const double p[] = {low * from, low * to, high * from, high * to};

    low  = k->c[d][0] + fmin(fmin(p[0], p[1]), fmin(p[2], p[3]));
    high = k->c[d][0] + fmax(fmax(p[0], p[1]), fmax(p[2], p[3]));
    size = fabs(k->c[d][0]) + size * fmax(-from, to);
  }
  return fmax(-low, high) + 1e-14 * size <= k->limit[0] && high + 1e-14 * size <= k->bound[0];
}

/* While the series holds, a step takes a mean of two cells and changes it by at most SERIES_LIMIT of itself. That
   bounds x in the tile through all steps, and if b is in order there, no step need watch it. On many processors the
   comparisons would compete with the multiply-adds. */
static bool SeriesWillHold(const Constants *k, const LyapSpan *span, int64_t offset, int n)
{
  const double drift = 1.1 * SERIES_LIMIT * span->steps;
  Real         lows = Splat(INFINITY), highs = Splat(-INFINITY);
  double       low = INFINITY, high = -INFINITY, rounding;

  Widen(span->in + offset, n, &lows, &highs);
  Widen(span->edge, span->steps, &lows, &highs);
  for (int i = 0; i < LANES; i++) {
    low  = lows[i] < low ? lows[i] : low;
    high = highs[i] > high ? highs[i] : high;
  }
  rounding = 0x1p-46 * span->steps * fmax(-low, high) + NEGLIGIBLE;
  low -= drift * fabs(low) + rounding;
  high += drift * fabs(high) + rounding;
  return low <= high && (low >= 0 || HoldsOn(k, low, fmin(high, 0))) && (high <= 0 || HoldsOn(k, fmax(low, 0), high));
}

void TARGETED(LyapMarch)(const LyapScheme *scheme, LyapSpan *span, LyapTile *tile)
{
  const int       levels = span->steps + 1;
  Constants       k;
  const MarchForm form     = Prepare(scheme, span->rate, &k);
  const bool      provable = form == FORM_SERIES && Unrolled(scheme->b) != FROM_ARRAY && span->steps >= 8;

  for (int64_t offset = 0; offset < span->n; offset += LYAP_TILE) {
    const int n      = (int)(span->n - offset < LYAP_TILE ? span->n - offset : LYAP_TILE),
              padded = (n + LYAP_PAD - 1) / LYAP_PAD * LYAP_PAD;

    if (AllZero(span->in + offset, n) && AllZero(span->edge, levels)) { /* zero stays zero, and adds nothing */
      if (span->out) memset(span->out + offset, 0, (size_t)n * sizeof(double));
      continue;
    }
    if (scheme->b->by_callback)
      for (int i = 0; i < padded; i++)
        tile->z[i] = (double)(span->first + offset + (i < n ? i + 1 : n)) * scheme->length / scheme->cells;
    if (span->field) Fill(tile->field, span->field + offset, n, padded);
    if (span->rate) Fill(tile->rate, span->rate + offset, n, padded);
    if (!MarchTile(scheme, &k, provable && SeriesWillHold(&k, span, offset, n) ? FORM_PROVEN : form, span, offset, n,
                   tile))
      MarchTile(scheme, &k, FORM_MIXED, span, offset, n, tile);
    span->updates += (int64_t)n * span->steps;
    memcpy(span->edge, span->scratch, (size_t)levels * sizeof(double));
    if (span->out) memcpy(span->out + offset, tile->x, (size_t)n * sizeof(double));
    if (span->w)
      for (int j = 0; j < 2 * levels - 1; j++) span->sums[j] += span->scratch[levels + j];
  }
}
