#include "formula/polynomial.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

#define MAX_ROOTS 64

typedef struct {
  int         degree;
  long double c[FORMULA_MAX_DEGREE + 1];
} Polynomial;

typedef struct {
  bool   multiplied_sums; /* only then can the expansion cancel where the formula does not */
  int    nroots;
  double roots[MAX_ROOTS]; /* of linear factors, which is where it would */
} Risk;

static bool IsSum(const Polynomial *p)
{
  int terms = 0;

  for (int k = 0; k <= p->degree; k++) terms += p->c[k] != 0;
  return terms > 1;
}

static bool Multiply(Polynomial *p, const Polynomial *q, Risk *risk)
{
  Polynomial product = {.degree = p->degree + q->degree};

  if (product.degree > FORMULA_MAX_DEGREE) return false;
  if (IsSum(p) && IsSum(q)) risk->multiplied_sums = true;
  for (int i = 0; i <= p->degree; i++)
    for (int j = 0; j <= q->degree; j++) product.c[i + j] += p->c[i] * q->c[j];
  *p = product;
  return true;
}

/* p = p op q */
static bool Combine(Operation op, Polynomial *p, const Polynomial *q, Risk *risk)
{
  const Polynomial base = *p;

  switch (op) {
  case OP_ADD:
  case OP_SUBTRACT:
    for (int k = 0; k <= q->degree; k++) p->c[k] += op == OP_ADD ? q->c[k] : -q->c[k];
    if (q->degree > p->degree) p->degree = q->degree;
    return true;
  case OP_MULTIPLY:
    return Multiply(p, q, risk);
  case OP_DIVIDE:
    if (q->degree || q->c[0] == 0) return false;
    for (int k = 0; k <= p->degree; k++) p->c[k] /= q->c[0];
    return true;
  case OP_POWER:
    if (q->degree || !(q->c[0] >= 0 && q->c[0] <= FORMULA_MAX_DEGREE) || q->c[0] != floorl(q->c[0])) return false;
    *p = (Polynomial){.c = {1}};
    for (int k = 0; k < (int)q->c[0]; k++)
      if (!Multiply(p, &base, risk)) return false;
    return true;
  default:
    return false;
  }
}

/* Horner's rule errs by about eps sum |c_k| |x|^k. That must stay under 1e-12 max(1, |p(x)|). */
static bool IsAccurateAt(const Polynomial *p, double x)
{
  long double value = 0, bound = 0;

  for (int k = p->degree; k >= 0; k--) {
    value = value * x + p->c[k];
    bound = bound * fabs(x) + fabsl(p->c[k]);
  }
  return 2 * DBL_EPSILON * bound <= 1e-12 * fmaxl(1, fabsl(value));
}

static bool IsAccurate(const Polynomial *p, const Risk *risk)
{
  if (!risk->multiplied_sums) return true;
  for (int i = 0; i < risk->nroots; i++)
    if (!IsAccurateAt(p, risk->roots[i])) return false;
  for (int i = -2000; i <= 2000; i++) /* |x| from 2e-9 to 5e8, in steps of 1% */
    if (!IsAccurateAt(p, exp(0.01 * i)) || !IsAccurateAt(p, -exp(0.01 * i))) return false;
  return true;
}

/* terms has room for a polynomial for each node. */
static int Expand(const Formula *formula, Polynomial terms[], double coefficients[])
{
  Polynomial *top  = terms;
  Risk        risk = {0};

  for (int i = 0; i < formula->count; i++) {
    const FormulaNode *node = &formula->nodes[i];

    top  = &terms[i];
    *top = terms[node->in[0]];
    if (node->op == OP_CONSTANT) *top = (Polynomial){.c = {node->value}};
    else if (node->op == OP_VARIABLE && node->variable == 0) *top = (Polynomial){.degree = 1, .c = {0, 1}};
    else if (node->op == OP_NEGATE) (void)Multiply(top, &(Polynomial){.c = {-1}}, &risk);
    else if (OperationArity(node->op) != 2 || !Combine(node->op, top, &terms[node->in[1]], &risk)) return -1;
    while (top->degree && top->c[top->degree] == 0) top->degree--;
    if (top->degree == 1 && IsSum(top) && risk.nroots < MAX_ROOTS)
      risk.roots[risk.nroots++] = (double)(-top->c[0] / top->c[1]);
  }
  for (int k = 0; k <= top->degree; k++) {
    coefficients[k] = (double)top->c[k] + 0.0; /* never -0 */
    if (!isfinite(coefficients[k]) || (top->c[k] != 0 && fabs(coefficients[k]) < DBL_MIN)) return -1;
  }
  return IsAccurate(top, &risk) ? top->degree : -1;
}

int FormulaExpand(const Formula *formula, double coefficients[FORMULA_MAX_DEGREE + 1])
{
  Polynomial *terms  = calloc((size_t)formula->count, sizeof(*terms));
  const int   degree = terms ? Expand(formula, terms, coefficients) : -1;

  free(terms);
  return degree;
}
