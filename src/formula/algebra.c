#include "formula/algebra.h"

#include <math.h>
#include <stdlib.h>

#define CANCELLATION 2e4 /* terms this much larger than their sum leave it an error over 1e-12 */

int FormulaPlus(Formula *f, int a, int b)
{
  return FormulaNodeIs(f, a, 0) ? b : FormulaNodeIs(f, b, 0) ? a : FormulaBinary(f, OP_ADD, a, b);
}

int FormulaMinus(Formula *f, int a, int b)
{
  if (FormulaNodeIs(f, b, 0)) return a;
  return FormulaNodeIs(f, a, 0) ? FormulaUnary(f, OP_NEGATE, b) : FormulaBinary(f, OP_SUBTRACT, a, b);
}

int FormulaTimes(Formula *f, int a, int b)
{
  if (FormulaNodeIs(f, a, 0) || FormulaNodeIs(f, b, 0)) return FormulaConstant(f, 0);
  return FormulaNodeIs(f, a, 1) ? b : FormulaNodeIs(f, b, 1) ? a : FormulaBinary(f, OP_MULTIPLY, a, b);
}

int FormulaOver(Formula *f, int a, int b)
{
  return FormulaNodeIs(f, a, 0) || FormulaNodeIs(f, b, 1) ? a : FormulaBinary(f, OP_DIVIDE, a, b);
}

/* A node as slope x + offset. */
typedef struct {
  bool   linear, constant;
  int    variable;
  double slope, offset;
  double size; /* of the largest term on the way */
} Line;

static Line CombineLines(Operation op, Line a, Line b)
{
  const double sign = op == OP_SUBTRACT ? -1 : 1;
  Line         line = a.constant ? b : a;

  if (op == OP_NEGATE) return (Line){a.linear, false, a.variable, -a.slope, -a.offset, a.size};
  if (!a.linear || !b.linear) return (Line){0};
  if ((op == OP_ADD || op == OP_SUBTRACT) && (a.constant || b.constant || a.variable == b.variable))
    return (Line){
        true, false, line.variable, a.slope + sign * b.slope, a.offset + sign * b.offset, fmax(a.size, b.size)};
  if (op == OP_MULTIPLY && (a.constant || b.constant)) {
    const double factor = a.constant ? a.offset : b.offset;

    return (Line){true, false, line.variable, line.slope * factor, line.offset * factor, line.size * fabs(factor)};
  }
  if (op == OP_DIVIDE && b.constant)
    return (Line){true, false, a.variable, a.slope / b.offset, a.offset / b.offset, a.size / fabs(b.offset)};
  return (Line){0};
}

bool FormulaCollectTerms(const Formula *f, Formula *result)
{
  Line *lines = calloc((size_t)f->count, sizeof(*lines));
  int  *copy  = calloc((size_t)f->count, sizeof(*copy));
  bool  ok    = FormulaBegin(result) && lines && copy;

  for (int i = 0; ok && i < f->count; i++) {
    const FormulaNode *node = &f->nodes[i];
    Line              *line = &lines[i];
    double             size;

    if (node->op == OP_CONSTANT) *line = (Line){true, true, 0, 0, node->value, fabs(node->value)};
    else if (node->op == OP_VARIABLE) *line = (Line){true, false, node->variable, 1, 0, 1};
    else *line = CombineLines(node->op, lines[node->in[0]], lines[node->in[1]]);
    size    = fabs(line->slope) + fabs(line->offset);
    copy[i] = FormulaCopyNode(result, node, copy);
    if (line->linear && isfinite(line->size) && line->size > CANCELLATION * size) {
      const int slope = FormulaConstant(result, line->slope), x = FormulaVariable(result, line->variable),
                term = FormulaBinary(result, OP_MULTIPLY, slope, x);

      copy[i]    = FormulaBinary(result, OP_ADD, term, FormulaConstant(result, line->offset));
      line->size = size;
    }
  }
  ok = ok && FormulaFinish(result, copy[f->count - 1]);
  free(lines);
  free(copy);
  return ok;
}

bool FormulaSubstitute(const Formula *f, int variable, double value, Formula *result)
{
  int *copy = calloc((size_t)f->count, sizeof(*copy));
  bool ok   = FormulaBegin(result) && copy;

  for (int i = 0; ok && i < f->count; i++) {
    const FormulaNode *node = &f->nodes[i];

    if (node->op == OP_VARIABLE && node->variable == variable) copy[i] = FormulaConstant(result, value);
    else copy[i] = FormulaCopyNode(result, node, copy);
  }
  ok = ok && FormulaFinish(result, copy[f->count - 1]);
  free(copy);
  return ok;
}

/* A node times v and over v, each in a form in which v has cancelled, if there is one. */
typedef struct {
  bool has_times, has_over;
  int  times, over;
} Cancelled;

static Cancelled Cancel(Formula *f, FormulaNode node, int v, const Cancelled of[])
{
  const int      *in = node.in;
  const Cancelled a = of[in[0]], b = of[in[1]], c = of[in[2]];
  const double    power = node.op == OP_SQRT ? 0.5 : f->nodes[in[1]].op == OP_CONSTANT ? f->nodes[in[1]].value : 0;
  Cancelled       r     = {0};
  int             times[3];

  for (int k = 0; k < 3; k++) times[k] = of[in[k]].has_times ? of[in[k]].times : FormulaTimes(f, in[k], v);
  if (node.op == OP_MULTIPLY) {
    r       = (Cancelled){.has_times = a.has_times || b.has_times, .has_over = a.has_over || b.has_over};
    r.times = a.has_times ? FormulaTimes(f, a.times, in[1]) : FormulaTimes(f, in[0], b.times);
    r.over  = a.has_over ? FormulaTimes(f, a.over, in[1]) : FormulaTimes(f, in[0], b.over);
  } else if (node.op == OP_DIVIDE) {
    r.has_times = b.has_over || a.has_times;
    r.times     = b.has_over ? FormulaOver(f, in[0], b.over) : FormulaOver(f, a.times, in[1]);
  } else if ((node.op == OP_POWER || node.op == OP_SQRT) && in[0] == v && power != 0) {
    r       = (Cancelled){.has_times = power<0, .has_over = power> 0};
    r.times = FormulaBinary(f, OP_POWER, v, FormulaConstant(f, power + 1));
    r.over  = FormulaBinary(f, OP_POWER, v, FormulaConstant(f, power - 1));
  } else if (node.op == OP_SELECT) {
    r.has_times = b.has_times || c.has_times;
    r.times     = FormulaOperation(f, OP_SELECT, in[0], times[1], times[2]);
  } else if (node.op == OP_NEGATE || node.op == OP_ADD || node.op == OP_SUBTRACT) {
    r.has_times = a.has_times || b.has_times;
    r.times     = FormulaBinary(f, node.op, times[0], times[1]);
  }
  return r;
}

/* b v, in a formula that holds nothing yet. */
static int TimesVariable(Formula *f, const Formula *b, int variable)
{
  const int  v = FormulaVariable(f, variable), root = FormulaInclude(f, b), count = f->count;
  Cancelled *of = calloc((size_t)count, sizeof(*of));
  int        product;

  if (!of || f->failed) {
    f->failed = true;
    free(of);
    return 0;
  }
  of[v] = (Cancelled){.has_over = true, .over = FormulaConstant(f, 1)};
  for (int i = v + 1; i < count; i++) of[i] = Cancel(f, f->nodes[i], v, of);
  product = of[root].has_times ? of[root].times : FormulaTimes(f, root, v);
  free(of);
  return product;
}

bool FormulaAddProduct(const Formula *s, const Formula *b, int variable, Formula *result)
{
  int product;

  if (!FormulaBegin(result)) return false;
  product = b ? TimesVariable(result, b, variable) : FormulaConstant(result, 0);
  return FormulaFinish(result, s ? FormulaPlus(result, FormulaInclude(result, s), product) : product);
}

typedef enum {
  FREE,
  AFFINE,
  NONLINEAR
} Dependence;

static Dependence Larger(Dependence a, Dependence b)
{
  return a > b ? a : b;
}

static Dependence DependenceOf(const Formula *f, const FormulaNode *node, const Dependence in[3])
{
  switch (node->op) {
  case OP_NEGATE:
  case OP_ADD:
  case OP_SUBTRACT:
    return Larger(in[0], in[1]);
  case OP_MULTIPLY:
    if (FormulaNodeIs(f, node->in[0], 0) || FormulaNodeIs(f, node->in[1], 0)) return FREE;
    return in[0] == FREE ? in[1] : in[1] == FREE ? in[0] : NONLINEAR;
  case OP_DIVIDE:
    return in[1] == FREE ? in[0] : NONLINEAR;
  case OP_SELECT:
    return in[0] == FREE ? Larger(in[1], in[2]) : NONLINEAR;
  default:
    if (node->op == OP_POWER && FormulaNodeIs(f, node->in[1], 1)) return in[0];
    return Larger(in[0], in[1]) == FREE ? FREE : NONLINEAR;
  }
}

bool FormulaIsAffine(const Formula *f, VariableSet set, bool *affine)
{
  Dependence *of = calloc((size_t)f->count, sizeof(*of));

  if (!of) return false;
  for (int i = 0; i < f->count; i++) {
    const FormulaNode *node  = &f->nodes[i];
    Dependence         in[3] = {FREE, FREE, FREE};

    for (int k = 0; k < OperationArity(node->op); k++) in[k] = of[node->in[k]];
    if (node->op == OP_VARIABLE) of[i] = VariableSetsMeet(set, node->uses) ? AFFINE : FREE;
    else of[i] = DependenceOf(f, node, in);
  }
  *affine = of[f->count - 1] != NONLINEAR;
  free(of);
  return true;
}

/* A node as the product of two. */
typedef struct {
  bool found;
  int  own, rest;
} Factors;

/* condition ? a : b, where the condition goes into one factor, and the other is shared or multiplies 0. */
static Factors SplitChoice(Formula *f, int condition, bool is_own, Factors a, Factors b)
{
  const int zero = FormulaConstant(f, 0);

  if (FormulaNodeIs(f, a.rest, 0)) a = is_own ? (Factors){true, zero, b.rest} : (Factors){true, b.own, zero};
  if (FormulaNodeIs(f, b.rest, 0)) b = is_own ? (Factors){true, zero, a.rest} : (Factors){true, a.own, zero};
  if (!is_own) return (Factors){a.own == b.own, a.own, FormulaOperation(f, OP_SELECT, condition, a.rest, b.rest)};
  return (Factors){a.rest == b.rest, FormulaOperation(f, OP_SELECT, condition, a.own, b.own), a.rest};
}

static Factors SplitOperation(Formula *f, Operation op, Factors a, Factors b, int second)
{
  const FormulaNode exponent = f->nodes[second];
  Factors           result   = {true, a.own, a.rest};

  if (!a.found || (OperationArity(op) > 1 && !b.found)) return (Factors){0};
  if (op == OP_MULTIPLY || op == OP_DIVIDE) {
    int (*const combine)(Formula *, int, int) = op == OP_MULTIPLY ? FormulaTimes : FormulaOver;

    result.own  = combine(f, a.own, b.own);
    result.rest = combine(f, a.rest, b.rest);
  } else if (op == OP_ABS || op == OP_SIGN ||
             (op == OP_POWER && exponent.op == OP_CONSTANT && exponent.value == floor(exponent.value))) {
    result.own  = FormulaBinary(f, op, a.own, second);
    result.rest = FormulaBinary(f, op, a.rest, second);
  } else if (op == OP_NEGATE) result.rest = FormulaUnary(f, op, a.rest);
  else if ((op == OP_ADD || op == OP_SUBTRACT) && a.own == b.own) result.rest = FormulaBinary(f, op, a.rest, b.rest);
  else if ((op == OP_ADD || op == OP_SUBTRACT) && a.rest == b.rest) result.own = FormulaBinary(f, op, a.own, b.own);
  else if (op == OP_AND) {
    result.own  = FormulaBinary(f, op, a.own, b.own);
    result.rest = FormulaBinary(f, op, a.rest, b.rest);
  } else result.found = false;
  return result;
}

/* Adds all of f and the factors of its nodes to `to`, and returns those of the root. */
static Factors SplitAll(const Formula *f, int variable, Formula *to, int copy[], Factors of[])
{
  const int   one  = FormulaConstant(to, 1);
  VariableSet only = {0};

  VariableSetAdd(&only, variable);
  for (int i = 0; i < f->count; i++) {
    const FormulaNode *node = &f->nodes[i];
    const int         *in   = node->in;
    const VariableSet  test = f->nodes[in[0]].uses;

    copy[i] = FormulaCopyNode(to, node, copy);
    if (!VariableSetHas(node->uses, variable)) of[i] = (Factors){true, one, copy[i]};
    else if (node->op == OP_SELECT) {
      if (of[in[1]].found && of[in[2]].found && (!VariableSetHas(test, variable) || VariableSetIsWithin(test, only)))
        of[i] = SplitChoice(to, copy[in[0]], VariableSetHas(test, variable), of[in[1]], of[in[2]]);
    } else if (node->op != OP_VARIABLE) of[i] = SplitOperation(to, node->op, of[in[0]], of[in[1]], copy[in[1]]);
    if (!of[i].found && VariableSetIsWithin(node->uses, only)) of[i] = (Factors){true, copy[i], one};
  }
  return of[f->count - 1];
}

bool FormulaSplit(const Formula *f, int variable, bool *splits, Formula *own, Formula *rest)
{
  int     *copy = calloc((size_t)f->count, sizeof(*copy));
  Factors *of   = calloc((size_t)f->count, sizeof(*of));
  bool     ok   = copy && of;

  *own = *rest = (Formula){0};
  for (int k = 0; ok && k < 2; k++) {
    Formula *to = k ? rest : own;
    Factors  root;

    if (!(ok = FormulaBegin(to))) break;
    for (int i = 0; i < f->count; i++) of[i] = (Factors){0};
    root    = SplitAll(f, variable, to, copy, of);
    *splits = root.found;
    ok      = FormulaFinish(to, k ? root.rest : root.own);
  }
  free(copy);
  free(of);
  return ok;
}

int FormulaFindPart(const Formula *f, VariableSet set, int from)
{
  for (int i = from; i < f->count; i++) {
    if (f->nodes[i].op == OP_CONSTANT || !VariableSetIsWithin(f->nodes[i].uses, set)) continue;
    if (i == f->count - 1) return i;
    for (const FormulaNode *user = f->nodes + i + 1; user < f->nodes + f->count; user++)
      for (int k = 0; k < OperationArity(user->op); k++)
        if (user->in[k] == i && !VariableSetIsWithin(user->uses, set)) return i;
  }
  return -1;
}

bool FormulaExtract(const Formula *f, int node, Formula *result)
{
  return FormulaBegin(result) && FormulaFinish(result, FormulaRewrite(f, node, NULL, NULL, result));
}

int FormulaRewrite(const Formula *from, int root, FormulaReplaceFn *replace, void *ctx, Formula *to)
{
  enum {
    UNUSED  = 0,
    TO_COPY = -1
  };
  int *state = calloc(2 * ((size_t)root + 1), sizeof(*state)), *copy, result;

  if (!state) {
    to->failed = true;
    return 0;
  }
  copy        = state + root + 1;
  state[root] = TO_COPY;
  for (int i = root; i >= 0; i--) {
    if (state[i] == UNUSED) continue;
    if (replace && (copy[i] = replace(ctx, i, to)) >= 0) state[i] = UNUSED;
    else
      for (int k = 0; k < OperationArity(from->nodes[i].op); k++) state[from->nodes[i].in[k]] = TO_COPY;
  }
  for (int i = 0; i <= root; i++)
    if (state[i] == TO_COPY) {
      const FormulaNode node = from->nodes[i]; /* which may move */

      copy[i] = FormulaCopyNode(to, &node, copy);
    }
  result = copy[root];
  free(state);
  return result;
}
