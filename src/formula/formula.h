/* A formula as a list of operations, each after its operands. Equal subexpressions are one node. Plain C. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define FORMULA_MAX_VARIABLES 128

/* The functions of one argument that are libm's: those with vector forms since glibc 2.22, and since 2.35. */
// clang-format off
#define FORMULA_BASIC_FUNCTIONS(F) F(sin) F(cos) F(exp) F(log)
#define FORMULA_OTHER_FUNCTIONS(F) F(tan) F(asin) F(acos) F(atan) F(sinh) F(cosh) F(tanh) F(asinh) F(acosh) F(atanh) \
                                   F(log2) F(log10) F(log1p) F(expm1) F(erf) F(erfc) F(cbrt)
#define FORMULA_OPERATION(name) OP_##name,
typedef enum {
  OP_CONSTANT, OP_VARIABLE,
  OP_PARAMETER, /* number `variable`; only in a formula as it was typed, before FormulaFold() */
  /* one operand */
  OP_COPY, OP_NEGATE, OP_ABS, OP_SIGN, OP_RINT, OP_FLOOR, OP_CEIL, OP_SQRT,
  FORMULA_BASIC_FUNCTIONS(FORMULA_OPERATION) FORMULA_OTHER_FUNCTIONS(FORMULA_OPERATION)
  OP_TABLE, OP_TABLE_SLOPE,
  /* two */
  OP_ADD, OP_SUBTRACT, OP_MULTIPLY, OP_DIVIDE, OP_MOD, OP_POWER, OP_ATAN2, OP_MIN, OP_MAX,
  OP_LESS, OP_LESS_EQUAL, OP_GREATER, OP_GREATER_EQUAL, OP_EQUAL, OP_UNEQUAL, OP_AND, OP_OR,
  /* three */
  OP_SELECT
} Operation;
// clang-format on

static inline int OperationArity(Operation op)
{
  return op < OP_COPY ? 0 : op < OP_ADD ? 1 : op < OP_SELECT ? 2 : 3;
}

/* Whether its value changes only by jumps. */
static inline bool OperationIsStep(Operation op)
{
  return (op >= OP_SIGN && op <= OP_CEIL) || (op >= OP_LESS && op <= OP_OR);
}

/* Or looks up a table, which is as slow. */
static inline bool OperationCallsLibm(Operation op)
{
  return (op > OP_SQRT && op < OP_ADD) || (op >= OP_MOD && op <= OP_ATAN2);
}

static inline bool OperationJumps(Operation op)
{
  return OperationIsStep(op) || op == OP_MOD || op == OP_TABLE_SLOPE;
}

/* Of any but a table's. Operands beyond the arity are ignored. */
double OperationApply(Operation op, double a, double b, double c);

/* A piecewise linear function, of which the caller has the data. op is OP_TABLE for it, and OP_TABLE_SLOPE for its
   slope. It must outlast the formulas that use it. */
typedef struct {
  const void *data;
  double (*evaluate)(const void *data, Operation op, double x);
  void (*bound)(const void *data, Operation op, double a, double b, double *min, double *max);
  double (*next_corner)(const void *data, double x); /* the first after x, or infinity */
} FormulaTable;

typedef struct {
  uint64_t bits[FORMULA_MAX_VARIABLES / 64];
} VariableSet;

static inline void VariableSetAdd(VariableSet *set, int variable)
{
  set->bits[variable / 64] |= UINT64_C(1) << variable % 64;
}

static inline bool VariableSetHas(VariableSet set, int variable)
{
  return variable >= 0 && variable < FORMULA_MAX_VARIABLES && set.bits[variable / 64] >> variable % 64 & 1;
}

static inline bool VariableSetsMeet(VariableSet set, VariableSet other)
{
  return (set.bits[0] & other.bits[0]) || (set.bits[1] & other.bits[1]);
}

static inline bool VariableSetIsWithin(VariableSet set, VariableSet larger)
{
  return !(set.bits[0] & ~larger.bits[0]) && !(set.bits[1] & ~larger.bits[1]);
}

typedef struct {
  Operation   op;
  int         in[3]; /* the operands' nodes; 0 beyond the arity */
  int         variable;
  double      value;
  VariableSet uses;

  const FormulaTable *table;
} FormulaNode;

static inline double FormulaNodeApply(const FormulaNode *node, double a, double b, double c)
{
  return node->table ? node->table->evaluate(node->table->data, node->op, a) : OperationApply(node->op, a, b, c);
}

/* Once finished, it holds only what its last node needs, and that node is its value. */
typedef struct {
  int          count, capacity;
  FormulaNode *nodes;
  int         *table;  /* while it is built: a hash table of node numbers plus 1 */
  bool         failed; /* memory ran out */
} Formula;

/* Building. Each function in between returns a node, with constants folded; a lack of memory shows at the end. Call
   FormulaDestroy() whatever the results. */
bool FormulaBegin(Formula *f);
int  FormulaConstant(Formula *f, double value);
int  FormulaVariable(Formula *f, int variable);
/* A variable of any number, whose `uses` tell only what kind it is. Such a formula cannot become passes. */
int FormulaSymbol(Formula *f, int variable, VariableSet uses);
int FormulaParameter(Formula *f, int parameter);
int FormulaOperation(Formula *f, Operation op, int a, int b, int c);
int FormulaLookUp(Formula *f, Operation op, const FormulaTable *table, int a);
/* A node of another formula, whose operands have become the nodes copy[node->in[k]]. */
int FormulaCopyNode(Formula *f, const FormulaNode *node, const int copy[]);
/* All of a finished formula. */
int  FormulaInclude(Formula *f, const Formula *other);
bool FormulaFinish(Formula *f, int root);
void FormulaDestroy(Formula *f);

static inline int FormulaUnary(Formula *f, Operation op, int a)
{
  return FormulaOperation(f, op, a, 0, 0);
}

static inline int FormulaBinary(Formula *f, Operation op, int a, int b)
{
  return FormulaOperation(f, op, a, b, 0);
}

static inline bool FormulaNodeIs(const Formula *f, int node, double value)
{
  return f->nodes[node].op == OP_CONSTANT && f->nodes[node].value == value;
}

static inline const FormulaNode *FormulaRoot(const Formula *f)
{
  return &f->nodes[f->count - 1];
}

bool FormulaEqual(const Formula *f, const Formula *g);
/* The value at one point, by libm. work has room for a number for each node. */
double FormulaEvaluate(const Formula *f, const double variables[], double work[]);
