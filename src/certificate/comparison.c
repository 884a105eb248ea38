#include "comparison.h"
#include "sizes.h"
#include "upwind.h"

#define NEARLY_TESTED (0.8 * TESTED_SPAN) /* the knots span a little more than the cells */
#define HUGE_SPAN     1e150               /* its square is still a number */
#define CLOSE_RATES   5e-4                /* a bracket of this relative width ends a search */

struct Comparison {
  const Network *model;
  Upwind         upwind;
  PetscReal     *r, *l, *product; /* for each row */
  PetscReal     *size, *l_floor;  /* the least r and l of each unknown */
  PetscReal     *mean;            /* work space, for each unknown */
};

/* After PositiveFactor(): r or l. */
static void Dominate(Comparison *c, PetscReal sigma, PetscBool transposed)
{
  const PetscReal *floor = transposed ? c->l_floor : c->size;
  PetscReal       *x     = transposed ? c->l : c->r;

  for (PetscInt k = 0; k < c->upwind.system.rows; k++)
    x[k] = c->upwind.unknown[k] == NO_UNKNOWN ? 0 : floor[c->upwind.unknown[k]];
  if (c->model->taps > c->model->states) { /* a reading starts from its value at those floors */
    PositiveMultiply(&c->upwind.system, sigma, transposed, x, c->product);
    for (PetscInt k = c->upwind.first[c->model->lines] + c->model->states; k < c->upwind.system.rows; k++)
      x[k] = c->product[k];
  }
  PositiveDominate(&c->upwind.system, sigma, transposed, x);
}

/* The means of r or l, at the rate 0. */
static void FindMeans(Comparison *c, PetscBool transposed)
{
  const Upwind *u = &c->upwind;

  Dominate(c, 0, transposed);
  for (PetscInt i = 0; i < u->unknowns; i++) c->mean[i] = 0;
  for (PetscInt k = 0; k < u->system.rows; k++)
    if (u->system.mass[k] > 0) c->mean[u->unknown[k]] += u->system.mass[k] * (transposed ? c->l : c->r)[k];
}

/* An unknown with no size gets that to which the others drive it; or else that at which it would matter to them; or
   else that of the largest. */
static void FillSizes(Comparison *c)
{
  const PetscInt n = c->upwind.unknowns;

  for (;;) {
    PetscInt  empty = NO_UNKNOWN, filled = 0;
    PetscReal largest = 0;

    for (PetscInt i = n - 1; i >= 0; i--) {
      largest       = PetscMax(largest, c->size[i]);
      c->l_floor[i] = c->size[i] > 0 ? 1 / c->size[i] : 0;
      if (c->size[i] == 0) empty = i;
    }
    if (empty == NO_UNKNOWN) return;
    for (int transposed = 0; transposed < 2 && !filled; transposed++) {
      FindMeans(c, (PetscBool)transposed);
      for (PetscInt i = 0; i < n; i++)
        if (c->size[i] == 0 && c->mean[i] > 1 / HUGE_SPAN && c->mean[i] < HUGE_SPAN)
          c->size[i] = transposed ? 1 / c->mean[i] : c->mean[i], filled++;
    }
    if (!filled) c->size[empty] = largest > 0 ? largest : 1;
  }
}

/* Raises the floors toward the proportions that the couplings impose, and keeps the one that would rise least. */
static void Balance(Comparison *c, PetscBool transposed)
{
  PetscReal *floor = transposed ? c->l_floor : c->size;

  for (int round = 0; round < 2 && c->upwind.unknowns > 1; round++) {
    PetscReal least = INFINITY;

    FindMeans(c, transposed);
    for (PetscInt i = 0; i < c->upwind.unknowns; i++) least = PetscMin(least, c->mean[i] / floor[i]);
    for (PetscInt i = 0; isfinite(least) && i < c->upwind.unknowns; i++) floor[i] = c->mean[i] / least;
  }
}

/* After PositiveFactor() at 0. Floors in the unknowns' own units make the result independent of those units. */
static void ChooseFloors(Comparison *c)
{
  FillSizes(c);
  Balance(c, PETSC_FALSE);
  for (PetscInt i = 0; i < c->upwind.unknowns; i++) c->l_floor[i] = 1 / c->size[i];
  Balance(c, PETSC_TRUE);
}

/* Finds r and l for a rate, and returns the span of their weights; infinite if the system decays more slowly. */
static PetscReal Span(Comparison *c, PetscReal sigma)
{
  const Upwind *u     = &c->upwind;
  LyapRange     range = RangeEmpty();

  if (!PositiveFactor(&c->upwind.system, sigma)) return INFINITY;
  Dominate(c, sigma, PETSC_FALSE);
  Dominate(c, sigma, PETSC_TRUE);
  for (PetscInt k = 0; k < u->system.rows; k++)
    if (u->system.mass[k] > 0) RangeCover(&range, c->l[k] * c->size[u->unknown[k]] / c->r[k] * c->size[u->unknown[k]]);
  return range.low > 0 ? range.high / range.low : INFINITY;
}

/* The geometric middle of a bracket whose low end may be 0, or 0 once it is narrow. */
static PetscReal Middle(LyapRange rate, PetscReal limit)
{
  const PetscReal low = PetscMax(rate.low, 1e-15 * limit);

  return rate.high > low * (1 + CLOSE_RATES) ? sqrt(low) * sqrt(rate.high) : 0;
}

/* Just under the system's own rate. */
static PetscReal Edge(Comparison *c)
{
  const PetscReal limit = PositiveRateLimit(&c->upwind.system);
  LyapRange       rate  = {0, limit};
  PetscReal       next  = limit / (1 + CLOSE_RATES / 2);

  while (next > 0) {
    if (PositiveFactor(&c->upwind.system, next)) rate.low = next;
    else rate.high = next;
    next = Middle(rate, limit);
  }
  return rate.low;
}

/* The largest rate up to `limit` whose weights span at most `span`, or one that comes within 2% of that span. The
   logarithm of the span is often linear in the rate, so secants go first. */
static PetscReal Steepest(Comparison *c, PetscReal limit, PetscReal flattest, PetscReal span)
{
  LyapRange rate = {0, limit};
  PetscReal last = 0, last_excess = log(flattest / (0.99 * span)), next = limit;

  for (int tries = 0; next > 0; tries++) {
    const PetscReal found = Span(c, next), excess = log(found / (0.99 * span));
    const PetscReal secant = next - excess * (next - last) / (excess - last_excess);

    if (found <= span) rate.low = next;
    else rate.high = next;
    if (found <= span && found > 0.98 * span) break;
    if (isfinite(excess)) last = next, last_excess = excess;
    next = Middle(rate, limit);
    if (next > 0 && tries < 10 && secant > rate.low && secant < rate.high) next = secant;
  }
  return rate.low;
}

/* After PositiveFactor() at 0. */
static PetscBool HasLoop(const Comparison *c)
{
  const Network *model = c->model;

  for (PetscInt k = 0; k < model->lines; k++)
    for (PetscInt i = 0; i < model->line[k]->equation->fields; i++)
      if (model->line[k]->fed_back[i][0] || model->line[k]->fed_back[i][1]) return PETSC_TRUE;
  for (PetscInt m = 0; m < model->taps; m++)
    if (PositiveClosesLoop(&c->upwind.system, 0, c->upwind.first[model->lines] + m)) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Without feedback the rate may have no limit, and the span sets one. A loop's own rate is worth a larger span. */
static void Propose(Comparison *c, ComparisonRates *rates)
{
  static const PetscReal retreat[COMPARISON_RATES] = {0, 0.02, 0.07, 0.15, 0.3, 0.5, 0.75, 1};
  const PetscBool        loop                      = HasLoop(c);
  const PetscReal        flattest                  = Span(c, 0);
  const PetscReal        allowed                   = 2 * flattest < NEARLY_TESTED
                                                         ? PetscClipInterval(100 * flattest, SOUGHT_SPAN, 0.9 * NEARLY_TESTED)
                                                         : 100 * flattest;

  if (!(flattest < HUGE_SPAN)) return;
  const PetscReal edge = Edge(c), top = Steepest(c, edge, flattest, allowed);
  const PetscReal smooth = Steepest(c, top, flattest, 1.2 * flattest);

  if (loop && 1.02 * top < edge) {
    const PetscReal far = Steepest(c, edge, flattest, 1e10 * allowed);

    if (1.02 * far > edge) rates->loop = far;
  }
  for (int k = 0; k < COMPARISON_RATES; k++) rates->rate[k] = top - retreat[k] * (top - 0.9 * smooth);
}

PetscErrorCode ComparisonCreate(const Network *model, PetscReal size[], ComparisonRates *rates, Comparison **comparison)
{
  Comparison *c;

  PetscFunctionBegin;
  *rates = (ComparisonRates){0};
  PetscCall(PetscNew(&c));
  *comparison = c;
  c->model = model, c->size = size;
  PetscCall(UpwindCreate(model, &c->upwind));
  PetscCall(PetscCalloc5(c->upwind.system.rows, &c->product, c->upwind.system.rows, &c->r, c->upwind.system.rows, &c->l,
                         c->upwind.unknowns, &c->l_floor, c->upwind.unknowns, &c->mean));
  if (NetworkIsLine(model)) SizesSpread(model->line[0], size);
  if (PositiveFactor(&c->upwind.system, 0)) {
    ChooseFloors(c);
    Propose(c, rates);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ComparisonDestroy(Comparison **comparison)
{
  Comparison *c = *comparison;

  PetscFunctionBegin;
  if (!c) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree5(c->product, c->r, c->l, c->l_floor, c->mean));
  PetscCall(UpwindDestroy(&c->upwind));
  PetscCall(PetscFree(*comparison));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The logarithm of r or l on a face, from those in the cells. It takes that share from the cell `from`, and the rest
   from the two nearest. */
static PetscReal OnFace(const Comparison *c, const PetscReal x[], PetscInt k, PetscInt i, PetscInt face, PetscInt from,
                        PetscReal share)
{
  const Grid    *grid  = &c->model->line[k]->grid;
  const PetscInt cells = grid->owned, wrap = grid->periodic ? cells : 0;
  const PetscInt below = face > 0 ? face - 1 : wrap ? cells - 1 : 1, above = face < cells ? face : wrap ? 0 : cells - 2;
  const PetscReal low = x[UpwindRow(&c->upwind, k, below, i)], high = x[UpwindRow(&c->upwind, k, above, i)];
  PetscReal       centered = (low + high) / 2;

  if (!wrap && (face == 0 || face == cells)) centered += face ? low - high : high - low;
  return share * x[UpwindRow(&c->upwind, k, wrap ? (from + wrap) % wrap : from, i)] + (1 - share) * centered;
}

/* From the logarithms of r and l. Where advection dominates, a face takes r from upstream and l from downstream. That
   makes the terms at the ends negative exactly, as they must be on a fine grid. */
static PetscErrorCode ExtractLine(const Comparison *c, PetscInt k, Weights *weights)
{
  const LineModel *line   = c->model->line[k];
  const PetscInt   fields = line->equation->fields;
  const PetscReal  length = log(line->grid.length[0]);

  PetscFunctionBegin;
  PetscCall(WeightsCreate(fields, line->grid.owned, weights));
  for (PetscInt face = 0; face <= line->grid.owned; face++)
    for (PetscInt i = 0; i < fields; i++) {
      const PetscReal flow  = ValueAt(&line->face_speed[i], face).high / line->grid.width[0];
      const PetscReal share = flow == 0 ? 0 : fabs(flow) / (fabs(flow) + 2 * UpwindMixing(line, i));
      const PetscReal log_r = OnFace(c, c->r, k, i, face, face - (flow > 0), share);

      weights->log_weight[face * fields + i] = OnFace(c, c->l, k, i, face, face - !(flow > 0), share) - log_r - length;
      weights->log_shape[face * fields + i]  = log_r;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After Span(). */
static PetscErrorCode Extract(Comparison *c, Weights weights[])
{
  const Network *model = c->model;
  const PetscInt first = c->upwind.first[model->lines];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < c->upwind.system.rows; k++) c->r[k] = log(c->r[k]), c->l[k] = log(c->l[k]);
  for (PetscInt k = 0; k < model->lines; k++) PetscCall(ExtractLine(c, k, &weights[k]));
  PetscCall(WeightsCreate(model->taps, 0, &weights[model->lines]));
  for (PetscInt m = 0; m < model->taps; m++) {
    if (m < model->states) weights[model->lines].log_weight[m] = c->l[first + m] - c->r[first + m];
    weights[model->lines].log_shape[m] = c->r[first + m];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The part of the symmetric form by which fields i and j meet in a cell of line k. */
static PetscReal Exchange(const Comparison *c, PetscInt k, PetscInt cell, PetscInt i, PetscInt j)
{
  const LineModel *line = c->model->line[k];
  const PetscInt   a = UpwindRow(&c->upwind, k, cell, i), b = UpwindRow(&c->upwind, k, cell, j);
  const PetscReal  up    = RangeMagnitude(ValueAt(&line->reaction[i][j], cell));
  const PetscReal  down  = RangeMagnitude(ValueAt(&line->reaction[j][i], cell));
  const PetscReal  ratio = up + down > 0 ? sqrt(c->l[a] / c->l[b]) * sqrt(c->r[b] / c->r[a]) : 1;

  return (up * ratio + down / ratio) / 2;
}

/* Steep weights lose some of their rate: as much as the exchanges vary over a cell, and |c| mu^2 H/2 on a grid. Raises
   the slack of a line to cover that for the present r and l, and returns its largest value. */
static PetscReal RaiseSlack(Comparison *c, PetscInt k)
{
  const LineModel *line   = c->model->line[k];
  const PetscInt   fields = line->equation->fields;
  const PetscReal  width  = PetscMax(line->run_width, line->grid.width[0]);
  PetscReal       *slack = c->upwind.system.slack, largest = 0;

  for (PetscInt cell = 0; cell + 1 < line->grid.owned; cell++)
    for (PetscInt i = 0; i < fields; i++) {
      const PetscInt  a = UpwindRow(&c->upwind, k, cell, i), b = a + fields;
      const PetscReal mu   = log(c->l[b] / c->l[a] * (c->r[a] / c->r[b])) / (2 * line->grid.width[0]);
      PetscReal       loss = 0.6 * fabs(ValueAt(&line->speed[i], cell).high * mu) * fabs(mu * width);

      for (PetscInt j = 0; j < fields; j++)
        if (j != i) loss += fabs(Exchange(c, k, cell + 1, i, j) - Exchange(c, k, cell, i, j));
      slack[a] = PetscMax(slack[a], loss);
      slack[b] = PetscMax(slack[b], loss);
      largest  = PetscMax(largest, loss);
    }
  return largest;
}

PetscErrorCode ComparisonWeights(Comparison *c, PetscReal sigma, PetscBool slack, Weights weights[], PetscReal *span)
{
  const PetscReal allowed = (*span = Span(c, sigma)) < NEARLY_TESTED ? NEARLY_TESTED : HUGE_SPAN;

  PetscFunctionBegin;
  for (int round = 0; slack && *span < INFINITY && round < 3; round++) {
    PetscReal largest = 0;

    for (PetscInt k = 0; k < c->model->lines; k++) largest = fmax(largest, RaiseSlack(c, k));
    if (!(largest > 0.02 * sigma && (*span = Span(c, sigma)) < allowed)) *span = INFINITY;
  }
  if (*span < INFINITY) PetscCall(Extract(c, weights));
  PetscCall(PetscArrayzero(c->upwind.system.slack, c->upwind.system.rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
