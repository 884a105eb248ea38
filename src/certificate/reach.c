/* Each field starts in the range of its state and inflow. Its reaction then pushes each end of that range outward, with
   the other fields anywhere in theirs, until the push ceases or the flow has carried the field out of the domain. */
#include "reach.h"
#include "enclosure.h"

#define PROBE_POINTS 48
#define MOST_ROUNDS  60

/* This rank's share of a set of points that does not depend on the number of ranks. */
typedef struct {
  LyapPoints points;
  PetscReal  z[3][PROBE_POINTS];
} ProbePoints;

typedef struct {
  const Outset *outset;
  Reach        *reach;
  ProbePoints   inside, faces;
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

static PetscErrorCode BoundEverywhere(ReachSearch *s, Quantity q, LyapRange *range)
{
  const Grid     *grid   = s->reach->grid;
  const PetscBool varies = (QuantityUses(s->reach->equation, q) & LYAP_COORDINATES) != 0;
  LyapPoints      points = q.kind == INFLOW ? s->faces.points : s->inside.points;
  LyapRange       value[PROBE_POINTS];

  PetscFunctionBegin;
  if (!varies) points.n = 1;
  if (points.n) PetscCall(QuantitySample(s->reach, q, &points, value));
  *range = RangeEmpty();
  for (PetscInt i = 0; i < points.n; i++) RangeCover(range, value[i].low), RangeCover(range, value[i].high);
  if (varies) PetscCall(RangesJoin(s->reach->comm, 1, range));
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

/* The fastest that the reaction moves field f from the value x in the direction `sign`. */
static PetscErrorCode Push(ReachSearch *s, PetscInt f, PetscReal x, int sign, PetscReal *push)
{
  const LyapRange kept = s->reach->range[f];
  LyapRange       rate;

  PetscFunctionBegin;
  s->reach->range[f] = (LyapRange){x, x};
  PetscCall(BoundEverywhere(s, (Quantity){REACTION, f}, &rate));
  s->reach->range[f] = kept;
  *push              = sign > 0 ? rate.high : -rate.low;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves one end of a range for the given time, in steps that double until the push ceases, and then halve. */
static PetscErrorCode MoveEnd(ReachSearch *s, PetscInt f, int sign, PetscReal time, PetscReal width, PetscReal *x)
{
  PetscReal push, step;
  int       halvings = 0;

  PetscFunctionBegin;
  PetscCall(Push(s, f, *x, sign, &push));
  step = PetscMax(width / 8, fabs(*x) / 256);
  if (step == 0) step = push * PetscMin(time, s->outset->horizon) / 256;
  for (int k = 0; k < 80; k++) {
    PetscReal next = *x + sign * step, ahead;

    if (!(push > 0) || halvings == 6) PetscFunctionReturn(PETSC_SUCCESS);
    if (*x * next < 0) next = 0; /* where many reactions cease */
    PetscCall(Push(s, f, next, sign, &ahead));
    if (ahead < 0 || !isfinite(ahead)) {
      step /= 2, halvings++;
      continue;
    }
    push = PetscMax(push, ahead);
    if (push * time <= fabs(next - *x)) {
      *x += sign * push * time;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    time -= fabs(next - *x) / push;
    *x = next, push = ahead;
    if (!halvings) step *= 2;
  }
  if (!halvings) *x = sign > 0 ? INFINITY : -INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets *grew if the field's range grows by more than 1%. */
static PetscErrorCode Widen(ReachSearch *s, PetscInt f, LyapRange range, PetscReal time, PetscReal compression,
                            PetscBool *grew)
{
  const Field *field  = &s->reach->equation->field[f];
  LyapRange   *known  = &s->reach->range[f];
  PetscBool    enters = PETSC_FALSE;
  PetscReal    width;

  PetscFunctionBegin;
  for (int d = 0; d < s->reach->grid->dimensions; d++) enters = enters || !TermIsZero(&field->speed[d]);
  if (enters && !s->reach->grid->periodic) {
    LyapRange inflow;

    PetscCall(BoundEverywhere(s, (Quantity){INFLOW, f}, &inflow));
    RangeCover(&range, inflow.low), RangeCover(&range, inflow.high);
  }
  range.low *= range.low < 0 ? compression : 1 / compression;
  range.high *= range.high > 0 ? compression : 1 / compression;
  width = range.high - range.low;
  PetscCall(MoveEnd(s, f, -1, time, width, &range.low));
  PetscCall(MoveEnd(s, f, 1, time, width, &range.high));
  width = known->high - known->low;
  RangeCover(known, PetscMax(range.low, field->low));
  RangeCover(known, PetscMin(range.high, field->high));
  if (known->high - known->low > 1.01 * width) *grew = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoundIntegrals(ReachSearch *s)
{
  const Equation *equation = s->reach->equation;

  PetscFunctionBegin;
  for (PetscInt m = 0; m < equation->integrals; m++) {
    LyapRange *range = &s->reach->range[equation->fields + m];

    PetscCall(BoundEverywhere(s, (Quantity){INTEGRAND, m}, range));
    for (int d = 0; d < s->reach->grid->dimensions; d++)
      range->low *= s->reach->grid->length[d], range->high *= s->reach->grid->length[d];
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
  const PetscInt fields = outset->op->equation->fields;
  ReachSearch    s      = {.outset = outset, .reach = reach};
  LyapRange      start[LYAP_MAX_FIELDS];
  PetscReal      time[LYAP_MAX_FIELDS], compression[LYAP_MAX_FIELDS];
  PetscBool      grew = PETSC_TRUE;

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
    PetscCall(BoundIntegrals(&s));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(RangeOfState(outset->op, outset->X, start));
  for (PetscInt f = 0; f < fields; f++) {
    reach->range[f] = start[f];
    PetscCall(Residence(&s, f, &time[f], &compression[f]));
  }
  for (int round = 0; round < MOST_ROUNDS && grew && *bounded; round++) {
    grew = PETSC_FALSE;
    PetscCall(BoundIntegrals(&s));
    for (PetscInt f = 0; f < fields && *bounded; f++) {
      PetscCall(Widen(&s, f, start[f], time[f], compression[f], &grew));
      *bounded = isfinite(RangeMagnitude(reach->range[f])) != 0;
    }
  }
  if (grew) *bounded = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
