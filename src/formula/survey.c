/* Samples can miss a pulse of any height, so the test is not on the formula's values but on each operation in it. If
   every operand moves, within a step, only so far that its operation is nearly a polynomial of low degree, then so is
   the formula, whatever its units. */
#include "formula/survey.h"
#include "formula/derivative.h"

#include <math.h>
#include <stdlib.h>

#define NEGLIGIBLE 1e-17 /* of the largest value that a factor ever has */

bool SurveyCreate(const Formula *formula, int time, Survey *s)
{
  const size_t n = (size_t)formula->count;

  *s = (Survey){.formula  = formula,
                .time     = time,
                .copy     = calloc(n, sizeof(int)),
                .slope    = calloc(n, sizeof(int)),
                .over     = calloc(n, sizeof(Interval)),
                .at_start = calloc(n, sizeof(Interval)),
                .at_end   = calloc(n, sizeof(Interval)),
                .ever     = calloc(n, sizeof(Interval)),
                .notes    = calloc(n, sizeof(SurveyNote))};
  if (!s->copy || !s->slope || !s->over || !s->at_start || !s->at_end || !s->ever || !s->notes ||
      !FormulaBegin(&s->extended) || !FormulaDifferentiateNodes(formula, time, &s->extended, s->copy, s->slope))
    return false;
  s->in_extended = calloc((size_t)s->extended.count, sizeof(Interval));
  return s->in_extended;
}

void SurveyDestroy(Survey *s)
{
  void *const arrays[] = {s->copy, s->slope, s->in_extended, s->over, s->at_start, s->at_end, s->ever, s->notes};

  for (size_t i = 0; i < sizeof(arrays) / sizeof(arrays[0]); i++) free(arrays[i]);
  FormulaDestroy(&s->extended);
  *s = (Survey){0};
}

static Interval Slope(const Survey *s, int i)
{
  return s->in_extended[s->slope[i]];
}

static bool IsOneSigned(Interval a)
{
  return a.lo <= a.hi && (a.lo >= 0 || a.hi <= 0);
}

static bool IsSame(Interval a, Interval b)
{
  return a.lo == b.lo && a.hi == b.hi;
}

static bool IsOrdering(Operation op)
{
  return op >= OP_MIN && op <= OP_GREATER_EQUAL;
}

/* Numbers for the branches that a node may take, given the ranges of all nodes; 0 if it has only one. An equality or a
   truth value has none of its own, since an operand that moves passes it in an instant. */
static Interval Branches(const FormulaNode *node, const Interval ranges[])
{
  const Interval zero = {0}, a = ranges[node->in[0]], b = ranges[node->in[1]];

  switch (node->op) {
  case OP_ABS:
    return IntervalApply(OP_LESS, a, zero, zero);
  case OP_MIN:
    return IntervalApply(OP_LESS, b, a, zero);
  case OP_MAX:
    return IntervalApply(OP_LESS, a, b, zero);
  case OP_TABLE:
  case OP_TABLE_SLOPE:
    return IntervalOfPieces(node->table, a);
  case OP_MOD:
    return IntervalQuotient(a, b);
  case OP_ATAN2:
    return b.lo < 0 ? IntervalApply(OP_LESS, a, zero, zero) : zero;
  default:
    return OperationIsStep(node->op) && node->op < OP_EQUAL ? IntervalApply(node->op, a, b, zero) : zero;
  }
}

/* Whether what decides the node's branch is continuous and moves one way only, so that its ends tell all. */
static bool MovesOneWay(const Survey *s, const FormulaNode *node)
{
  const int a = node->in[0], b = node->in[1];

  if (s->notes[a].may_jump) return false;
  if (OperationArity(node->op) == 1) return IsOneSigned(Slope(s, a));
  return IsOrdering(node->op) && !s->notes[b].may_jump &&
         IsOneSigned(IntervalApply(OP_SUBTRACT, Slope(s, a), Slope(s, b), (Interval){0}));
}

static bool MayJump(const Survey *s, const FormulaNode *node, Interval range)
{
  const Interval branches = Branches(node, s->over);

  if (!VariableSetHas(node->uses, s->time) || IntervalIsPoint(range)) return false;
  for (int k = 0; k < OperationArity(node->op); k++)
    if (s->notes[node->in[k]].may_jump) return true;
  if (OperationIsStep(node->op) || range.has_nan || isinf(IntervalLargest(range))) return true;
  if (node->op == OP_SELECT)
    return !IntervalIsPoint(s->over[node->in[0]]) && IntervalSmallest(s->over[node->in[0]]) == 0;
  return (node->op == OP_MOD || node->op == OP_ATAN2 || node->op == OP_TABLE_SLOPE) && branches.lo < branches.hi;
}

/* The ranges of all nodes and slopes. Where a node is monotone its ends bound it, however often the time occurs in it.
 */
static void Enclose(Survey *s, double a, double b)
{
  const Formula *f    = s->formula;
  int            done = 0;

  s->variables[s->time] = (Interval){a, a, false};
  (void)IntervalOfFormula(f, s->variables, s->at_start);
  s->variables[s->time] = (Interval){b, b, false};
  (void)IntervalOfFormula(f, s->variables, s->at_end);
  s->variables[s->time] = (Interval){a, b, false};
  for (int i = 0; i < f->count; i++) {
    const FormulaNode *node  = &f->nodes[i];
    Interval          *range = &s->in_extended[s->copy[i]];

    for (; done <= s->copy[i] || done <= s->slope[i]; done++)
      s->in_extended[done] = IntervalOfNode(&s->extended.nodes[done], s->variables, s->in_extended);
    s->notes[i] = (SurveyNote){.may_jump = MayJump(s, node, *range)};
    if (OperationIsStep(node->op) ? node->op < OP_EQUAL && MovesOneWay(s, node)
                                  : !s->notes[i].may_jump && IsOneSigned(Slope(s, i))) {
      *range = IntervalHull(s->at_start[i], s->at_end[i]);
      s->notes[i].may_jump &= !IntervalIsPoint(*range);
    }
    s->over[i] = *range;
  }
}

static bool Moves(const Survey *s, int i)
{
  return s->over[i].lo < s->over[i].hi && IntervalLargest(Slope(s, i)) > 0;
}

static void FindSwitch(const Survey *s, const FormulaNode *node, bool within_step, Finding *finding)
{
  const Interval over = Branches(node, s->over);
  Interval       start, end;

  if (!(over.lo < over.hi) || !(Moves(s, node->in[0]) || (OperationArity(node->op) > 1 && Moves(s, node->in[1]))))
    return;
  start = Branches(node, s->at_start);
  end   = Branches(node, s->at_end);
  if (!IsSame(start, end)) finding->may_switch = finding->does_switch = true;
  /* Where the other variables' ranges leave the branch open at both ends, there is no one time to find. */
  else if (!MovesOneWay(s, node) && (start.lo == start.hi || (!within_step && !s->notes[node->in[0]].may_jump)))
    finding->may_switch = true;
}

static Interval Ever(Survey *s, int i)
{
  if (!s->has_ever) {
    s->variables[s->time] = (Interval){-INFINITY, INFINITY, false};
    (void)IntervalOfFormula(s->formula, s->variables, s->ever);
    s->has_ever = true;
  }
  return s->ever[i];
}

/* The stretch under test, and the step on it. */
typedef struct {
  double length, step;
  double margin; /* a factor on the length */
} Scale;

/* How far the other variables' ranges spread node i at one time. */
static double Spread(const Survey *s, int i)
{
  return fmax(0, fmin(s->at_start[i].hi - s->at_start[i].lo, s->at_end[i].hi - s->at_end[i].lo));
}

/* Whether node i moves in a step by at most `allowed`, or by a small part of its spread. A stretch under 2^-levels
   steps is not worth cutting further. */
static bool StaysWithin(const Survey *s, int i, double allowed, int levels, Scale scale)
{
  const double speed = IntervalLargest(Slope(s, i));

  if (!Moves(s, i) || scale.margin * (s->over[i].hi - s->over[i].lo) <= allowed ||
      scale.length <= ldexp(scale.step, -levels))
    return true;
  /* Another variable without bounds says nothing of the speed. */
  return speed * fmin(scale.margin * scale.length, scale.step) <= fmax(allowed, Spread(s, i) / 64) ||
         (Spread(s, i) > 0 && isinf(speed));
}

/* The same, up to its distance from a singular point, or its whole spread. */
static bool KeepsAway(const Survey *s, int i, double singular, int levels, Scale scale)
{
  const Interval distance = {s->over[i].lo - singular, s->over[i].hi - singular, false};

  return StaysWithin(s, i, fmax(1.01 * IntervalSmallest(distance), Spread(s, i)), levels, scale);
}

/* 1/u^power, unless it is negligible, as 1/(1 + exp(t)) soon is. */
static bool InverseIsResolved(Survey *s, int u, double power, Scale scale)
{
  const double smallest = IntervalSmallest(s->over[u]);

  if (KeepsAway(s, u, 0, 40, scale) && (power <= 4 || StaysWithin(s, u, 4 * smallest / power, 40, scale))) return true;
  return IntervalSmallest(Ever(s, u)) > 0 && pow(IntervalSmallest(s->ever[u]) / smallest, power) < NEGLIGIBLE;
}

static bool PowerIsResolved(Survey *s, const FormulaNode *node, Scale scale)
{
  const int      u = node->in[0], v = node->in[1];
  const Interval power   = s->over[v];
  const double   largest = IntervalLargest(s->over[u]), k = IntervalLargest(power);
  double         peak;

  if (Moves(s, v)) { /* exp(v log u) */
    const double rate = IntervalLargest(IntervalApply(OP_log, s->over[u], power, power));

    if (isfinite(rate) && !StaysWithin(s, v, fmax(1 / rate, IntervalSmallest(power) / 3), 50, scale)) return false;
  }
  if (!Moves(s, u)) return true;
  if (power.lo < 0) return InverseIsResolved(s, u, k, scale);
  if (!(IntervalIsPoint(power) && k == floor(k)) && !KeepsAway(s, u, 0, (int)(30 / (1 + power.lo)), scale))
    return false;
  /* A high power, as in sin(t)^1000, is a pulse where the base is near its largest. */
  if (k <= 8 || isinf(k)) return true;
  peak = isinf(IntervalLargest(Ever(s, u))) ? 1 : IntervalLargest(s->ever[u]);
  return StaysWithin(s, u, 2 * fmax(largest, peak) / k, 50, scale) || pow(largest / peak, k) < NEGLIGIBLE;
}

// clang-format off
static bool IsResolved(Survey *s, const FormulaNode *node, Scale scale)
{
  const int    u    = node->in[0];
  const double tail = fmax(1, IntervalSmallest(s->over[u]) / 3); /* far out, these functions hide nothing */

  switch (node->op) {
  case OP_sin:
  case OP_cos:
  case OP_tan:    return StaysWithin(s, u, 2, 10, scale);
  case OP_exp:
  case OP_expm1:
  case OP_sinh:
  case OP_cosh:
  case OP_tanh:
  case OP_erf:
  case OP_erfc:
  case OP_atan:
  case OP_asinh:  return StaysWithin(s, u, tail, 50, scale);
  case OP_SQRT:
  case OP_cbrt:   return KeepsAway(s, u, 0, 20, scale);
  case OP_log:
  case OP_log2:
  case OP_log10:  return KeepsAway(s, u, 0, 40, scale);
  case OP_log1p:  return KeepsAway(s, u, -1, 40, scale);
  case OP_asin:
  case OP_acos:
  case OP_acosh:
  case OP_atanh:  return KeepsAway(s, u, 1, 20, scale) && KeepsAway(s, u, -1, 20, scale);
  case OP_DIVIDE: return InverseIsResolved(s, node->in[1], 1, scale);
  case OP_POWER:  return PowerIsResolved(s, node, scale);
  case OP_ATAN2: {
    const double radius = fmax(IntervalSmallest(s->over[u]), IntervalSmallest(s->over[node->in[1]]));

    return !IntervalIsPoint(s->at_start[u]) || !IntervalIsPoint(s->at_start[node->in[1]]) ||
           (StaysWithin(s, u, radius, 40, scale) && StaysWithin(s, node->in[1], radius, 40, scale));
  }
  default:        return true;
  }
}
// clang-format on

/* Whether the node's value depends on operand k here. */
static bool Counts(const Survey *s, const FormulaNode *node, int k)
{
  const bool     chooses = node->op == OP_MIN || node->op == OP_MAX;
  const Interval zero    = {0};
  Interval       choice; /* operand 1 counts if it is 1, and the other if it is 0 */

  if (node->op != OP_SELECT && !chooses) return true;
  choice = chooses ? Branches(node, s->over) : IntervalApply(OP_OR, s->over[node->in[0]], zero, zero);
  return k == 1 ? choice.hi == 1 : k == 0 && !chooses ? choice.lo < choice.hi : choice.lo == 0;
}

static bool IsZero(Interval a)
{
  return a.lo == 0 && a.hi == 0;
}

/* Below a node that has one value on the whole stretch, only the kinks are sought. */
static void FindKink(Survey *s, const FormulaNode *node, Finding *finding)
{
  Finding own = {0};

  if (OperationIsStep(node->op)) return;
  if (node->op != OP_MOD && node->op != OP_ATAN2) FindSwitch(s, node, true, &own);
  if (own.does_switch) finding->may_switch = finding->does_switch = true;
  for (int k = 0; k < OperationArity(node->op); k++)
    if (Counts(s, node, k) &&
        !(node->op == OP_MULTIPLY && IsZero(s->over[node->in[!k]]) && !IsZero(s->over[node->in[k]])))
      s->notes[node->in[k]].may_bend = true;
}

Finding SurveyStretch(Survey *s, double a, double b, double step)
{
  const Formula *f       = s->formula;
  Finding        finding = {.is_resolved = true, .has_room = true};

  Enclose(s, a, b);
  s->notes[f->count - 1].matters = true;
  for (int i = f->count - 1; i >= 0; i--) {
    const FormulaNode *node = &f->nodes[i];

    if (!(s->notes[i].matters || s->notes[i].may_bend) || !VariableSetHas(node->uses, s->time)) continue;
    if (!s->notes[i].matters || !(s->over[i].lo < s->over[i].hi)) {
      FindKink(s, node, &finding);
      continue;
    }
    FindSwitch(s, node, b - a <= step, &finding);
    finding.has_room    = finding.has_room && IsResolved(s, node, (Scale){b - a, step, 4});
    finding.is_resolved = finding.has_room || (finding.is_resolved && IsResolved(s, node, (Scale){b - a, step, 1}));
    for (int k = 0; k < OperationArity(node->op); k++) s->notes[node->in[k]].matters |= Counts(s, node, k);
  }
  return finding;
}
