#include "formula/interval.h"

#include <math.h>

static const Interval none = {INFINITY, -INFINITY, false}, everything = {-INFINITY, INFINITY, false};

static bool IsEmpty(Interval a)
{
  return a.lo > a.hi;
}

static bool Holds(Interval a, double x)
{
  return a.lo <= x && x <= a.hi;
}

static bool IsUnbounded(Interval a)
{
  return isinf(a.lo) || isinf(a.hi);
}

static Interval With(Interval a, double x)
{
  return (Interval){x < a.lo ? x : a.lo, x > a.hi ? x : a.hi, a.has_nan || isnan(x)};
}

double IntervalLargest(Interval a)
{
  return IsEmpty(a) ? 0 : fmax(-a.lo, a.hi);
}

double IntervalSmallest(Interval a)
{
  return a.lo > 0 ? a.lo : a.hi < 0 ? -a.hi : 0;
}

Interval IntervalHull(Interval a, Interval b)
{
  return (Interval){fmin(a.lo, b.lo), fmax(a.hi, b.hi), a.has_nan || b.has_nan};
}

/* The values at the corners, which are the range where op is monotone in each operand. */
static Interval Corners(Operation op, Interval a, Interval b)
{
  Interval range = With(none, OperationApply(op, a.lo, b.lo, 0));

  if (a.lo < a.hi) range = With(range, OperationApply(op, a.hi, b.lo, 0));
  if (b.lo < b.hi) range = With(range, OperationApply(op, a.lo, b.hi, 0));
  if (a.lo < a.hi && b.lo < b.hi) range = With(range, OperationApply(op, a.hi, b.hi, 0));
  return range;
}

/* A function that is monotone on its domain [from, to]. */
static Interval OnDomain(Operation op, Interval a, double from, double to)
{
  const Interval inside = {fmax(a.lo, from), fmin(a.hi, to), false};
  Interval       range  = IsEmpty(inside) ? none : Corners(op, inside, (Interval){0});

  range.has_nan = a.lo < from || a.hi > to;
  return range;
}

/* Whether a holds phase + k period for a whole k, or comes within rounding of it. */
static bool Passes(Interval a, double phase, double period)
{
  const double lo = (a.lo - phase) / period, hi = (a.hi - phase) / period, slack = 1e-15 * fmax(fabs(lo), fabs(hi));

  return a.lo < a.hi && ceil(lo - slack) <= hi + slack;
}

/* sin or cos, which is 1 at `peak` */
static Interval Wave(Operation op, Interval a, double peak)
{
  Interval range;

  if (IsUnbounded(a)) return (Interval){-1, 1, true};
  range = Corners(op, a, (Interval){0});
  if (Passes(a, peak, 2 * M_PI)) range.hi = 1;
  if (Passes(a, peak + M_PI, 2 * M_PI)) range.lo = -1;
  return range;
}

static Interval Multiply(Interval a, Interval b)
{
  const Interval range = Corners(OP_MULTIPLY, a, b);

  /* Beside a corner 0 times infinity, the product is 0. */
  return range.has_nan ? With(range, 0) : range;
}

static Interval Divide(Interval a, Interval b)
{
  Interval range;

  if (b.lo < 0 && b.hi > 0) range = a.lo == 0 && a.hi == 0 ? a : everything;
  else if (b.lo == 0 && b.hi == 0) range = a.lo == 0 && a.hi == 0 ? none : everything;
  else { /* an end at 0 is a limit from within */
    range = Corners(OP_DIVIDE, a, (Interval){b.lo == 0 ? 0.0 : b.lo, b.hi == 0 ? -0.0 : b.hi, false});
    if (range.has_nan) range = With(range, 0);
  }
  range.has_nan |= Holds(a, 0) && Holds(b, 0);
  return range;
}

static Interval Power(Interval a, Interval b)
{
  Interval range = none;

  if (a.hi >= 0) range = Corners(OP_POWER, (Interval){a.lo > 0 ? a.lo : 0.0, a.hi + 0.0, false}, b);
  if (a.lo < 0) { /* a negative base has only whole powers */
    const Interval whole = {ceil(b.lo), floor(b.hi), false}, base = {a.lo, a.hi < 0 ? a.hi : -0.0, false};

    if (whole.lo == whole.hi) range = IntervalHull(range, Corners(OP_POWER, base, whole));
    else if (!IsEmpty(whole)) range = everything;
    range.has_nan |= b.lo < b.hi || IsEmpty(whole);
  }
  return range;
}

Interval IntervalQuotient(Interval a, Interval b)
{
  Interval range;

  if (IsEmpty(a) || IsEmpty(b)) return none;
  if (IsUnbounded(a) || IsUnbounded(b) || Holds(b, 0)) return everything;
  range = none;
  for (int k = 0; k < 4; k++) {
    const double x = k & 1 ? a.hi : a.lo, y = k & 2 ? b.hi : b.lo;

    range = With(range, round((x - OperationApply(OP_MOD, x, y, 0)) / y));
  }
  return range;
}

static Interval Mod(Interval a, Interval b)
{
  const Interval quotient = IntervalQuotient(a, b);

  if (quotient.lo == quotient.hi && fabs(quotient.lo) < 0x1p50) return Corners(OP_MOD, a, b);
  return (Interval){fmin(b.lo, 0), fmax(b.hi, 0), IsUnbounded(a) || Holds(b, 0)};
}

/* The range for operands that are numbers. */
// clang-format off
static Interval OfNumbers(Operation op, Interval a, Interval b)
{
  const Interval size = {IntervalSmallest(a), IntervalLargest(a), false};

  switch (op) {
  case OP_ABS:      return size;
  case OP_cosh:     return Corners(op, size, b);
  case OP_sin:      return Wave(op, a, M_PI_2);
  case OP_cos:      return Wave(op, a, 0);
  case OP_tan:      return IsUnbounded(a) || Passes(a, M_PI_2, M_PI) ? (Interval){-INFINITY, INFINITY, IsUnbounded(a)}
                                                                     : Corners(op, a, b);
  case OP_SQRT:
  case OP_log:
  case OP_log2:
  case OP_log10:    return OnDomain(op, a, 0, INFINITY);
  case OP_log1p:    return OnDomain(op, a, -1, INFINITY);
  case OP_acosh:    return OnDomain(op, a, 1, INFINITY);
  case OP_asin:
  case OP_acos:
  case OP_atanh:    return OnDomain(op, a, -1, 1);
  case OP_MULTIPLY: return Multiply(a, b);
  case OP_DIVIDE:   return Divide(a, b);
  case OP_MOD:      return Mod(a, b);
  case OP_POWER:    return Power(a, b);
  case OP_ATAN2:    return Holds(a, 0) && b.lo <= 0 ? (Interval){-M_PI, M_PI, false} : Corners(op, a, b);
  case OP_EQUAL:
  case OP_UNEQUAL:  return a.hi < b.lo || b.hi < a.lo || (a.lo == a.hi && b.lo == b.hi) ? Corners(op, a, b)
                                                                                        : (Interval){0, 1, false};
  default:          return Corners(op, a, b);
  }
}
// clang-format on

/* 1 where a counts as true, which NaN does, and 0 where it is 0. */
static Interval Truth(Interval a)
{
  return (Interval){!Holds(a, 0), a.has_nan || a.lo < 0 || a.hi > 0, false};
}

Interval IntervalApply(Operation op, Interval a, Interval b, Interval c)
{
  Interval range;

  if (op == OP_AND || op == OP_OR) return Corners(op, Truth(a), Truth(b));
  if (op == OP_SELECT) return IntervalHull(Truth(a).hi == 1 ? b : none, Truth(a).lo == 0 ? c : none);
  if (OperationArity(op) == 1) b = (Interval){0};
  range = IsEmpty(a) || IsEmpty(b) ? none : OfNumbers(op, a, b);
  if (!a.has_nan && !b.has_nan) return range;
  /* min(a, NaN) is a, and NaN^0 and 1^NaN are 1. */
  if (op == OP_MIN || op == OP_MAX) return IntervalHull(range, b.has_nan ? a : With(none, NAN));
  if (op == OP_POWER && ((a.has_nan && Holds(b, 0)) || (b.has_nan && Holds(a, 1)))) range = With(range, 1);
  return With(range, OperationApply(op, NAN, NAN, 0));
}

static Interval LookUp(const FormulaNode *node, Interval a)
{
  if (!IsEmpty(a)) node->table->bound(node->table->data, node->op, a.lo, a.hi, &a.lo, &a.hi);
  return a;
}

Interval IntervalOfNode(const FormulaNode *node, const Interval variables[], const Interval nodes[])
{
  const int *in = node->in;

  if (node->op == OP_CONSTANT) return With(none, node->value);
  if (node->op == OP_VARIABLE) return variables[node->variable];
  if (node->table) return LookUp(node, nodes[in[0]]);
  if (node->op == OP_MULTIPLY && in[0] == in[1]) {
    const Interval size = IntervalApply(OP_ABS, nodes[in[0]], none, none);

    return IntervalApply(OP_MULTIPLY, size, size, none);
  }
  return IntervalApply(node->op, nodes[in[0]], nodes[in[1]], nodes[in[2]]);
}

Interval IntervalOfFormula(const Formula *f, const Interval variables[], Interval nodes[])
{
  for (int i = 0; i < f->count; i++) nodes[i] = IntervalOfNode(&f->nodes[i], variables, nodes);
  return nodes[f->count - 1];
}

Interval IntervalOfPieces(const FormulaTable *table, Interval a)
{
  return IsEmpty(a) ? none
                    : (Interval){table->next_corner(table->data, a.lo), table->next_corner(table->data, a.hi), false};
}
