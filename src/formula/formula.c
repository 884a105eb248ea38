#include "formula/formula.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define MAX_NODES (1 << 22)

/* The remainder has the sign of b, so that mod(t, 1) has period 1 for negative t too. */
static double Mod(double a, double b)
{
  const double r = fmod(a, b);

  return r == 0 ? 0 : (r < 0) != (b < 0) ? r + b : r;
}

// clang-format off
#define LIBM_CASE(name) case OP_##name: return name(a);
double OperationApply(Operation op, double a, double b, double c)
{
  switch (op) {
  case OP_NEGATE:        return -a;
  case OP_ABS:           return fabs(a);
  case OP_SIGN:          return (a > 0) - (a < 0);
  case OP_RINT:          return floor(a + 0.5); /* halves go up */
  case OP_FLOOR:         return floor(a);
  case OP_CEIL:          return ceil(a);
  case OP_SQRT:          return sqrt(a);
  FORMULA_BASIC_FUNCTIONS(LIBM_CASE)
  FORMULA_OTHER_FUNCTIONS(LIBM_CASE)
  case OP_ADD:           return a + b;
  case OP_SUBTRACT:      return a - b;
  case OP_MULTIPLY:      return a * b;
  case OP_DIVIDE:        return a / b;
  case OP_MOD:           return Mod(a, b);
  case OP_POWER:         return pow(a, b);
  case OP_ATAN2:         return atan2(a, b);
  case OP_MIN:           return b < a ? b : a;
  case OP_MAX:           return a < b ? b : a;
  case OP_LESS:          return a < b;
  case OP_LESS_EQUAL:    return a <= b;
  case OP_GREATER:       return a > b;
  case OP_GREATER_EQUAL: return a >= b;
  case OP_EQUAL:         return a == b;
  case OP_UNEQUAL:       return a != b;
  case OP_AND:           return a != 0 && b != 0;
  case OP_OR:            return a != 0 || b != 0;
  case OP_SELECT:        return a != 0 ? b : c;
  default:               return a;
  }
}
// clang-format on

static uint64_t Bits(double value)
{
  uint64_t bits;

  memcpy(&bits, &value, sizeof(bits));
  return bits;
}

static bool SameNode(const FormulaNode *a, const FormulaNode *b)
{
  return a->op == b->op && a->table == b->table && a->variable == b->variable && Bits(a->value) == Bits(b->value) &&
         !memcmp(a->in, b->in, sizeof(a->in));
}

/* The entry of the hash table that holds an equal node, or else the free one where it belongs. */
static int *Entry(const Formula *f, const FormulaNode *node)
{
  const uint64_t odd = UINT64_C(0x9e3779b97f4a7c15), mask = 2 * (uint64_t)f->capacity - 1;
  uint64_t       hash = (Bits(node->value) ^ Bits(node->value) >> 32) + node->op + 64 * (uint64_t)node->variable;

  for (int k = 0; k < 3; k++) hash = hash * odd + (uint64_t)node->in[k];
  hash = hash * odd >> 32 & mask;
  while (f->table[hash] && !SameNode(&f->nodes[f->table[hash] - 1], node)) hash = (hash + 1) & mask;
  return &f->table[hash];
}

static bool Grow(Formula *f)
{
  const int    capacity = f->capacity ? 2 * f->capacity : 16;
  FormulaNode *nodes    = capacity > MAX_NODES ? NULL : realloc(f->nodes, (size_t)capacity * sizeof(*nodes));
  int         *table    = nodes ? calloc(2 * (size_t)capacity, sizeof(*table)) : NULL;

  if (nodes) f->nodes = nodes;
  if (!table) return false;
  free(f->table);
  f->table    = table;
  f->capacity = capacity;
  for (int i = 0; i < f->count; i++) *Entry(f, &f->nodes[i]) = i + 1;
  return true;
}

static int Add(Formula *f, FormulaNode node)
{
  int *entry;

  if (f->count == f->capacity && !Grow(f)) f->failed = true;
  if (f->failed) return 0;
  entry = Entry(f, &node);
  if (!*entry) {
    f->nodes[f->count] = node;
    *entry             = ++f->count;
  }
  return *entry - 1;
}

/* Node 0 is the constant 0, which also stands for whatever found no memory. */
bool FormulaBegin(Formula *f)
{
  *f = (Formula){0};
  (void)FormulaConstant(f, 0);
  return !f->failed;
}

int FormulaConstant(Formula *f, double value)
{
  return Add(f, (FormulaNode){.op = OP_CONSTANT, .value = value});
}

int FormulaVariable(Formula *f, int variable)
{
  FormulaNode node = {.op = OP_VARIABLE, .variable = variable};

  VariableSetAdd(&node.uses, variable);
  return Add(f, node);
}

int FormulaSymbol(Formula *f, int variable, VariableSet uses)
{
  return Add(f, (FormulaNode){.op = OP_VARIABLE, .variable = variable, .uses = uses});
}

int FormulaParameter(Formula *f, int parameter)
{
  return Add(f, (FormulaNode){.op = OP_PARAMETER, .variable = parameter});
}

int FormulaOperation(Formula *f, Operation op, int a, int b, int c)
{
  const int   arity = OperationArity(op);
  FormulaNode node  = {.op = op, .in = {a, arity > 1 ? b : 0, arity > 2 ? c : 0}};
  double      x[3];
  bool        constant = true;

  for (int k = 0; k < 3; k++) {
    const FormulaNode *in = &f->nodes[node.in[k]];

    x[k]     = in->value;
    constant = constant && in->op == OP_CONSTANT;
    node.uses.bits[0] |= in->uses.bits[0];
    node.uses.bits[1] |= in->uses.bits[1];
  }
  if (constant) return FormulaConstant(f, OperationApply(op, x[0], x[1], x[2]));
  return Add(f, node);
}

int FormulaLookUp(Formula *f, Operation op, const FormulaTable *table, int a)
{
  if (f->nodes[a].op == OP_CONSTANT) return FormulaConstant(f, table->evaluate(table->data, op, f->nodes[a].value));
  return Add(f, (FormulaNode){.op = op, .in = {a}, .uses = f->nodes[a].uses, .table = table});
}

int FormulaCopyNode(Formula *f, const FormulaNode *node, const int copy[])
{
  if (!OperationArity(node->op)) return Add(f, *node);
  if (node->table) return FormulaLookUp(f, node->op, node->table, copy[node->in[0]]);
  return FormulaOperation(f, node->op, copy[node->in[0]], copy[node->in[1]], copy[node->in[2]]);
}

int FormulaInclude(Formula *f, const Formula *other)
{
  int *copy = calloc((size_t)other->count, sizeof(*copy)), root = 0;

  if (!copy) f->failed = true;
  for (int i = 0; copy && i < other->count; i++) root = copy[i] = FormulaCopyNode(f, &other->nodes[i], copy);
  free(copy);
  return root;
}

bool FormulaFinish(Formula *f, int root)
{
  int *place = f->table; /* first whether a node is needed, and then its new number */

  if (f->failed) return false;
  memset(place, 0, (size_t)f->count * sizeof(*place));
  place[root] = 1;
  for (int i = root; i >= 0; i--)
    for (int k = 0; place[i] && k < OperationArity(f->nodes[i].op); k++) place[f->nodes[i].in[k]] = 1;
  f->count = 0;
  for (int i = 0; i <= root; i++) {
    FormulaNode node = f->nodes[i];

    if (!place[i]) continue;
    for (int k = 0; k < OperationArity(node.op); k++) node.in[k] = place[node.in[k]];
    place[i]             = f->count;
    f->nodes[f->count++] = node;
  }
  free(f->table);
  f->table = NULL;
  return true;
}

void FormulaDestroy(Formula *f)
{
  free(f->nodes);
  free(f->table);
  *f = (Formula){0};
}

bool FormulaEqual(const Formula *f, const Formula *g)
{
  int i = 0;

  while (i < f->count && i < g->count && SameNode(&f->nodes[i], &g->nodes[i])) i++;
  return i == f->count && i == g->count;
}

double FormulaEvaluate(const Formula *f, const double variables[], double work[])
{
  for (int i = 0; i < f->count; i++) {
    const FormulaNode *node = &f->nodes[i];

    if (node->op == OP_CONSTANT) work[i] = node->value;
    else if (node->op == OP_VARIABLE) work[i] = variables[node->variable];
    else work[i] = FormulaNodeApply(node, work[node->in[0]], work[node->in[1]], work[node->in[2]]);
  }
  return work[f->count - 1];
}
