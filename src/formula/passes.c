#include "formula/passes.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define ALL_BITS  UINT64_MAX
#define MAX_POWER 64 /* by multiplication, which errs by up to one rounding for each factor */

typedef struct {
  Passes *passes;
  int     capacity, end; /* of the passes; of the arrays in use */
  int    *readers;       /* operands that still need each array */
  bool    failed;
} Compiler;

/* Adding -0 changes nothing, not even the sign of a zero. */
static Operand Array(int array)
{
  return (Operand){.array = array, .mask = ALL_BITS, .scale = 1, .shift = -0.0};
}

static Operand Constant(double value)
{
  return (Operand){.array = PASS_RESULT, .mask = 0, .scale = -0.0, .shift = value};
}

/* Whether its value is known before any call. */
static bool IsConstant(Operand a)
{
  return !a.mask && !a.scalar;
}

static bool IsShifted(Operand a)
{
  return a.shift != 0 || !signbit(a.shift);
}

/* Another use of a value. */
static Operand Share(Compiler *c, Operand a)
{
  c->readers[a.array]++;
  return a;
}

static Operand Emit(Compiler *c, Operation op, Operand a, Operand b, Operand third)
{
  Passes *p    = c->passes;
  Pass    pass = {.op = op, .in = {a, b, third}, .out = p->temporary, .scale = 1, .shift = -0.0};

  for (int i = 0; i < 3; i++) c->readers[pass.in[i].array]--;
  while (c->readers[pass.out]) pass.out++;
  if (pass.out == c->end) c->end++;
  if (p->count == c->capacity) {
    Pass *larger = realloc(p->passes, (size_t)(2 * p->count + 8) * sizeof(pass));

    if (larger) {
      p->passes   = larger;
      c->capacity = 2 * p->count + 8;
    }
  }
  if (p->count == c->capacity) c->failed = true;
  else p->passes[p->count++] = pass;
  return Share(c, Array(pass.out));
}

static Operand Binary(Compiler *c, Operation op, Operand a, Operand b)
{
  return Emit(c, op, a, b, Constant(0));
}

static Operand Unary(Compiler *c, Operation op, Operand a)
{
  return Binary(c, op, a, Constant(0));
}

/* The value in a temporary that the last pass writes: that pass takes over the scale and the shift if it can. */
static Operand Store(Compiler *c, Operand a)
{
  Pass *last = c->passes->count ? &c->passes->passes[c->passes->count - 1] : NULL;

  if (!last || last->out != a.array || a.mask != ALL_BITS || c->readers[a.array] != 1 || last->scale != 1 ||
      IsShifted((Operand){.shift = last->shift}))
    return Unary(c, OP_COPY, a);
  last->scale = a.scale;
  last->shift = a.shift;
  return Array(a.array);
}

static Operand Scale(Compiler *c, Operand a, double factor)
{
  if (IsShifted(a) || (fabs(a.scale) != 1 && fabs(factor) != 1)) a = Store(c, a);
  a.scale *= factor;
  return a;
}

static Operand Shift(Compiler *c, Operand a, double term)
{
  if (IsShifted(a)) a = Store(c, a);
  a.shift = term;
  return a;
}

static Operand Abs(Compiler *c, Operand a)
{
  if (IsShifted(a)) a = Store(c, a);
  a.mask  = ALL_BITS >> 1;
  a.scale = fabs(a.scale);
  return a;
}

/* a^k for k >= 1, by squaring from the highest bit of k down. */
static Operand WholePower(Compiler *c, Operand a, int k)
{
  Operand power = Share(c, a);
  int     bit   = 1;

  while (2 * bit <= k) bit *= 2;
  while (bit /= 2) {
    power = Binary(c, OP_MULTIPLY, power, Share(c, power));
    if (k & bit) power = Binary(c, OP_MULTIPLY, power, Share(c, a));
  }
  c->readers[a.array]--;
  return power;
}

/* Whole and half powers avoid pow(), which is slow, and slower still at a zero or negative base. */
static Operand Power(Compiler *c, Operand a, Operand b)
{
  const double size = fabs(b.shift);
  Operand      power;

  if (!IsConstant(b) || !(size > 0 && size <= MAX_POWER) || 2 * size != floor(2 * size))
    return Binary(c, OP_POWER, a, b);
  if (size == floor(size)) power = WholePower(c, a, (int)size);
  else if (size < 1) power = Abs(c, Unary(c, OP_SQRT, a));
  else {
    const Operand root = Unary(c, OP_SQRT, Share(c, a));

    power = Abs(c, Binary(c, OP_MULTIPLY, root, WholePower(c, a, (int)size)));
  }
  return b.shift > 0 ? power : Binary(c, OP_DIVIDE, Constant(1), power);
}

static bool HasExactInverse(double x)
{
  int exponent;

  return fabs(frexp(x, &exponent)) == 0.5 && abs(exponent) < 1000;
}

static Operand LookUp(Compiler *c, const FormulaNode *node, Operand a)
{
  const Operand value = Unary(c, node->op, a);

  if (!c->failed) c->passes->passes[c->passes->count - 1].table = node->table;
  return value;
}

static Operand Translate(Compiler *c, const FormulaNode *node, const Operand in[])
{
  switch (node->op) {
  case OP_VARIABLE:
    return Array(node->variable);
  case OP_NEGATE:
    return Scale(c, in[0], -1);
  case OP_ABS:
    return Abs(c, in[0]);
  case OP_ADD:
    if (IsConstant(in[0])) return Shift(c, in[1], in[0].shift);
    if (IsConstant(in[1])) return Shift(c, in[0], in[1].shift);
    break;
  case OP_SUBTRACT:
    if (IsConstant(in[0])) return Shift(c, Scale(c, in[1], -1), in[0].shift);
    if (IsConstant(in[1])) return Shift(c, in[0], -in[1].shift);
    break;
  case OP_MULTIPLY:
    if (IsConstant(in[0])) return Scale(c, in[1], in[0].shift);
    if (IsConstant(in[1])) return Scale(c, in[0], in[1].shift);
    break;
  case OP_DIVIDE:
    if (IsConstant(in[1]) && HasExactInverse(in[1].shift)) return Scale(c, in[0], 1 / in[1].shift);
    break;
  case OP_POWER:
    return Power(c, in[0], in[1]);
  case OP_TABLE:
  case OP_TABLE_SLOPE:
    return LookUp(c, node, in[0]);
  case OP_SELECT:
    return Emit(c, OP_SELECT, in[0], in[1], in[2]);
  default:
    break;
  }
  return OperationArity(node->op) == 1 ? Unary(c, node->op, in[0]) : Binary(c, node->op, in[0], in[1]);
}

static void StoreResult(Compiler *c, Operand a, int result)
{
  const int array = Store(c, a).array;

  if (c->failed) return;
  c->readers[array]--;
  c->passes->passes[c->passes->count - 1].out = PASS_RESULT + result;
}

/* The value of each node, once for each of its uses. */
static void TranslateAll(Compiler *c, const Formula *formula, const int roots[], VariableSet scalars, int uses[],
                         Operand values[])
{
  const int results = c->passes->temporary - PASS_RESULT;

  for (int i = 0; i < formula->count; i++)
    for (int k = 0; k < OperationArity(formula->nodes[i].op); k++) uses[formula->nodes[i].in[k]]++;
  for (int k = 0; k < results; k++) uses[roots[k]]++;
  for (int i = 0; i < formula->count && !c->failed; i++) {
    const FormulaNode *node = &formula->nodes[i];

    if (VariableSetIsWithin(node->uses, scalars)) {
      values[i]        = Constant(node->value);
      values[i].scalar = node->op == OP_CONSTANT ? 0 : i + 1;
    } else {
      if (node->op == OP_VARIABLE) c->passes->used[c->passes->nused++] = node->variable;
      values[i] = Translate(c, node, (Operand[]){values[node->in[0]], values[node->in[1]], values[node->in[2]]});
      c->readers[values[i].array] += uses[i] - 1;
    }
    for (int k = 0; k < results; k++)
      if (roots[k] == i) StoreResult(c, values[i], k);
  }
}

bool PassesCompile(const Formula *formula, int results, const int roots[], VariableSet scalars, Passes *passes)
{
  const size_t count  = (size_t)formula->count;
  const int    first  = PASS_RESULT + results;
  Operand     *values = calloc(count, sizeof(*values));
  int         *uses   = calloc(count, sizeof(*uses));
  /* Each node holds at most one temporary, and a power needs three more for a moment. */
  Compiler c = {.passes = passes, .end = first, .readers = calloc((size_t)first + count + 4, sizeof(int))};
  size_t   bytes;

  *passes  = (Passes){.temporary = first};
  c.failed = !values || !uses || !c.readers;
  if (!c.failed) TranslateAll(&c, formula, roots, scalars, uses, values);
  free(values);
  free(uses);
  free(c.readers);
  bytes = sizeof(double) * PASS_STRIDE * (size_t)(c.end - first);
  if (c.failed || !(passes->work = aligned_alloc(64, bytes))) return false;
  memset(passes->work, 0, bytes);
  /* A number masks out whatever it reads, so it reads what the pass is about to overwrite. */
  for (Pass *pass = passes->passes; pass < passes->passes + passes->count; pass++)
    for (int i = 0; i < 3; i++)
      if (!pass->in[i].mask) pass->in[i].array = pass->out;
  return true;
}

void PassesDestroy(Passes *passes)
{
  free(passes->passes);
  free(passes->work);
  *passes = (Passes){0};
}
