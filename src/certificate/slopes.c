#include "slopes.h"

#define MOST_BREAKS  32
#define ACROSS_BREAK 1e-6 /* of the other chords: a jump then has a slope that nothing outweighs */
#define STATE_BITS   (LYAP_FIELDS | LYAP_OUTLETS | LYAP_INTEGRALS)

static PetscBool TermIsAffine(const LyapTerm *term)
{
  return term->affine || !TermUses(term, STATE_BITS);
}

static uint64_t VariableBit(const Equation *equation, Quantity q, PetscInt variable)
{
  if (q.kind == INFLOW) return variable < equation->fields ? LYAP_OUTLETS : LYAP_INTEGRALS;
  return variable < equation->fields ? LYAP_FIELD(variable) : 0;
}

const LyapTerm *QuantityTerm(const Equation *equation, Quantity q)
{
  if (q.kind == INTEGRAND) return &equation->integrand[q.index];
  return q.kind == INFLOW ? &equation->field[q.index].inflow : &equation->field[q.index].source;
}

PetscInt FormulaVariableOf(const Equation *equation, Quantity q, PetscInt variable)
{
  if (variable >= equation->fields) return VARIABLE_INTEGRAL + variable - equation->fields;
  return (q.kind == INFLOW ? VARIABLE_OUTLET : VARIABLE_FIELD) + variable;
}

void ReachGetRanges(const Reach *reach, const LyapRange *z, Ranges *ranges)
{
  const Equation *equation = reach->equation;

  *ranges = (Ranges){.low[VARIABLE_T] = reach->time[0], .high[VARIABLE_T] = reach->time[1]};
  for (int d = 0; d < reach->grid->dimensions; d++) ranges->high[VARIABLE_Z + d] = reach->grid->length[d];
  if (z) ranges->low[VARIABLE_Z] = z->low, ranges->high[VARIABLE_Z] = z->high;
  for (PetscInt v = 0; v < equation->fields + equation->integrals; v++)
    for (QuantityKind kind = INTEGRAND; kind <= INFLOW; kind++) {
      const PetscInt k = FormulaVariableOf(equation, (Quantity){kind, 0}, v);

      ranges->low[k] = reach->range[v].low, ranges->high[k] = reach->range[v].high;
    }
}

uint64_t QuantityUses(const Equation *equation, Quantity q)
{
  return q.kind == REACTION ? EquationReactionUses(equation, q.index) : ~QuantityTerm(equation, q)->ignores;
}

PetscBool QuantityHasSlope(const Equation *equation, Quantity q, PetscInt variable)
{
  return (QuantityUses(equation, q) & VariableBit(equation, q, variable)) != 0;
}

PetscBool QuantityIsAffine(const Equation *equation, Quantity q)
{
  if (q.kind == REACTION && TermUses(&equation->field[q.index].growth, LYAP_FIELDS)) return PETSC_FALSE;
  return TermIsAffine(QuantityTerm(equation, q));
}

uint64_t SlopeUses(const Equation *equation, Quantity q, PetscInt variable)
{
  const LyapTerm *term = QuantityTerm(equation, q);
  const uint64_t  bit  = VariableBit(equation, q, variable);
  uint64_t        uses = TermUses(term, bit) ? ~term->ignores : 0;

  if (TermIsAffine(term)) uses &= ~STATE_BITS;
  if (q.kind == REACTION) {
    const LyapTerm *growth = &equation->field[q.index].growth;

    if (TermUses(growth, bit)) uses |= ~growth->ignores | LYAP_FIELD(q.index);
    else if (variable == q.index) uses |= ~growth->ignores;
  }
  return uses;
}

PetscReal KroneckerPoint(int axis, int k)
{
  static const short prime[] = {2,   3,   5,   7,   11,  13,  17,  19,  23,  29,  31,  37,  41,  43,  47,  53,
                                59,  61,  67,  71,  73,  79,  83,  89,  97,  101, 103, 107, 109, 113, 127, 131,
                                137, 139, 149, 151, 157, 163, 167, 173, 179, 181, 191, 193, 197, 199, 211, 223};
  const PetscReal    turns   = k * sqrt(prime[axis]);

  return turns - floor(turns);
}

/* The states at which a quantity is sampled: the point of the ranges nearest to 0, their corners, and then inner
   points, which continue for as long as wanted. */
typedef struct {
  int      count;
  PetscInt variable[MAX_VARIABLES];
  int      corners;
} Axes;

static Axes AxesOf(const Reach *reach, Quantity q)
{
  const Equation *equation = reach->equation;
  Axes            axes     = {0};

  for (PetscInt v = 0; v < equation->fields + equation->integrals; v++)
    if (QuantityHasSlope(equation, q, v) && reach->range[v].low < reach->range[v].high) axes.variable[axes.count++] = v;
  axes.corners = 1 << PetscMin(axes.count, 5);
  return axes;
}

static void ChooseState(const Reach *reach, const Axes *axes, int k, PetscReal state[])
{
  for (PetscInt v = 0; v < reach->equation->fields + reach->equation->integrals; v++)
    state[v] = PetscClipInterval(0, reach->range[v].low, reach->range[v].high);
  for (int a = 0; k > 0 && a < axes->count; a++) {
    const LyapRange range = reach->range[axes->variable[a]];
    PetscReal       share = KroneckerPoint(a, k);

    if (k <= axes->corners) share = a < 5 ? ((k - 1) >> a) & 1 : round(share);
    state[axes->variable[a]] = (1 - share) * range.low + share * range.high;
  }
}

/* The quantity at one state, or its derivative if `by` is given. */
static PetscErrorCode Evaluate(Reach *reach, Quantity q, const PetscInt *by, const LyapPoints *at, PetscReal t,
                               const PetscReal state[], PetscReal value[])
{
  const Equation  *equation = reach->equation;
  const PetscInt   fields   = equation->fields;
  const PetscReal *x[LYAP_MAX_FIELDS];
  const LyapPoints points = {at->n, t, {at->z[0], at->z[1], at->z[2]}, x, state, state + fields};
  const uint64_t   uses   = QuantityUses(equation, q);
  const LyapTerm  *term   = QuantityTerm(equation, q);

  PetscFunctionBegin;
  for (PetscInt f = 0; f < fields; f++) {
    x[f] = reach->x[f];
    if (uses & LYAP_FIELD(f))
      for (PetscInt i = 0; i < at->n; i++) reach->x[f][i] = state[f];
  }
  if (q.kind == REACTION && by) PetscCall(EquationReactionDerivative(equation, q.index, *by, &points, value));
  else if (q.kind == REACTION) PetscCall(EquationReaction(equation, q.index, &points, value));
  else if (!by) PetscCall(TermEvaluate(term, &points, value));
  else if (q.kind == INTEGRAND) PetscCall(TermDifferentiate(equation, term, &points, LYAP_BY_FIELD, *by, value));
  else if (*by < fields) PetscCall(TermDifferentiate(equation, term, &points, LYAP_BY_OUTLET, *by, value));
  else PetscCall(TermDifferentiate(equation, term, &points, LYAP_BY_INTEGRAL, *by - fields, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode QuantitySample(Reach *reach, Quantity q, const LyapPoints *at, LyapRange value[])
{
  const Axes axes                 = AxesOf(reach, q);
  const int  states               = 1 + axes.corners + (axes.count && !QuantityIsAffine(reach->equation, q) ? 16 : 0);
  const int  times                = QuantityUses(reach->equation, q) & LYAP_TIME ? reach->times : 1;
  PetscReal  state[MAX_VARIABLES] = {0}, sample[BATCH_POINTS];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < at->n; i++) value[i] = RangeEmpty();
  for (int k = 0; k < PetscMax(states, times); k++) {
    ChooseState(reach, &axes, k % states, state);
    PetscCall(Evaluate(reach, q, NULL, at, reach->time[k % times], state, sample));
    for (PetscInt i = 0; i < at->n; i++) RangeCover(&value[i], sample[i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A derivative misses the jump of a switch, so the slopes of chords count too. Those of a smooth term add nothing. */
static PetscErrorCode CoverChord(Reach *reach, Quantity q, PetscInt variable, const LyapPoints *at, PetscReal t,
                                 PetscReal step, PetscReal state[], LyapRange slope[])
{
  const LyapRange range = reach->range[variable];
  PetscReal       before[BATCH_POINTS], after[BATCH_POINTS];

  PetscFunctionBegin;
  state[variable] = PetscClipInterval(state[variable] - step / 2, range.low, range.high - step);
  PetscCall(Evaluate(reach, q, NULL, at, t, state, before));
  state[variable] += step;
  PetscCall(Evaluate(reach, q, NULL, at, t, state, after));
  for (PetscInt i = 0; i < at->n; i++)
    if (fabs(after[i] - before[i]) > 1e-8 * fabs(after[i])) RangeCover(&slope[i], (after[i] - before[i]) / step);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The values of a variable at which a typed term jumps or bends. */
static PetscErrorCode FindBreaks(const Reach *reach, Quantity q, PetscInt variable, int *count, PetscReal where[])
{
  const Equation    *equation = reach->equation;
  const LyapRange    range    = reach->range[variable];
  const Coefficient *c[2]     = {CoefficientOfTerm(QuantityTerm(equation, q)),
                             q.kind == REACTION ? CoefficientOfTerm(&equation->field[q.index].growth) : NULL};
  PetscReal          from     = range.low;
  Ranges             ranges;

  PetscFunctionBegin;
  ReachGetRanges(reach, NULL, &ranges);
  for (*count = 0; *count < MOST_BREAKS && isfinite(range.high - range.low); where[(*count)++] = from) {
    PetscReal next = range.high;

    for (int k = 0; k < 2; k++)
      if (c[k])
        PetscCall(CoefficientNextBreak(c[k], FormulaVariableOf(equation, q, variable), &ranges, from,
                                       range.high - range.low, &next));
    if (!(next > from && next < range.high)) break;
    from = next;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SlopeSample(Reach *reach, Quantity q, PetscInt variable, const LyapPoints *at, LyapRange slope[])
{
  const uint64_t  uses      = SlopeUses(reach->equation, q, variable);
  const PetscBool nonlinear = (uses & STATE_BITS) != 0;
  const Axes      axes      = AxesOf(reach, q);
  const int       inner     = uses & LYAP_COORDINATES ? 12 : 128; /* fewer, if each point of the grid needs its own */
  const int       states    = nonlinear ? 1 + axes.corners + inner : 1;
  const int       times     = uses & LYAP_TIME ? reach->times : 1;
  PetscReal       state[MAX_VARIABLES] = {0}, sample[BATCH_POINTS], where[MOST_BREAKS];
  const LyapRange range                = reach->range[variable];
  const PetscReal step                 = (range.high - range.low) / 8;
  int             breaks               = 0;

  PetscFunctionBegin;
  if (nonlinear) PetscCall(FindBreaks(reach, q, variable, &breaks, where));
  for (PetscInt i = 0; i < at->n; i++) slope[i] = RangeEmpty();
  for (int k = 0; k < PetscMax(states, times); k++) {
    const PetscReal t = reach->time[k % times];

    /* The top corner gives the differences of an affine term a step in the variables' own units. */
    ChooseState(reach, &axes, nonlinear ? k % states : axes.corners, state);
    PetscCall(Evaluate(reach, q, &variable, at, t, state, sample));
    for (PetscInt i = 0; i < at->n; i++) RangeCover(&slope[i], sample[i]);
    if (nonlinear && step > 1e-4 * RangeMagnitude(range))
      PetscCall(CoverChord(reach, q, variable, at, t, step, state, slope));
    for (int j = 0; j < breaks; j++) {
      state[variable] = where[j];
      PetscCall(CoverChord(reach, q, variable, at, t, ACROSS_BREAK * step, state, slope));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
