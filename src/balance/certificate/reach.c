/* Each field starts in the range of its state and inflow. Its reaction then pushes each end of that range outward, with
   the other fields anywhere in theirs, until the push ceases or the flow has carried the field out of the domain. */
#include "reach.h"

#define PROBES 48
#define ROUNDS 60

/* This rank's share of a set of points that does not depend on the number of ranks. */
typedef struct {
  LyapPoints points;
  PetscReal  z[3][PROBES];
} Probes;

typedef struct {
  LyapBalance b;
  Reach      *reach;
  Probes      inside, faces;
} Search;

static void ChooseTimes(LyapBalance b, PetscReal t, Reach *reach)
{
  reach->time[0] = t;
  reach->time[1] = t + b->horizon;
  for (reach->times = 2; reach->times < MAX_TIMES / 2; reach->times++)
    reach->time[reach->times] = t + b->horizon * EvenSequence(2, reach->times - 1);
}

/* A pulse lies between two breaks, and the extremes of a table lie on them. */
static PetscErrorCode AddBreaks(LyapBalance b, PetscReal t, Reach *reach)
{
  PetscFunctionBegin;
  while (b->equation.next_break && reach->times + 2 <= MAX_TIMES) {
    PetscReal next;

    PetscCall(b->equation.next_break(t, &next, b->equation.break_ctx));
    if (!(next > t && next < reach->time[1])) break;
    reach->time[reach->times++] = (t + next) / 2;
    reach->time[reach->times++] = t = next;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PlaceProbes(const Grid *grid, PetscBool on_faces, Probes *probes)
{
  probes->points = (LyapPoints){.z = {probes->z[0], probes->z[1], probes->z[2]}};
  for (int k = 0; k < PROBES; k++) {
    PetscBool mine = grid->owned > 0;

    for (int d = 0; d < grid->dimensions; d++) {
      const PetscInt64 last = (PetscInt64)grid->elements[d] * grid->order - 1;
      const PetscBool  face = on_faces && k / 2 % grid->dimensions == d;
      const PetscInt64 node = face || k < 2 ? k % 2 * last : (PetscInt64)(EvenSequence(d, k) * (PetscReal)last);
      const PetscInt   e    = (PetscInt)(node / grid->order);

      probes->z[d][probes->points.n] = face ? k % 2 * grid->length[d] : GridNode(grid, d, e, (int)(node % grid->order));
      if (e < grid->first[d] || e >= grid->first[d] + grid->count[d]) mine = PETSC_FALSE;
    }
    if (mine) probes->points.n++;
  }
}

static PetscErrorCode BoundEverywhere(Search *s, Quantity q, Interval *range)
{
  const PetscBool varies = (QuantityUses(&s->b->equation, q) & LYAP_COORDINATES) != 0;
  LyapPoints      points = q.kind == INFLOW ? s->faces.points : s->inside.points;
  Interval        value[PROBES];

  PetscFunctionBegin;
  if (!varies) points.n = 1;
  if (points.n) PetscCall(QuantityBound(s->reach, q, &points, value));
  *range = IntervalEmpty();
  for (PetscInt i = 0; i < points.n; i++) IntervalCover(range, value[i].low), IntervalCover(range, value[i].high);
  if (varies) PetscCall(IntervalsJoin(BalanceComm(s->b), 1, range));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How long a field stays in the domain, and the factor by which a conservative flow can compress it. */
static PetscErrorCode Residence(Search *s, PetscInt f, PetscReal *time, PetscReal *compression)
{
  const Grid *grid = &s->b->grid;

  PetscFunctionBegin;
  *time = INFINITY, *compression = 1;
  for (int d = 0; d < grid->dimensions; d++) {
    LyapPoints points = s->inside.points;
    Interval   speed  = IntervalEmpty();
    PetscReal  c[PROBES];

    points.t = s->reach->time[0];
    if (points.n) PetscCall(EquationSpeed(&s->b->equation, f, d, &points, c));
    for (PetscInt i = 0; i < points.n; i++) IntervalCover(&speed, fabs(c[i]));
    PetscCall(IntervalsJoin(BalanceComm(s->b), 1, &speed));
    if (!(speed.low > 0)) continue;
    if (!grid->periodic) *time = PetscMin(*time, grid->length[d] / speed.low);
    if (s->b->equation.conservative && grid->dimensions == 1) *compression = speed.high / speed.low;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fastest that the reaction moves field f from the value x in the direction `sign`. */
static PetscErrorCode Push(Search *s, PetscInt f, PetscReal x, int sign, PetscReal *push)
{
  const Interval kept = s->reach->range[f];
  Interval       rate;

  PetscFunctionBegin;
  s->reach->range[f] = (Interval){x, x};
  PetscCall(BoundEverywhere(s, (Quantity){REACTION, f}, &rate));
  s->reach->range[f] = kept;
  *push              = sign > 0 ? rate.high : -rate.low;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves one end of a range for the given time, in steps that double until the push ceases, and then halve. */
static PetscErrorCode MoveEnd(Search *s, PetscInt f, int sign, PetscReal time, PetscReal width, PetscReal *x)
{
  PetscReal push, step;
  int       halvings = 0;

  PetscFunctionBegin;
  PetscCall(Push(s, f, *x, sign, &push));
  step = PetscMax(width / 8, fabs(*x) / 256);
  if (step == 0) step = push * PetscMin(time, s->b->horizon) / 256;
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
static PetscErrorCode Widen(Search *s, PetscInt f, Interval range, PetscReal time, PetscReal compression,
                            PetscBool *grew)
{
  const Field *field  = &s->b->equation.field[f];
  Interval    *known  = &s->reach->range[f];
  PetscBool    enters = PETSC_FALSE;
  PetscReal    width;

  PetscFunctionBegin;
  for (int d = 0; d < s->b->grid.dimensions; d++) enters = enters || !TermIsZero(&field->speed[d]);
  if (enters && !s->b->grid.periodic) {
    Interval inflow;

    PetscCall(BoundEverywhere(s, (Quantity){INFLOW, f}, &inflow));
    IntervalCover(&range, inflow.low), IntervalCover(&range, inflow.high);
  }
  range.low *= range.low < 0 ? compression : 1 / compression;
  range.high *= range.high > 0 ? compression : 1 / compression;
  width = range.high - range.low;
  PetscCall(MoveEnd(s, f, -1, time, width, &range.low));
  PetscCall(MoveEnd(s, f, 1, time, width, &range.high));
  width = known->high - known->low;
  IntervalCover(known, PetscMax(range.low, field->low));
  IntervalCover(known, PetscMin(range.high, field->high));
  if (known->high - known->low > 1.01 * width) *grew = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoundIntegrals(Search *s)
{
  const Equation *equation = &s->b->equation;

  PetscFunctionBegin;
  for (PetscInt m = 0; m < equation->integrals; m++) {
    Interval *range = &s->reach->range[equation->fields + m];

    PetscCall(BoundEverywhere(s, (Quantity){INTEGRAND, m}, range));
    for (int d = 0; d < s->b->grid.dimensions; d++)
      range->low *= s->b->grid.length[d], range->high *= s->b->grid.length[d];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RangeOfState(LyapBalance b, Vec X, Interval range[])
{
  const PetscInt   fields = b->equation.fields;
  const PetscReal *x, *next;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < fields; f++) range[f] = IntervalEmpty();
  PetscCall(VecGetArrayRead(X, &x));
  next = x;
  for (PetscInt e = 0; e < b->grid.owned; e++)
    for (PetscInt f = 0; f < fields; f++)
      for (int j = 0; j < b->grid.nodes; j++) IntervalCover(&range[f], *next++);
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(IntervalsJoin(BalanceComm(b), fields, range));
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

PetscErrorCode ReachFind(LyapBalance b, PetscReal t, Reach *reach, PetscBool *bounded)
{
  const PetscInt fields = b->equation.fields;
  Search         s      = {.b = b, .reach = reach};
  Interval       start[LYAP_MAX_FIELDS];
  PetscReal      time[LYAP_MAX_FIELDS], compression[LYAP_MAX_FIELDS];
  PetscBool      grew = PETSC_TRUE;

  PetscFunctionBegin;
  reach->equation = &b->equation;
  *bounded        = PETSC_TRUE;
  ChooseTimes(b, t, reach);
  PetscCall(AddBreaks(b, t, reach));
  PlaceProbes(&b->grid, PETSC_FALSE, &s.inside);
  PlaceProbes(&b->grid, PETSC_TRUE, &s.faces);
  if (AllAffine(&b->equation)) {
    for (PetscInt f = 0; f < fields; f++) reach->range[f] = (Interval){0, b->account[f].scale};
    PetscCall(BoundIntegrals(&s));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(RangeOfState(b, b->X, start));
  for (PetscInt f = 0; f < fields; f++) {
    reach->range[f] = start[f];
    PetscCall(Residence(&s, f, &time[f], &compression[f]));
  }
  for (int round = 0; round < ROUNDS && grew && *bounded; round++) {
    grew = PETSC_FALSE;
    PetscCall(BoundIntegrals(&s));
    for (PetscInt f = 0; f < fields && *bounded; f++) {
      PetscCall(Widen(&s, f, start[f], time[f], compression[f], &grew));
      *bounded = isfinite(IntervalMagnitude(reach->range[f])) != 0;
    }
  }
  if (grew) *bounded = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
