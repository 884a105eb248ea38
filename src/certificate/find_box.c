/* All fields share the weight exp(-2 mu z) along one direction, each times a constant. The worst node of each field,
   and the largest couplings, make a small comparison system, which gives the constants and sigma. */
#include "comparison.h"
#include "confirm.h"
#include "finding.h"
#include "nodal.h"

typedef struct {
  Exponential weight;
  PetscReal   sigma, span;
  PetscReal   shortfall; /* the largest rate of growth that the comparison system could have */
  PetscReal   constant[LYAP_MAX_FIELDS], price[LYAP_MAX_FIELDS];
} BoxTrial;

typedef struct {
  const Outset *outset;
  Reach        *reach;
  Instants      instants;
  Equation      equation; /* of the line */
  LineModel    *line;     /* the small problems that this search poses */
} BoxSearch;

static void AddInstant(Instants *instants, PetscReal t, PetscBool *fits)
{
  for (int k = 0; k < instants->count; k++)
    if (instants->time[k] == t) return;
  if (instants->count < (int)PETSC_STATIC_ARRAY_LENGTH(instants->time)) instants->time[instants->count++] = t;
  else *fits = PETSC_FALSE;
}

/* The bounds are convex in a factor of the speed, so its extremes decide. */
static PetscErrorCode ChooseInstants(BoxSearch *s, PetscBool *fits)
{
  const Reach *reach = s->reach;

  PetscFunctionBegin;
  *fits = PETSC_TRUE;
  for (const Field *f = s->reach->equation->field; f < s->reach->equation->field + s->reach->equation->fields; f++)
    for (int d = 0; d < s->reach->grid->dimensions; d++) {
      const PetscBool uniform = !TermUses(&f->speed[d], LYAP_COORDINATES);
      PetscReal       value[SAMPLED_TIMES];
      int             least = 0, most = 0;

      if (TermUses(&f->speed[d], LYAP_TIME) && !uniform) *fits = PETSC_FALSE;
      if (!TermUses(&f->speed[d], LYAP_TIME) && !TermUses(&f->factor[d], LYAP_TIME)) continue;
      for (int k = 0; k < reach->times; k++) {
        const PetscReal  z      = 0;
        const LyapPoints points = {.n = 1, .t = reach->time[k], .z = {&z, &z, &z}};

        if (uniform)
          PetscCall(
              EquationSpeed(s->reach->equation, (PetscInt)(f - s->reach->equation->field), d, &points, &value[k]));
        else PetscCall(TermEvaluate(&f->factor[d], &points, &value[k]));
        if (value[k] < value[least]) least = k;
        if (value[k] > value[most]) most = k;
      }
      AddInstant(&s->instants, reach->time[least], fits);
      AddInstant(&s->instants, reach->time[most], fits);
    }
  if (!s->instants.count) AddInstant(&s->instants, reach->time[0], fits);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes s->line one on which nothing happens. */
static PetscErrorCode ClearLine(BoxSearch *s, PetscInt fields, int order, GivenFaces faces, PetscReal length)
{
  Grid grid = {1, order, PETSC_FALSE, .n = {faces.elements * order, 1, 1}, .length = {length, 1, 1}, .given = {faces}};

  PetscFunctionBegin;
  PetscCall(LineDestroy(&s->line));
  PetscCall(PetscMemzero(&s->equation, sizeof s->equation));
  s->equation.fields = fields;
  PetscCall(GridPlan(PETSC_COMM_SELF, &grid));
  PetscCall(LineAllocate(&s->equation, &grid, MPI_COMM_NULL, &s->line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Diffusion lowers an energy with constant weights. Along the exponential it adds D mu^2 to the rate, or on a grid a
   little more, which one line of the grid shows. */
static PetscErrorCode DiffusionRate(BoxSearch *s, PetscInt field, Exponential weight, PetscReal *rate)
{
  static const PetscReal excess[] = {1.01, 1.1, 1.3, 2, 4};
  const Grid            *grid     = s->reach->grid;
  const PetscReal        length   = grid->length[weight.direction];
  PetscReal              knots[2] = {0, -2 * weight.mu * length}, power = 0, *w;
  const Weights          weights = {.pieces = 1, .log_weight = knots, .log_shape = knots, .power = &power};
  Confirmation           verdict = {.holds = PETSC_FALSE};

  PetscFunctionBegin;
  *rate = 0;
  if (weight.mu == 0 || s->reach->equation->field[field].diffusion == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ClearLine(s, 1, grid->order, (GivenFaces){grid->elements[weight.direction], grid->faces[weight.direction]},
                      length));
  if (grid->dimensions == 1) s->line->grid = *grid, s->line->comm = s->reach->comm;
  s->equation.field[0] = s->reach->equation->field[field];
  for (int side = 0; side < 2; side++) /* marks the inlet */
    s->line->end_speed[0][side] = TermIsZero(&s->equation.field[0].speed[weight.direction]) ? 0 : weight.mu;
  PetscCall(PetscMalloc1(s->line->grid.owned * grid->order, &w));
  WeightsOnLine(&weights, s->line, w);
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(excess) && !verdict.holds; k++) {
    *rate = excess[k] * s->equation.field[0].diffusion * PetscSqr(weight.mu);
    PetscCall(Confirm(s->line, &weights, w, NULL, -*rate, &verdict));
  }
  if (!verdict.holds) *rate = INFINITY;
  PetscCall(PetscFree(w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The energy that enters is at most |c| u^2/2 over the faces. */
static PetscReal PriceSquared(const Reach *reach, PetscInt field, const NodalBounds *bounds)
{
  const Grid *grid = reach->grid;
  PetscReal   sum  = 0;

  if (grid->periodic) return 0;
  for (int d = 0; d < grid->dimensions; d++)
    sum += (PetscMax(bounds->speed[d].high, 0) + PetscMax(-bounds->speed[d].low, 0)) / grid->length[d];
  return sum > 0 && reach->equation->field[field].dirichlet && reach->equation->field[field].diffusion > 0
             ? INFINITY
             : sum * GridVolume(grid) / 2;
}

/* Takes the fastest of the comparison system's weights whose span lets steps be tested. */
static PetscErrorCode Compare(BoxSearch *s, BoxTrial *trial)
{
  const PetscInt  fields  = s->reach->equation->fields;
  const PetscReal along   = exp(2 * fabs(trial->weight.mu) * s->reach->grid->length[trial->weight.direction]);
  const Network   network = {.lines = 1, .line = &s->line};
  PetscReal       size[LYAP_MAX_FIELDS], top, largest = 0;
  ComparisonRates rates;
  Comparison     *comparison;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < fields; i++) size[i] = s->outset->scale[i];
  PetscCall(ComparisonCreate(&network, size, &rates, &comparison));
  for (PetscInt i = 0; i < fields; i++) largest = PetscMax(largest, size[i]);
  for (int k = 0; k < COMPARISON_RATES && rates.rate[k] > rates.rate[0] / 2; k++) {
    Weights   weights[2] = {{0}};
    PetscReal span;

    PetscCall(ComparisonWeights(comparison, rates.rate[k], PETSC_FALSE, weights, &span));
    if (span * along < (k ? TESTED_SPAN : INFINITY)) {
      const PetscReal *log_weight = weights[0].log_weight;

      trial->sigma = 0.999 * rates.rate[k], trial->span = span * along, top = -INFINITY;
      for (PetscInt i = 0; i < fields; i++) top = PetscMax(top, log_weight[i] + 2 * log(size[i] / largest));
      for (PetscInt i = 0; i < fields; i++) trial->constant[i] = exp(log_weight[i] - top);
    }
    for (int part = 0; part < 2; part++) PetscCall(WeightsDestroy(&weights[part]));
    if (span * along < TESTED_SPAN) break;
  }
  PetscCall(ComparisonDestroy(&comparison));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces *best if this weight does clearly better. */
static PetscErrorCode Try(BoxSearch *s, Exponential weight, BoxTrial *best)
{
  const PetscInt fields = s->reach->equation->fields;
  BoxTrial       trial  = {.weight = weight};
  NodalBounds    bounds[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < fields; i++) {
    PetscReal diffusion, rounding = 0;

    PetscCall(NodalBound(s->reach, &s->instants, i, weight, &bounds[i]));
    PetscCall(DiffusionRate(s, i, weight, &diffusion));
    for (int d = 0; d < s->reach->grid->dimensions; d++)
      rounding += 1e3 * PETSC_MACHINE_EPSILON * RangeMagnitude(bounds[i].speed[d]) / GridLeastWidth(s->reach->grid, d);
    bounds[i].slope[i].high += diffusion + rounding;
    trial.price[i]  = PriceSquared(s->reach, i, &bounds[i]);
    trial.shortfall = PetscMax(trial.shortfall, bounds[i].slope[i].high);
  }
  PetscCall(ClearLine(s, fields, 1, (GivenFaces){2, NULL}, 1));
  for (PetscInt i = 0; i < fields; i++)
    for (PetscInt j = 0; j < fields; j++) s->line->reaction[i][j].constant = bounds[i].slope[j];
  PetscCall(Compare(s, &trial));
  PetscCallMPI(MPI_Bcast(&trial, sizeof trial, MPI_BYTE, 0, s->reach->comm)); /* processors may round unalike */
  if (trial.sigma > 1.05 * best->sigma) *best = trial;
  best->shortfall = trial.shortfall;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the directions along which every moving field keeps one and the same sign, the one that is crossed soonest. mu
   spends the span, unless diffusion or a coarse grid would take back what it gains. *slowest is 0 if there is none. */
static PetscErrorCode ChooseExponential(BoxSearch *s, Exponential *weight, PetscReal *slowest)
{
  const Grid     *grid     = s->reach->grid;
  const Equation *equation = s->reach->equation;

  PetscFunctionBegin;
  *slowest = 0, *weight = (Exponential){0};
  for (int d = 0; d < grid->dimensions && !grid->periodic; d++) {
    PetscReal mu  = log(equation->fields > 1 ? SOUGHT_SPAN / 10 : SOUGHT_SPAN) / 2 / grid->length[d], speed;
    LyapRange all = RangeEmpty();

    mu = PetscMin(mu, 1 / (grid->order * grid->largest[d]));
    for (PetscInt i = 0; i < equation->fields; i++) {
      if (TermIsZero(&equation->field[i].speed[d])) continue;
      PetscCall(NodalSlowest(s->reach, &s->instants, i, d, &speed));
      RangeCover(&all, speed);
      if (equation->field[i].diffusion > 0) mu = PetscMin(mu, fabs(speed) / (2 * equation->field[i].diffusion));
    }
    speed = all.low <= all.high ? PetscClipInterval(0, all.low, all.high) : 0;
    if (mu * fabs(speed) > weight->mu * *slowest) *slowest = speed, *weight = (Exponential){d, copysign(mu, speed)};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillWeights(const Reach *reach, const BoxTrial *trial, Vec weights)
{
  const Grid     *grid = reach->grid;
  const int       d = trial->weight.direction, p = grid->order, stride = d == 0 ? 1 : d == 1 ? p : p * p;
  const PetscReal inlet              = trial->weight.mu < 0 ? grid->length[d] : 0;
  PetscReal       mass[BATCH_POINTS] = {0}, H = 0, *w, *next;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(weights, &w));
  next = w;
  for (PetscInt e = 0; e < grid->owned; e++) {
    PetscInt at[3];

    ElementPosition(grid, e, at);
    const PetscReal factor = exp(-2 * trial->weight.mu * (GridFace(grid, d, at[d]) - inlet)) * GridElementSize(grid, e);

    for (int node = 0; GridWidth(grid, d, at[d]) != H && node < grid->nodes; node++)
      mass[node] =
          GridWeight(grid, node) *
          exp(-2 * trial->weight.mu * ((1 + grid->basis.node[node / stride % p]) / 2 * GridWidth(grid, d, at[d])));
    H = GridWidth(grid, d, at[d]);
    for (PetscInt i = 0; i < reach->equation->fields; i++)
      for (int node = 0; node < grid->nodes; node++) *next++ = trial->constant[i] * factor * mass[node];
  }
  PetscCall(VecRestoreArrayWrite(weights, &w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Choose(BoxSearch *s, BoxTrial *best)
{
  const Equation *equation = s->reach->equation;
  PetscBool       damped   = PETSC_TRUE;
  Exponential     weight;
  PetscReal       slowest;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < equation->fields; i++)
    damped = damped && QuantityHasSlope(equation, (Quantity){REACTION, i}, i);
  if (damped) PetscCall(Try(s, (Exponential){0}, best));
  PetscCall(ChooseExponential(s, &weight, &slowest));
  if (slowest == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Try(s, weight, best));
  /* Growth may need a larger span. */
  weight.mu += 1.2 * best->shortfall / slowest + copysign(1, slowest) / s->reach->grid->length[weight.direction];
  if (best->sigma == 0 && fabs(weight.mu) * s->reach->grid->length[weight.direction] < 170)
    PetscCall(Try(s, weight, best));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FindOnBox(const Outset *outset, Reach *reach, FoundWeights *finding)
{
  BoxTrial   best = {0};
  PetscBool  fits;
  BoxSearch *s;

  PetscFunctionBegin;
  PetscCall(PetscNew(&s));
  s->outset = outset, s->reach = reach;
  PetscCall(ChooseInstants(s, &fits));
  if (fits) PetscCall(Choose(s, &best));
  PetscCall(LineDestroy(&s->line));
  PetscCall(PetscFree(s));
  finding->basis =
      fits ? "neither damping nor a direction of steady outflow outweighs growth and compression on this grid"
           : "the flow changes its shape with time";
  if (best.sigma == 0) PetscFunctionReturn(PETSC_SUCCESS);
  finding->sigma = best.sigma, finding->span = best.span;
  finding->basis = best.weight.mu == 0
                       ? "a damped energy, bounded at each node of this grid"
                       : "an energy whose weights fall along the flow, bounded at each node of this grid";
  for (PetscInt i = 0; i < reach->equation->fields; i++)
    for (int side = 0; side < (reach->grid->dimensions == 1 ? 2 : 1); side++)
      finding->price[i][side] = sqrt(best.constant[i] * best.price[i]);
  PetscCall(VecDuplicate(outset->X, &finding->weights));
  PetscCall(FillWeights(reach, &best, finding->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}
