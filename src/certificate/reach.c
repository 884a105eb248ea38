/* The terms are bounded at a few points and times, and where they are typed, by intervals too. */
#include "reach.h"
#include "enclosure.h"
#include "model/reachable.h"

#define PROBE_POINTS 48

/* This rank's share of a set of points that does not depend on the number of ranks. */
typedef struct {
  LyapPoints points;
  PetscReal  z[3][PROBE_POINTS];
} ProbePoints;

typedef struct {
  Reach      *reach;
  ProbePoints inside, faces;
} ReachSearch;

static void ChooseTimes(PetscReal t, PetscReal horizon, Reach *reach)
{
  reach->time[0] = t;
  reach->time[1] = t + horizon;
  for (reach->times = 2; reach->times < SAMPLED_TIMES / 2; reach->times++)
    reach->time[reach->times] = t + horizon * KroneckerPoint(2, reach->times - 1);
}

/* A pulse lies between two breaks, and the extremes of a table lie on them. */
static PetscErrorCode AddBreaks(PetscReal t, Reach *reach)
{
  PetscFunctionBegin;
  while (reach->equation->next_break && reach->times + 2 <= SAMPLED_TIMES) {
    PetscReal next;

    PetscCall(reach->equation->next_break(t, &next, reach->equation->break_ctx));
    if (!(next > t && next < reach->time[1])) break;
    reach->time[reach->times++] = (t + next) / 2;
    reach->time[reach->times++] = t = next;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PlaceProbes(const Grid *grid, PetscBool on_faces, ProbePoints *probes)
{
  probes->points = (LyapPoints){.z = {probes->z[0], probes->z[1], probes->z[2]}};
  for (int k = 0; k < PROBE_POINTS; k++) {
    PetscBool mine = grid->owned > 0;

    for (int d = 0; d < grid->dimensions; d++) {
      const PetscInt64 last = (PetscInt64)grid->elements[d] * grid->order - 1;
      const PetscBool  face = on_faces && k / 2 % grid->dimensions == d;
      const PetscInt64 node = face || k < 2 ? k % 2 * last : (PetscInt64)(KroneckerPoint(d, k) * (PetscReal)last);
      const PetscInt   e    = (PetscInt)(node / grid->order);

      probes->z[d][probes->points.n] = face ? k % 2 * grid->length[d] : GridNode(grid, d, e, (int)(node % grid->order));
      if (e < grid->first[d] || e >= grid->first[d] + grid->count[d]) mine = PETSC_FALSE;
    }
    if (mine) probes->points.n++;
  }
}

static PetscErrorCode SampleEverywhere(ReachSearch *s, Quantity q, LyapRange *range)
{
  const PetscBool varies = (QuantityUses(s->reach->equation, q) & LYAP_COORDINATES) != 0;
  LyapPoints      points = q.kind == INFLOW ? s->faces.points : s->inside.points;
  LyapRange       value[PROBE_POINTS];

  PetscFunctionBegin;
  if (!varies) points.n = 1;
  if (points.n) PetscCall(QuantitySample(s->reach, q, &points, value));
  *range = RangeEmpty();
  for (PetscInt i = 0; i < points.n; i++) RangeCover(range, value[i].low), RangeCover(range, value[i].high);
  if (varies) PetscCall(RangesJoin(s->reach->comm, 1, range));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoundEverywhere(ReachSearch *s, Quantity q, LyapRange *range)
{
  const Grid *grid = s->reach->grid;

  PetscFunctionBegin;
  PetscCall(SampleEverywhere(s, q, range));
  if (q.kind != INFLOW) PetscCall(Enclose(s->reach, (Enclosed){ENCLOSE_VALUE, .q = q}, NULL, range));
  for (int side = 0; q.kind == INFLOW && side < (grid->dimensions == 1 ? 2 : 1); side++) {
    const LyapRange end = {side * grid->length[0], side * grid->length[0]};

    PetscCall(Enclose(s->reach, (Enclosed){ENCLOSE_VALUE, .q = q}, grid->dimensions == 1 ? &end : NULL, range));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How long a field stays in the domain, and the factor by which a conservative flow can compress it. */
static PetscErrorCode Residence(ReachSearch *s, PetscInt f, PetscReal *time, PetscReal *compression)
{
  const Grid *grid = s->reach->grid;

  PetscFunctionBegin;
  *time = INFINITY, *compression = 1;
  for (int d = 0; d < grid->dimensions; d++) {
    LyapPoints points = s->inside.points;
    LyapRange  speed = RangeEmpty(), all = RangeEmpty();
    PetscReal  c[PROBE_POINTS];

    points.t = s->reach->time[0];
    if (points.n) PetscCall(EquationSpeed(s->reach->equation, f, d, &points, c));
    for (PetscInt i = 0; i < points.n; i++) RangeCover(&speed, fabs(c[i]));
    PetscCall(RangesJoin(s->reach->comm, 1, &speed));
    PetscCall(Enclose(s->reach, (Enclosed){ENCLOSE_SPEED_ALONE, {.index = f}, 0, d, 1}, NULL, &all));
    if (all.low <= all.high)
      RangeCover(&speed, fabs(PetscClipInterval(0, all.low, all.high))), RangeCover(&speed, RangeMagnitude(all));
    if (!(speed.low > 0)) continue;
    if (!grid->periodic) *time = PetscMin(*time, grid->length[d] / speed.low);
    if (s->reach->equation->conservative && grid->dimensions == 1) *compression = speed.high / speed.low;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The callbacks of the search, whose ranges are those of the Reach. */
static PetscErrorCode BoundReaction(void *search, const LyapRange range[], PetscInt f, LyapRange *rate)
{
  (void)range;
  return BoundEverywhere(search, (Quantity){REACTION, f}, rate);
}

/* The close bound lies between the samples and a rough one, which Enclose() gives for a named part of the line. */
static PetscErrorCode SignOfPush(void *search, const LyapRange range[], PetscInt f, int sign, PetscReal *push)
{
  const Reach   *reach = ((ReachSearch *)search)->reach;
  const Quantity q     = {REACTION, f};
  LyapRange      seen, rough;

  PetscFunctionBegin;
  (void)range;
  PetscCall(SampleEverywhere(search, q, &seen));
  rough = seen;
  PetscCall(Enclose(reach, (Enclosed){ENCLOSE_VALUE, .q = q}, &(LyapRange){0, reach->grid->length[0]}, &rough));
  const PetscReal least = sign > 0 ? seen.high : -seen.low, most = sign > 0 ? rough.high : -rough.low;

  *push = !isfinite(most) ? 0 : least > 0 ? 1 : most < 0 ? -1 : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CoverInflow(void *search, const LyapRange range[], PetscInt f, LyapRange *values)
{
  const Reach *reach  = ((ReachSearch *)search)->reach;
  PetscBool    enters = PETSC_FALSE;
  LyapRange    inflow;

  PetscFunctionBegin;
  (void)range;
  for (int d = 0; d < reach->grid->dimensions; d++) enters = enters || !TermIsZero(&reach->equation->field[f].speed[d]);
  if (!enters || reach->grid->periodic) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BoundEverywhere(search, (Quantity){INFLOW, f}, &inflow));
  RangeCover(values, inflow.low), RangeCover(values, inflow.high);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoundIntegrals(void *search, const LyapRange range[])
{
  Reach *reach = ((ReachSearch *)search)->reach;

  PetscFunctionBegin;
  (void)range;
  for (PetscInt m = 0; m < reach->equation->integrals; m++) {
    LyapRange *integral = &reach->range[reach->equation->fields + m];

    PetscCall(BoundEverywhere(search, (Quantity){INTEGRAND, m}, integral));
    for (int d = 0; d < reach->grid->dimensions; d++)
      integral->low *= reach->grid->length[d], integral->high *= reach->grid->length[d];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RangeOfState(const Operator *op, Vec X, LyapRange range[])
{
  const PetscInt   fields = op->equation->fields;
  const PetscReal *x, *next;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < fields; f++) range[f] = RangeEmpty();
  PetscCall(VecGetArrayRead(X, &x));
  next = x;
  for (PetscInt e = 0; e < op->grid->owned; e++)
    for (PetscInt f = 0; f < fields; f++)
      for (int j = 0; j < op->grid->nodes; j++) RangeCover(&range[f], *next++);
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(RangesJoin(op->comm, fields, range));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool AllAffine(const Equation *equation)
{
  for (PetscInt f = 0; f < equation->fields; f++)
    if (!QuantityIsAffine(equation, (Quantity){REACTION, f}) || !QuantityIsAffine(equation, (Quantity){INFLOW, f}))
      return PETSC_FALSE;
  for (PetscInt m = 0; m < equation->integrals; m++)
    if (!QuantityIsAffine(equation, (Quantity){INTEGRAND, m})) return PETSC_FALSE;
  return PETSC_TRUE;
}

PetscErrorCode ReachFind(const Outset *outset, Reach *reach, PetscBool *bounded)
{
  const PetscInt         fields = outset->op->equation->fields;
  ReachSearch            s      = {.reach = reach};
  LyapRange              start[LYAP_MAX_FIELDS];
  ReachableField         field[LYAP_MAX_FIELDS];
  const ReachableProblem problem = {fields,         field,       outset->horizon, &s,
                                    BoundIntegrals, CoverInflow, BoundReaction,   SignOfPush};

  PetscFunctionBegin;
  reach->op   = outset->op;
  reach->comm = outset->op->comm, reach->grid = outset->op->grid, reach->equation = outset->op->equation;
  *bounded = PETSC_TRUE;
  ChooseTimes(outset->t, outset->horizon, reach);
  PetscCall(AddBreaks(outset->t, reach));
  PlaceProbes(reach->grid, PETSC_FALSE, &s.inside);
  PlaceProbes(reach->grid, PETSC_TRUE, &s.faces);
  if (AllAffine(reach->equation)) {
    for (PetscInt f = 0; f < fields; f++) reach->range[f] = (LyapRange){0, outset->scale[f]};
    PetscCall(BoundIntegrals(&s, reach->range));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(RangeOfState(outset->op, outset->X, start));
  for (PetscInt f = 0; f < fields; f++) {
    field[f].start  = start[f];
    field[f].limits = (LyapRange){reach->equation->field[f].low, reach->equation->field[f].high};
    PetscCall(Residence(&s, f, &field[f].residence, &field[f].compression));
  }
  PetscCall(ReachableEstimate(&problem, reach->range, bounded));
  PetscFunctionReturn(PETSC_SUCCESS);
}
