/* The syntax of typed formulas, which is muparser's. Plain C. */
#pragma once

#include "text/text.h"

#define FORMULA_MAX_LENGTH    4096 /* bytes */
#define FORMULA_MAX_DEPTH     100  /* of parentheses, powers and conditions */
#define FORMULA_MAX_VARIABLES 8
#define FORMULA_MAX_DEGREE    32

/* The functions of one argument that are libm's: those with vector forms since glibc 2.22, and since 2.35. */
// clang-format off
#define FORMULA_BASIC_FUNCTIONS(F) F(sin) F(cos) F(exp) F(log)
#define FORMULA_OTHER_FUNCTIONS(F) F(tan) F(asin) F(acos) F(atan) F(sinh) F(cosh) F(tanh) F(asinh) F(acosh) F(atanh) \
                                   F(log2) F(log10) F(log1p) F(expm1) F(erf) F(erfc) F(cbrt)
#define FORMULA_OPERATION(name) OP_##name,
typedef enum {
  OP_CONSTANT, OP_VARIABLE,
  /* one operand */
  OP_COPY, OP_NEGATE, OP_ABS, OP_SIGN, OP_RINT, OP_FLOOR, OP_CEIL, OP_SQRT,
  FORMULA_BASIC_FUNCTIONS(FORMULA_OPERATION) FORMULA_OTHER_FUNCTIONS(FORMULA_OPERATION)
  /* two */
  OP_ADD, OP_SUBTRACT, OP_MULTIPLY, OP_DIVIDE, OP_POWER, OP_ATAN2, OP_MIN, OP_MAX,
  OP_LESS, OP_LESS_EQUAL, OP_GREATER, OP_GREATER_EQUAL, OP_EQUAL, OP_UNEQUAL, OP_AND, OP_OR,
  /* three */
  OP_SELECT
} Operation;
// clang-format on

static inline int OperationArity(Operation op)
{
  return op < OP_COPY ? 0 : op < OP_ADD ? 1 : op < OP_SELECT ? 2 : 3;
}

typedef struct {
  const char *name;
  Operation   op;
  double (*unary)(double); /* NULL if it takes more arguments */
  int arguments;           /* 0 for any number */
} FormulaFunction;
/* Ends with a NULL name. */
extern const FormulaFunction formula_functions[];

typedef struct {
  Operation op;
  int       variable;
  double    value;
} FormulaNode;

typedef struct {
  char        plain[FORMULA_MAX_LENGTH + 1];  /* the text as muparser takes it: ^ for **, and ASCII only */
  short       origin[FORMULA_MAX_LENGTH + 1]; /* where each of its bytes is in the user's text */
  int         count;
  FormulaNode nodes[2 * FORMULA_MAX_LENGTH]; /* in postfix order, with constants folded */
} Formula;

/* On failure the reason ends with two lines: the text, and a mark under the place. */
bool FormulaParse(const char text[], int nvariables, const char *const names[], Formula *formula, Failure *failure);
/* Fails in that same way, at a position in formula->plain. */
bool FormulaFailAt(const Formula *formula, const char text[], int position, const char reason[], Failure *failure);
bool FormulaUses(const Formula *formula, int variable);
/* Whether text is a formula in no variable, such as 2*pi. */
bool FormulaIsConstant(const char text[], double *value);
/* The degree, or -1 unless the formula is a polynomial in variable 0 whose expansion is as accurate as it is. */
int FormulaExpand(const Formula *formula, double coefficients[FORMULA_MAX_DEGREE + 1]);
