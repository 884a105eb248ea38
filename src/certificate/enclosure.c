/* Interval arithmetic overestimates where a variable occurs twice, and less on a smaller box. So the box whose bounds
   lie farthest beyond the values that have been seen is halved, until they are close or the work is spent. Either way
   the result holds. */
#include "enclosure.h"

#define CLOSE_SHARE   1e-3 /* of the values' magnitude */
#define MOST_BOXES    128
#define BOXES_IN_CELL 8 /* of the hundreds along a line, each of which is small already */

typedef struct {
  Ranges    ranges;
  LyapRange bound;
  int       halvings;
} Subbox;

static PetscBool IsPolynomial(const Field *field)
{
  return field->growth.ctx == field;
}

static PetscBool TermIsTyped(const LyapTerm *term)
{
  return !term->function || CoefficientOfTerm(term);
}

PetscBool EnclosedIsTyped(const Equation *equation, Enclosed e)
{
  const Field *f = &equation->field[e.q.index];

  if (e.times_speed != 0 && !(TermIsTyped(&f->speed[e.direction]) && TermIsTyped(&f->factor[e.direction])))
    return PETSC_FALSE;
  if (e.what == ENCLOSE_SPEED_ALONE) return PETSC_TRUE;
  return TermIsTyped(QuantityTerm(equation, e.q)) &&
         (e.q.kind != REACTION || IsPolynomial(f) || TermIsTyped(&f->growth));
}

/* Of a term, or of its derivative by the formulas' variable *by. */
static PetscErrorCode BoundTerm(const LyapTerm *term, const PetscInt *by, const Ranges *box, LyapRange *r)
{
  const Coefficient *c = CoefficientOfTerm(term);

  PetscFunctionBegin;
  r->low = r->high = by ? 0 : term->value;
  if (c && !by) PetscCall(CoefficientBound(c, box, &r->low, &r->high));
  else if (c && c->derivative[*by])
    PetscCall(ExpressionBound(c->derivative[*by], box->low, box->high, &r->low, &r->high));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of b x, or of its derivative. */
static PetscErrorCode BoundGrowth(const Field *f, PetscInt field, const PetscInt *by, const Ranges *box, LyapRange *r)
{
  const LyapRange x   = {box->low[VARIABLE_FIELD + field], box->high[VARIABLE_FIELD + field]};
  const PetscBool own = by && *by == VARIABLE_FIELD + field;
  LyapRange       b   = {0, 0};

  PetscFunctionBegin;
  for (PetscInt k = f->degree; IsPolynomial(f) && (own || !by) && k >= 0; k--) {
    const PetscReal coefficient = f->polynomial[k] * (PetscReal)(own ? k + 1 : 1);

    b = RangeSum(RangeProduct(b, x), (LyapRange){coefficient, coefficient});
  }
  if (!IsPolynomial(f)) PetscCall(BoundTerm(&f->growth, by, box, &b));
  *r = own && IsPolynomial(f) ? b : RangeProduct(b, x);
  if (!own || IsPolynomial(f)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BoundTerm(&f->growth, NULL, box, &b));
  *r = RangeSum(*r, b);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where a formula has no value, nothing is known. */
static PetscErrorCode BoundBox(const Equation *equation, Enclosed e, const Ranges *box, LyapRange *r)
{
  const Field    *f        = &equation->field[e.q.index];
  const PetscInt  variable = FormulaVariableOf(equation, e.q, e.variable);
  const PetscInt *by       = e.what == ENCLOSE_SLOPE ? &variable : NULL;
  LyapRange       part, factor;

  PetscFunctionBegin;
  *r = (LyapRange){0, 0};
  if (e.what != ENCLOSE_SPEED_ALONE) PetscCall(BoundTerm(QuantityTerm(equation, e.q), by, box, r));
  if (e.what != ENCLOSE_SPEED_ALONE && e.q.kind == REACTION) {
    PetscCall(BoundGrowth(f, e.q.index, by, box, &part));
    *r = RangeSum(*r, part);
  }
  if (e.times_speed != 0) {
    PetscCall(BoundTerm(&f->speed[e.direction], NULL, box, &part));
    PetscCall(BoundTerm(&f->factor[e.direction], NULL, box, &factor));
    *r = RangeSum(*r, RangeProduct(RangeProduct(part, factor), (LyapRange){e.times_speed, e.times_speed}));
  }
  if (!(r->low <= r->high)) *r = (LyapRange){-INFINITY, INFINITY};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes into *seen the value at that share of a box's diagonal, if it is finite. */
static PetscErrorCode Witness(const Equation *equation, Enclosed e, const Ranges *box, int count, const int used[],
                              PetscReal share, LyapRange *seen)
{
  Ranges    point = *box;
  LyapRange value;

  PetscFunctionBegin;
  for (int k = 0; k < count; k++)
    point.low[used[k]] = point.high[used[k]] = (1 - share) * box->low[used[k]] + share * box->high[used[k]];
  PetscCall(BoundBox(equation, e, &point, &value));
  if (isfinite(RangeMagnitude(value))) RangeInclude(seen, value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The variables of the formulas along which a box can be halved. */
static int ListVariables(const Equation *equation, Enclosed e, const Ranges *box, int used[])
{
  const Field *f     = &equation->field[e.q.index];
  uint64_t     uses  = e.what == ENCLOSE_VALUE   ? QuantityUses(equation, e.q)
                       : e.what == ENCLOSE_SLOPE ? SlopeUses(equation, e.q, e.variable)
                                                 : 0;
  int          count = 0;

  if (e.times_speed != 0) uses |= ~f->speed[e.direction].ignores | ~f->factor[e.direction].ignores;
  for (int v = 0; v < VARIABLE_COUNT; v++) {
    const uint64_t bit = v < VARIABLE_Z          ? LYAP_FIELD(v)
                         : v < VARIABLE_T        ? LYAP_COORDINATE(v - VARIABLE_Z)
                         : v == VARIABLE_T       ? LYAP_TIME
                         : v < VARIABLE_INTEGRAL ? LYAP_OUTLETS
                                                 : LYAP_INTEGRALS;

    if (uses & bit && box->low[v] < box->high[v] && isfinite(box->high[v] - box->low[v])) used[count++] = v;
  }
  return count;
}

static PetscReal Excess(LyapRange bound, LyapRange seen)
{
  return fmax(bound.high == seen.high ? 0 : bound.high - seen.high, bound.low == seen.low ? 0 : seen.low - bound.low);
}

PetscErrorCode Enclose(const Reach *reach, Enclosed e, const LyapRange *z, LyapRange *range)
{
  const Equation *equation = reach->equation;
  const int       most     = z && z->low < z->high ? BOXES_IN_CELL : MOST_BOXES;
  int             used[VARIABLE_COUNT], count, boxes = 1;
  LyapRange       seen = *range;
  Subbox         *box;

  PetscFunctionBegin;
  if (!EnclosedIsTyped(equation, e)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(most, &box));
  ReachGetRanges(reach, z, &box->ranges);
  box->halvings = 0;
  count         = ListVariables(equation, e, &box->ranges, used);
  PetscCall(BoundBox(equation, e, &box->ranges, &box->bound));
  for (int end = 0; count && end < 2 && Excess(box->bound, seen) > 0; end++)
    PetscCall(Witness(equation, e, &box->ranges, count, used, end, &seen));
  for (; count && boxes < most; boxes++) {
    Subbox *worst = box, *other = box + boxes;

    for (Subbox *b = box + 1; b < other; b++)
      if (Excess(b->bound, seen) > Excess(worst->bound, seen)) worst = b;
    if (Excess(worst->bound, seen) <= CLOSE_SHARE * RangeMagnitude(seen)) break;
    PetscCall(Witness(equation, e, &worst->ranges, count, used, 0.5, &seen));
    const int v = used[worst->halvings++ % count];

    *other               = *worst;
    other->ranges.low[v] = worst->ranges.high[v] = (worst->ranges.low[v] + worst->ranges.high[v]) / 2;
    PetscCall(BoundBox(equation, e, &worst->ranges, &worst->bound));
    PetscCall(BoundBox(equation, e, &other->ranges, &other->bound));
  }
  for (int k = 0; k < boxes; k++) RangeInclude(range, box[k].bound);
  PetscCall(PetscFree(box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SlopeBound(Reach *reach, Quantity q, PetscInt variable, const LyapPoints *at, LyapRange slope[])
{
  const uint64_t uses = SlopeUses(reach->equation, q, variable);

  PetscFunctionBegin;
  PetscCall(SlopeSample(reach, q, variable, at, slope));
  if (!(uses & ~LYAP_COORDINATES) || (uses & LYAP_COORDINATES && q.kind != INFLOW)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < at->n; i++) {
    const LyapRange end = {at->z[0][i], at->z[0][i]};

    PetscCall(
        Enclose(reach, (Enclosed){ENCLOSE_SLOPE, q, .variable = variable}, q.kind == INFLOW ? &end : NULL, &slope[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
