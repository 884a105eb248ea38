#include "comparison.h"
#include "positive.h"

#define NEARLY_TESTED (0.8 * TESTED_SPAN) /* the knots span a little more than the cells */

typedef struct {
  const LineModel *line;
  PetscInt         fields, cells;
  Positive         system;
  PetscReal       *r, *l;
  PetscReal        size[LYAP_MAX_FIELDS], l_floor[LYAP_MAX_FIELDS]; /* the least r and l */
} ComparisonSystem;

/* Raises the floors toward the proportions that the couplings impose, and keeps the one that would rise least. */
static void Balance(ComparisonSystem *c, PetscBool transposed, PetscReal floor[])
{
  PetscReal mean[LYAP_MAX_FIELDS] = {0}, least = INFINITY;

  PositiveDominate(&c->system, 0, transposed, floor, c->r);
  for (PetscInt k = 0; k < c->system.inner; k++) mean[k % c->fields] += c->r[k] / (PetscReal)c->cells;
  for (PetscInt i = 0; i < c->fields; i++) least = PetscMin(least, mean[i] / floor[i]);
  for (PetscInt i = 0; isfinite(least) && i < c->fields; i++) floor[i] = mean[i] / least;
}

/* The most that field i becomes for each unit of field j, by the direct couplings alone. */
static PetscReal Gain(const ComparisonSystem *c, PetscInt i, PetscInt j)
{
  const LineModel *line = c->line;
  PetscReal        gain = 0, kernel = 0;

  for (PetscInt cell = 0; cell < c->cells; cell++) {
    const PetscReal push = RangeMagnitude(ValueAt(&line->reaction[i][j], cell));
    const PetscReal loss = RangeMagnitude(ValueAt(&line->reaction[i][i], cell)) +
                           sqrt(push * RangeMagnitude(ValueAt(&line->reaction[j][i], cell))) +
                           RangeMagnitude(ValueAt(&line->speed[i], cell)) / line->grid.length[0];

    if (loss > 0) gain = PetscMax(gain, push / loss);
    for (int side = 0; side < 2; side++)
      kernel += GridWidth(&line->grid, 0, cell) * RangeMagnitude(LineKernel(line, i, side, j, cell));
  }
  for (int side = 0; side < 2; side++) gain = PetscMax(gain, RangeMagnitude(line->gain[i][side][j]));
  return PetscMax(gain, kernel);
}

/* Raises each size toward what the other fields drive it to. A field that is 0, and that nothing drives, gets the size
   at which it would matter to another, or else that of the largest. */
static void SpreadSizes(const ComparisonSystem *c, PetscReal size[])
{
  PetscReal gain[LYAP_MAX_FIELDS][LYAP_MAX_FIELDS], largest = 0;

  for (PetscInt i = 0; i < c->fields; i++) {
    largest = PetscMax(largest, size[i]);
    for (PetscInt j = 0; j < c->fields; j++) gain[i][j] = i == j ? 0 : Gain(c, i, j);
  }
  for (PetscInt unknown = 0; unknown <= c->fields; unknown++) {
    for (PetscInt k = 0; k < c->fields * c->fields * c->fields; k++) {
      const PetscInt i = k / c->fields % c->fields, j = k % c->fields;

      if (size[i] < 0.01 * gain[i][j] * size[j] && isfinite(gain[i][j])) size[i] = gain[i][j] * size[j];
    }
    if (unknown == c->fields || size[unknown] > 0) continue;
    for (PetscInt i = 0; i < c->fields; i++)
      if (gain[i][unknown] > 0 && size[i] > 0) size[unknown] = size[i] / gain[i][unknown];
    if (size[unknown] == 0) size[unknown] = largest > 0 ? largest : 1;
  }
}

/* After PositiveFactor() at 0. Floors in the fields' own units make the result independent of those units. */
static void ChooseFloors(ComparisonSystem *c, PetscReal size[])
{
  for (int k = 0; k < 2; k++) Balance(c, PETSC_FALSE, size);
  for (PetscInt i = 0; i < c->fields; i++) c->size[i] = size[i], c->l_floor[i] = 1 / size[i];
  for (int k = 0; k < 2; k++) Balance(c, PETSC_TRUE, c->l_floor);
}

/* Finds r and l for a rate, and returns the span of their weights; infinite if the system decays more slowly. */
static PetscReal Span(ComparisonSystem *c, PetscReal sigma)
{
  LyapRange range = RangeEmpty();

  if (!PositiveFactor(&c->system, sigma)) return INFINITY;
  PositiveDominate(&c->system, sigma, PETSC_FALSE, c->size, c->r);
  PositiveDominate(&c->system, sigma, PETSC_TRUE, c->l_floor, c->l);
  for (PetscInt k = 0; k < c->system.inner; k++) {
    const PetscReal size = c->size[k % c->fields];

    RangeCover(&range, (c->l[k] * size) / (c->r[k] / size));
  }
  return range.low > 0 ? range.high / range.low : INFINITY;
}

/* Narrows a bracket around the largest rate whose weights span at most `span`. */
static LyapRange Bisect(ComparisonSystem *c, LyapRange rate, PetscReal span, PetscReal tolerance)
{
  const PetscReal least = 1e-15 * rate.high;

  while (rate.high > PetscMax(rate.low, least) * (1 + tolerance)) {
    const PetscReal middle = sqrt(PetscMax(rate.low, least)) * sqrt(rate.high);

    if (Span(c, middle) <= span) rate.low = middle;
    else rate.high = middle;
  }
  return rate;
}

/* The logarithm of x on a face, from the two nearest cells. */
static PetscReal LogOnFace(const ComparisonSystem *c, const PetscReal x[], PetscInt face, PetscInt i)
{
  const PetscInt last = c->cells - 1;

  if (face > 0 && face <= last)
    return (log(x[PositiveUnknown(&c->system, face - 1, i)]) + log(x[PositiveUnknown(&c->system, face, i)])) / 2;
  if (c->line->grid.periodic)
    return (log(x[PositiveUnknown(&c->system, 0, i)]) + log(x[PositiveUnknown(&c->system, last, i)])) / 2;
  return 1.5 * log(x[PositiveUnknown(&c->system, face ? last : 0, i)]) -
         0.5 * log(x[PositiveUnknown(&c->system, face ? last - 1 : 1, i)]);
}

/* Where advection dominates, a face takes r from upstream and l from downstream. That makes the terms at the ends
   negative exactly, as they must be on a fine grid. */
static PetscErrorCode Extract(ComparisonSystem *c, PetscReal sigma, Weights *weights)
{
  const LineModel *line = c->line;

  PetscFunctionBegin;
  PetscCall(WeightsCreate(c->fields, c->cells, weights));
  weights->sigma = sigma;
  weights->span  = Span(c, sigma);
  for (PetscInt face = 0; face <= c->cells; face++)
    for (PetscInt i = 0; i < c->fields; i++) {
      const PetscReal flow  = ValueAt(&line->face_speed[i], face).high / ModelWidth(line);
      const PetscReal share = flow == 0 ? 0 : fabs(flow) / (fabs(flow) + 2 * PositiveMixing(&c->system, i));
      PetscInt        up = face - (flow > 0), down = face - !(flow > 0);
      PetscReal       log_r, log_l;

      if (line->grid.periodic) up = (up + c->cells) % c->cells, down = (down + c->cells) % c->cells;
      log_r = share * log(c->r[PositiveUnknown(&c->system, up, i)]) + (1 - share) * LogOnFace(c, c->r, face, i);
      log_l = share * log(c->l[PositiveUnknown(&c->system, down, i)]) + (1 - share) * LogOnFace(c, c->l, face, i);
      weights->log_weight[face * c->fields + i] = log_l - log_r;
      weights->log_shape[face * c->fields + i]  = log_r;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The part of the symmetric form by which fields i and j meet in a cell. */
static PetscReal Exchange(const ComparisonSystem *c, PetscInt cell, PetscInt i, PetscInt j)
{
  const PetscInt  a = cell * c->fields + i, b = cell * c->fields + j;
  const PetscReal up    = RangeMagnitude(ValueAt(&c->line->reaction[i][j], cell)),
                  down  = RangeMagnitude(ValueAt(&c->line->reaction[j][i], cell));
  const PetscReal ratio = up + down > 0 ? sqrt(c->l[a] / c->l[b]) * sqrt(c->r[b] / c->r[a]) : 1;

  return (up * ratio + down / ratio) / 2;
}

/* Steep weights lose some of their rate: as much as the exchanges vary over a cell, and |c| mu^2 H/2 on a grid. Raises
   the slack to cover that for the present r and l, and returns its largest value. */
static PetscReal RaiseSlack(ComparisonSystem *c, PetscReal grid_width)
{
  PetscReal largest = 0;

  for (PetscInt cell = 0; cell + 1 < c->cells; cell++)
    for (PetscInt i = 0; i < c->fields; i++) {
      const PetscInt  a = cell * c->fields + i, b = a + c->fields;
      const PetscReal mu   = log(c->l[b] / c->l[a] * (c->r[a] / c->r[b])) / (2 * GridWidth(&c->line->grid, 0, cell));
      PetscReal       loss = 0.6 * fabs(ValueAt(&c->line->speed[i], cell).high * mu) * fabs(mu * grid_width);

      for (PetscInt j = 0; j < c->fields; j++)
        if (j != i) loss += fabs(Exchange(c, cell + 1, i, j) - Exchange(c, cell, i, j));
      c->system.slack[a] = PetscMax(c->system.slack[a], loss);
      c->system.slack[b] = PetscMax(c->system.slack[b], loss);
      largest            = PetscMax(largest, loss);
    }
  return largest;
}

/* Adds weights for a rate that pay for their own steepness, unless they need not or cannot. */
static PetscErrorCode ExtractWithSlack(ComparisonSystem *c, PetscReal sigma, PetscReal grid_width, Weights candidates[],
                                       int *count)
{
  const PetscReal allowed = Span(c, sigma) < NEARLY_TESTED ? NEARLY_TESTED : 1e150;
  PetscBool       useful  = PETSC_TRUE;

  PetscFunctionBegin;
  for (int k = 0; k < 3 && useful; k++) useful = RaiseSlack(c, grid_width) > 0.02 * sigma && Span(c, sigma) < allowed;
  if (useful) PetscCall(Extract(c, sigma, &candidates[(*count)++]));
  PetscCall(PetscArrayzero(c->system.slack, c->system.inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without feedback the rate may have no limit, and the span sets one. A loop's own rate is worth a larger span. */
static PetscErrorCode Propose(ComparisonSystem *c, PetscReal grid_width, Weights candidates[], int *count)
{
  static const PetscReal retreat[] = {0, 0.02, 0.07, 0.15, 0.3, 0.5, 0.75, 1};
  const PetscReal        flattest  = Span(c, 0),
                  allowed          = 2 * flattest < NEARLY_TESTED
                                         ? PetscClipInterval(100 * flattest, SOUGHT_SPAN, 0.9 * NEARLY_TESTED)
                                         : 100 * flattest;
  const PetscReal limit            = PositiveRateLimit(&c->system);
  LyapRange       top, smooth;
  PetscBool       loop = PETSC_FALSE;

  PetscFunctionBegin;
  if (!(flattest < 1e150)) PetscFunctionReturn(PETSC_SUCCESS);
  top = Bisect(c, (LyapRange){0, limit}, allowed, 5e-4);
  if (top.low == 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < c->fields; i++) loop = loop || c->line->fed_back[i][0] || c->line->fed_back[i][1];
  if (loop && PositiveFactor(&c->system, 1.02 * top.high)) {
    const LyapRange far = Bisect(c, (LyapRange){top.low, limit}, 1e10 * allowed, 5e-4);

    if (!PositiveFactor(&c->system, 1.02 * far.high)) PetscCall(Extract(c, far.low, &candidates[(*count)++]));
  }
  smooth = Bisect(c, (LyapRange){0, top.low}, 1.2 * flattest, 2e-2);
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(retreat); k++) {
    const PetscReal sigma = top.low - retreat[k] * (top.low - 0.9 * smooth.low);

    if (k > 0 && grid_width > 0) PetscCall(ExtractWithSlack(c, sigma, grid_width, candidates, count));
    PetscCall(Extract(c, sigma, &candidates[(*count)++]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ComparisonSearch(const LineModel *model, PetscReal grid_width, PetscReal size[], Weights candidates[],
                                int *count)
{
  ComparisonSystem c = {.line = model, .fields = model->equation->fields, .cells = model->grid.elements[0]};

  PetscFunctionBegin;
  *count = 0;
  PetscCall(PositiveCreate(model, &c.system));
  PetscCall(PetscCalloc2(2 * c.system.total, &c.r, 2 * c.system.total, &c.l));
  SpreadSizes(&c, size);
  if (PositiveFactor(&c.system, 0)) {
    ChooseFloors(&c, size);
    PetscCall(Propose(&c, grid_width, candidates, count));
  }
  PetscCall(PetscFree2(c.r, c.l));
  PetscCall(PositiveDestroy(&c.system));
  PetscFunctionReturn(PETSC_SUCCESS);
}
