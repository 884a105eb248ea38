/* The unknowns are the fields in each cell of a first-order grid, and then their values beyond each end, which have no
   time derivative. So -(A + sigma) is a band with a border. It is an M-matrix, and the comparison system decays faster
   than sigma, exactly if elimination without pivoting meets only positive pivots. */
#include "comparison.h"

typedef struct {
  const Line *line;
  PetscInt    fields, cells, inner, total; /* inner = cells * fields unknowns come before the border */
  size_t      stored;
  PetscReal  *A, *LU;
  PetscReal  *r, *l;                                           /* each is followed by as much work space */
  PetscReal   size[LYAP_MAX_FIELDS], l_floor[LYAP_MAX_FIELDS]; /* the least r and l */
} Comparison;

/* A row's entries are Band(i)[j] for j < inner, and Border(i)[j - inner] for the rest. */
static PetscReal *Band(const Comparison *c, PetscReal *matrix, PetscInt i)
{
  if (i < c->inner) return matrix + (2 * i + 1) * c->fields;
  return matrix + c->inner * (2 * c->fields + 1) + (i - c->inner) * c->inner;
}

static PetscReal *Border(const Comparison *c, PetscReal *matrix, PetscInt i)
{
  return matrix + c->inner * (4 * c->fields + 1) + i * 2 * c->fields;
}

static PetscReal *Entry(const Comparison *c, PetscReal *matrix, PetscInt i, PetscInt j)
{
  return j < c->inner ? &Band(c, matrix, i)[j] : &Border(c, matrix, i)[j - c->inner];
}

/* Row or column k has entries at First(k), Next(k, First(k)) and so on. */
static PetscInt First(const Comparison *c, PetscInt k)
{
  return k < c->inner ? PetscMax(k - c->fields, 0) : 0;
}

static PetscInt Next(const Comparison *c, PetscInt k, PetscInt j)
{
  return j == k + c->fields && j < c->inner ? c->inner : j + 1;
}

/* The cells -1 and `cells` lie beyond the ends. */
static PetscInt Unknown(const Comparison *c, PetscInt cell, PetscInt field)
{
  return (cell < 0 ? c->cells + 1 : cell) * c->fields + field;
}

static void Add(Comparison *c, PetscInt i, PetscInt j, PetscReal value)
{
  *Entry(c, c->A, i, j) += value;
}

/* Unknown i tends to unknown j at a rate. */
static void Relax(Comparison *c, PetscInt i, PetscInt j, PetscReal rate)
{
  Add(c, i, j, rate), Add(c, i, i, -rate);
}

static PetscReal DiffusionRate(const Comparison *c, PetscInt i)
{
  return c->line->equation->field[i].diffusion / PetscSqr(c->line->grid.width[0]);
}

static void AddTransport(Comparison *c, PetscInt i)
{
  const Line *line = c->line;

  for (PetscInt face = 0; face <= c->cells; face++) {
    const PetscReal speed = CoefficientAt(&line->face_speed[i], face).high, rate = fabs(speed) / line->grid.width[0];
    const PetscInt  up = Unknown(c, face - (speed > 0), i), down = Unknown(c, face - !(speed > 0), i);
    PetscReal       mixing = DiffusionRate(c, i);

    if (!line->grid.periodic && (face == 0 || face == c->cells))
      mixing *= line->equation->field[i].dirichlet && LineEnters(line, i, face > 0) ? 2 : 0;
    if (down < c->inner) Relax(c, down, up, mixing), Add(c, down, up, rate);
    if (up < c->inner) Relax(c, up, down, mixing);
    if (line->equation->conservative && up < c->inner) Add(c, up, up, -rate);
    if (!line->equation->conservative && down < c->inner) Add(c, down, down, -rate);
  }
}

/* A cell takes the worst of its neighbours' slopes too, in case one jumps between them. */
static void AddReactions(Comparison *c, PetscInt i)
{
  for (PetscInt cell = 0; cell < c->cells; cell++)
    for (PetscInt j = 0; j < c->fields; j++) {
      Interval slope = IntervalEmpty();

      for (PetscInt k = PetscMax(cell - 1, 0); k <= PetscMin(cell + 1, c->cells - 1); k++) {
        const Interval near = CoefficientAt(&c->line->reaction[i][j], k);

        IntervalCover(&slope, near.low), IntervalCover(&slope, near.high);
      }
      Add(c, Unknown(c, cell, i), Unknown(c, cell, j), i == j ? slope.high : IntervalMagnitude(slope));
    }
}

/* The row of a value beyond an end is scaled by the flow through that end, so that its l continues that of the cells.
 */
static void AddEnd(Comparison *c, PetscInt i, int side)
{
  const Line     *line = c->line;
  const PetscInt  end = Unknown(c, side ? c->cells : -1, i), near = Unknown(c, side ? c->cells - 1 : 0, i);
  const PetscReal width  = line->grid.width[0];
  const PetscReal strict = 1 + 1e-6; /* leaves the ends a margin over rounding */
  PetscReal       rate   = *Entry(c, c->A, near, end);

  if (line->grid.periodic) Relax(c, end, Unknown(c, side ? 0 : c->cells - 1, i), rate);
  else if (!LineEnters(line, i, side)) Relax(c, end, near, rate = fabs(line->end_speed[i][side]) / width);
  else Add(c, end, end, -rate);
  if (rate == 0) Add(c, end, end, -1);
  for (PetscInt j = 0; line->fed_back[i][side] && j < c->fields; j++) {
    const int      leaves = LineOutletSide(line, j);
    const PetscInt beyond = line->end_speed[j][leaves] != 0 && !LineEnters(line, j, leaves);

    Add(c, end, Unknown(c, leaves ? c->cells - 1 + beyond : -beyond, j),
        strict * rate * IntervalMagnitude(line->gain[i][side][j]));
    for (PetscInt cell = 0; cell < c->cells; cell++)
      Add(c, end, Unknown(c, cell, j), rate * width * IntervalMagnitude(LineKernel(line, i, side, j, cell)));
  }
}

/* LU = -(A + sigma), factored. Returns whether it is an M-matrix. */
static PetscBool Factor(Comparison *c, PetscReal sigma)
{
  for (size_t k = 0; k < c->stored; k++) c->LU[k] = -c->A[k];
  for (PetscInt k = 0; k < c->inner; k++) Band(c, c->LU, k)[k] -= sigma;
  for (PetscInt k = 0; k < c->total; k++) {
    const PetscReal  pivot = *Entry(c, c->LU, k, k);
    const PetscReal *band = Band(c, c->LU, k), *border = Border(c, c->LU, k);
    const PetscInt   last = PetscMin(k + c->fields, c->inner - 1);

    if (!(pivot > 0 && isfinite(pivot))) return PETSC_FALSE;
    for (PetscInt i = Next(c, k, k); i < c->total; i = Next(c, k, i)) {
      PetscReal *factor = Entry(c, c->LU, i, k), *to_band = Band(c, c->LU, i), *to_border = Border(c, c->LU, i), m;

      if (*factor == 0) continue;
      m = *factor /= pivot;
      for (PetscInt j = k + 1; j <= last; j++) to_band[j] -= m * band[j];
      for (PetscInt j = PetscMax(k + 1 - c->inner, 0); j < 2 * c->fields; j++) to_border[j] -= m * border[j];
    }
  }
  return PETSC_TRUE;
}

static PetscReal Read(const Comparison *c, PetscReal *matrix, PetscBool transposed, PetscInt i, PetscInt j)
{
  return transposed ? *Entry(c, matrix, j, i) : *Entry(c, matrix, i, j);
}

/* After Factor(): an x >= s with (A + sigma) x <= 0, or the same for the transpose, that leaves the constants s only
   as far as it must. It is x = s - (A + sigma)^-1 max((A + sigma) s, 0). */
static void Dominate(const Comparison *c, PetscReal sigma, PetscBool transposed, const PetscReal floor[], PetscReal x[])
{
  for (PetscInt i = 0; i < c->total; i++) x[i] = floor[i % c->fields];
  for (PetscInt i = 0; i < c->total; i++) {
    PetscReal excess = i < c->inner ? sigma * x[i] : 0;

    for (PetscInt j = First(c, i); j < c->total; j = Next(c, i, j)) excess += Read(c, c->A, transposed, i, j) * x[j];
    x[c->total + i] = PetscMax(excess, 0);
  }
  for (PetscInt i = 0; i < c->total; i++) {
    PetscReal sum = x[c->total + i];

    for (PetscInt j = First(c, i); j < i; j++) sum -= Read(c, c->LU, transposed, i, j) * x[c->total + j];
    x[c->total + i] = transposed ? sum / *Entry(c, c->LU, i, i) : sum;
  }
  for (PetscInt i = c->total - 1; i >= 0; i--) {
    PetscReal sum = x[c->total + i];

    for (PetscInt j = Next(c, i, i); j < c->total; j = Next(c, i, j))
      sum -= Read(c, c->LU, transposed, i, j) * x[c->total + j];
    x[c->total + i] = transposed ? sum : sum / *Entry(c, c->LU, i, i);
    x[i] += x[c->total + i];
  }
}

/* Raises the floors toward the proportions that the couplings impose, and keeps the one that would rise least. */
static void Balance(Comparison *c, PetscBool transposed, PetscReal floor[])
{
  PetscReal mean[LYAP_MAX_FIELDS] = {0}, least = INFINITY;

  Dominate(c, 0, transposed, floor, c->r);
  for (PetscInt k = 0; k < c->inner; k++) mean[k % c->fields] += c->r[k] / (PetscReal)c->cells;
  for (PetscInt i = 0; i < c->fields; i++) least = PetscMin(least, mean[i] / floor[i]);
  for (PetscInt i = 0; isfinite(least) && i < c->fields; i++) floor[i] = mean[i] / least;
}

/* The most that field i becomes for each unit of field j, by the direct couplings alone. */
static PetscReal Gain(const Comparison *c, PetscInt i, PetscInt j)
{
  const Line *line = c->line;
  PetscReal   gain = 0, kernel = 0;

  for (PetscInt cell = 0; cell < c->cells; cell++) {
    const PetscReal push = IntervalMagnitude(CoefficientAt(&line->reaction[i][j], cell));
    const PetscReal loss = IntervalMagnitude(CoefficientAt(&line->reaction[i][i], cell)) +
                           sqrt(push * IntervalMagnitude(CoefficientAt(&line->reaction[j][i], cell))) +
                           IntervalMagnitude(CoefficientAt(&line->speed[i], cell)) / line->grid.length[0];

    if (loss > 0) gain = PetscMax(gain, push / loss);
    for (int side = 0; side < 2; side++)
      kernel += line->grid.width[0] * IntervalMagnitude(LineKernel(line, i, side, j, cell));
  }
  for (int side = 0; side < 2; side++) gain = PetscMax(gain, IntervalMagnitude(line->gain[i][side][j]));
  return PetscMax(gain, kernel);
}

/* Raises each size toward what the other fields drive it to. A field that is 0, and that nothing drives, gets the size
   at which it would matter to another, or else that of the largest. */
static void SpreadSizes(const Comparison *c, PetscReal size[])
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

/* After Factor() at 0. Floors in the fields' own units make the result independent of those units. */
static void ChooseFloors(Comparison *c, PetscReal size[])
{
  for (int k = 0; k < 2; k++) Balance(c, PETSC_FALSE, size);
  for (PetscInt i = 0; i < c->fields; i++) c->size[i] = size[i], c->l_floor[i] = 1 / size[i];
  for (int k = 0; k < 2; k++) Balance(c, PETSC_TRUE, c->l_floor);
}

/* Finds r and l for a rate, and returns the span of their weights; infinite if the system decays more slowly. */
static PetscReal Span(Comparison *c, PetscReal sigma)
{
  Interval range = IntervalEmpty();

  if (!Factor(c, sigma)) return INFINITY;
  Dominate(c, sigma, PETSC_FALSE, c->size, c->r);
  Dominate(c, sigma, PETSC_TRUE, c->l_floor, c->l);
  for (PetscInt k = 0; k < c->inner; k++) {
    const PetscReal size = c->size[k % c->fields];

    IntervalCover(&range, (c->l[k] * size) / (c->r[k] / size));
  }
  return range.low > 0 ? range.high / range.low : INFINITY;
}

/* Narrows a bracket around the largest rate whose weights span at most `span`. */
static Interval Bisect(Comparison *c, Interval rate, PetscReal span, PetscReal tolerance)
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
static PetscReal LogOnFace(const Comparison *c, const PetscReal x[], PetscInt face, PetscInt i)
{
  const PetscInt last = c->cells - 1;

  if (face > 0 && face <= last) return (log(x[Unknown(c, face - 1, i)]) + log(x[Unknown(c, face, i)])) / 2;
  if (c->line->grid.periodic) return (log(x[Unknown(c, 0, i)]) + log(x[Unknown(c, last, i)])) / 2;
  return 1.5 * log(x[Unknown(c, face ? last : 0, i)]) - 0.5 * log(x[Unknown(c, face ? last - 1 : 1, i)]);
}

/* Where advection dominates, a face takes r from upstream and l from downstream. That makes the terms at the ends
   negative exactly, as they must be on a fine grid. */
static PetscErrorCode Extract(Comparison *c, PetscReal sigma, Weights *weights)
{
  const Line *line = c->line;

  PetscFunctionBegin;
  PetscCall(WeightsCreate(c->fields, c->cells, weights));
  weights->sigma = sigma;
  weights->span  = Span(c, sigma);
  for (PetscInt face = 0; face <= c->cells; face++)
    for (PetscInt i = 0; i < c->fields; i++) {
      const PetscReal flow  = CoefficientAt(&line->face_speed[i], face).high / line->grid.width[0];
      const PetscReal share = flow == 0 ? 0 : fabs(flow) / (fabs(flow) + 2 * DiffusionRate(c, i));
      PetscInt        up = face - (flow > 0), down = face - !(flow > 0);
      PetscReal       log_r, log_l;

      if (line->grid.periodic) up = (up + c->cells) % c->cells, down = (down + c->cells) % c->cells;
      log_r = share * log(c->r[Unknown(c, up, i)]) + (1 - share) * LogOnFace(c, c->r, face, i);
      log_l = share * log(c->l[Unknown(c, down, i)]) + (1 - share) * LogOnFace(c, c->l, face, i);
      weights->log_weight[face * c->fields + i] = log_l - log_r;
      weights->log_shape[face * c->fields + i]  = log_r;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without feedback the rate may have no limit, and the span sets one. A loop's own rate is worth a larger span. */
static PetscErrorCode Propose(Comparison *c, Weights candidates[], int *count)
{
  static const PetscReal retreat[] = {0, 0.02, 0.07, 0.2, 0.45, 0.75, 1};
  const PetscReal        flattest = Span(c, 0), allowed = PetscMax(SOUGHT_SPAN, 100 * flattest);
  Interval               all  = {0, INFINITY}, top, smooth;
  PetscBool              loop = PETSC_FALSE;

  PetscFunctionBegin;
  if (!(flattest < 1e150)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < c->inner; k++) all.high = PetscMin(all.high, -Band(c, c->A, k)[k]);
  top = Bisect(c, all, allowed, 5e-4);
  if (top.low == 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < c->fields; i++) loop = loop || c->line->fed_back[i][0] || c->line->fed_back[i][1];
  if (loop && Factor(c, 1.02 * top.high)) {
    const Interval far = Bisect(c, (Interval){top.low, all.high}, 1e10 * allowed, 5e-4);

    if (!Factor(c, 1.02 * far.high)) PetscCall(Extract(c, far.low, &candidates[(*count)++]));
  }
  smooth = Bisect(c, (Interval){0, top.low}, 1.2 * flattest, 2e-2);
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(retreat); k++)
    PetscCall(Extract(c, top.low - retreat[k] * (top.low - 0.9 * smooth.low), &candidates[(*count)++]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ComparisonSearch(const Line *model, PetscReal size[], Weights candidates[], int *count)
{
  const PetscInt fields = model->equation->fields, cells = model->grid.elements[0];
  Comparison     c = {model, fields, cells, .inner = cells * fields, .total = (cells + 2) * fields};

  PetscFunctionBegin;
  *count   = 0;
  c.stored = (size_t)c.inner * (size_t)(4 * fields + 1) + (size_t)c.total * (size_t)(2 * fields);
  PetscCall(PetscCalloc4(c.stored, &c.A, c.stored, &c.LU, 2 * c.total, &c.r, 2 * c.total, &c.l));
  for (PetscInt i = 0; i < fields; i++) {
    AddTransport(&c, i);
    AddReactions(&c, i);
    for (int side = 0; side < 2; side++) AddEnd(&c, i, side);
  }
  SpreadSizes(&c, size);
  if (Factor(&c, 0)) {
    ChooseFloors(&c, size);
    PetscCall(Propose(&c, candidates, count));
  }
  PetscCall(PetscFree4(c.A, c.LU, c.r, c.l));
  PetscFunctionReturn(PETSC_SUCCESS);
}
