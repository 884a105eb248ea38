#include "formula/derivative.h"
#include "formula/algebra.h"

#include <math.h>
#include <stdlib.h>

/* A node, and whether it may be infinite where the formula is finite, as the slope of sqrt(x) is at 0. */
typedef struct {
  int  node;
  bool has_pole;
} Term;

/* A factor that is 0 wins over a pole, so that max(x, 0)^0.5 has slope 0 for x < 0, and x sqrt(x) has it at 0. */
static Term Product(Formula *f, Term a, Term b)
{
  int product = FormulaTimes(f, a.node, b.node);

  if (FormulaNodeIs(f, product, 0)) return (Term){product, false};
  if (a.has_pole && f->nodes[b.node].op != OP_CONSTANT) product = FormulaOperation(f, OP_SELECT, b.node, product, 0);
  if (b.has_pole && f->nodes[a.node].op != OP_CONSTANT) product = FormulaOperation(f, OP_SELECT, a.node, product, 0);
  return (Term){product, a.has_pole || b.has_pole};
}

static int Scaled(Formula *f, double factor, int a)
{
  return FormulaTimes(f, FormulaConstant(f, factor), a);
}

static int Inverse(Formula *f, double numerator, int a)
{
  return FormulaOver(f, FormulaConstant(f, numerator), a);
}

static int Square(Formula *f, int a)
{
  return FormulaTimes(f, a, a);
}

static int Shifted(Formula *f, double term, int a)
{
  return FormulaPlus(f, FormulaConstant(f, term), a);
}

/* sign (1 - u)(1 + u), which does not cancel near 1 */
static int OneMinusSquare(Formula *f, double sign, int u)
{
  const int below = FormulaMinus(f, FormulaConstant(f, 1), u);

  return Scaled(f, sign, FormulaTimes(f, below, Shifted(f, 1, u)));
}

/* The derivative of y = op(u) by u. */
// clang-format off
static Term Outer(Formula *f, Operation op, int y, int u)
{
  switch (op) {
  case OP_TABLE: return (Term){FormulaLookUp(f, OP_TABLE_SLOPE, f->nodes[y].table, u), false};
  case OP_ABS:   return (Term){FormulaUnary(f, OP_SIGN, u), false};
  case OP_SQRT:  return (Term){Inverse(f, 0.5, y), true};
  case OP_cbrt:  return (Term){Inverse(f, 1.0 / 3, Square(f, y)), true};
  case OP_exp:   return (Term){y, false};
  case OP_expm1: return (Term){FormulaUnary(f, OP_exp, u), false};
  case OP_log:   return (Term){Inverse(f, 1, u), true};
  case OP_log2:  return (Term){Inverse(f, M_LOG2E, u), true};
  case OP_log10: return (Term){Inverse(f, M_LOG10E, u), true};
  case OP_log1p: return (Term){Inverse(f, 1, Shifted(f, 1, u)), true};
  case OP_sin:   return (Term){FormulaUnary(f, OP_cos, u), false};
  case OP_cos:   return (Term){Scaled(f, -1, FormulaUnary(f, OP_sin, u)), false};
  case OP_tan:   return (Term){Shifted(f, 1, Square(f, y)), false};
  case OP_asin:  return (Term){Inverse(f, 1, FormulaUnary(f, OP_SQRT, OneMinusSquare(f, 1, u))), true};
  case OP_acos:  return (Term){Inverse(f, -1, FormulaUnary(f, OP_SQRT, OneMinusSquare(f, 1, u))), true};
  case OP_atan:  return (Term){Inverse(f, 1, Shifted(f, 1, Square(f, u))), false};
  case OP_sinh:  return (Term){FormulaUnary(f, OP_cosh, u), false};
  case OP_cosh:  return (Term){FormulaUnary(f, OP_sinh, u), false};
  case OP_tanh:  return (Term){Inverse(f, 1, Square(f, FormulaUnary(f, OP_cosh, u))), false};
  case OP_asinh: return (Term){Inverse(f, 1, FormulaUnary(f, OP_SQRT, Shifted(f, 1, Square(f, u)))), false};
  case OP_acosh: return (Term){Inverse(f, 1, FormulaUnary(f, OP_SQRT, OneMinusSquare(f, -1, u))), true};
  case OP_atanh: return (Term){Inverse(f, 1, OneMinusSquare(f, 1, u)), true};
  case OP_erf:   return (Term){Scaled(f, M_2_SQRTPI, FormulaUnary(f, OP_exp, Scaled(f, -1, Square(f, u)))), false};
  case OP_erfc:  return (Term){Scaled(f, -M_2_SQRTPI, FormulaUnary(f, OP_exp, Scaled(f, -1, Square(f, u)))), false};
  default:       return (Term){FormulaConstant(f, op == OP_NEGATE ? -1 : 1), false};
  }
}
// clang-format on

/* (u^v)' = v u^(v - 1) u' + u^v log(u) v' */
static Term OfPower(Formula *f, int y, int u, int v, Term du, Term dv)
{
  const int  lower    = Shifted(f, -1, v);
  const bool bounded  = f->nodes[lower].op == OP_CONSTANT && f->nodes[lower].value >= 0;
  const int  power    = FormulaNodeIs(f, lower, 1)   ? u
                        : FormulaNodeIs(f, lower, 0) ? FormulaConstant(f, 1)
                                                     : FormulaBinary(f, OP_POWER, u, lower);
  const Term by_base  = Product(f, Product(f, (Term){v, false}, (Term){power, !bounded}), du);
  const int  log_base = FormulaUnary(f, OP_log, u);
  const Term growth   = Product(f, (Term){y, false},
                                (Term){log_base, !isfinite(f->nodes[log_base].value) || f->nodes[u].op != OP_CONSTANT});
  const Term by_power = Product(f, growth, dv);

  return (Term){FormulaPlus(f, by_base.node, by_power.node), by_base.has_pole || by_power.has_pole};
}

static int Choose(Formula *f, int condition, int a, int b)
{
  return a == b ? a : FormulaOperation(f, OP_SELECT, condition, a, b);
}

/* The derivative of y = op(in[0], in[1], in[2]), whose operands have the derivatives d. */
static Term Chain(Formula *f, Operation op, int y, const int in[3], const Term d[3])
{
  const int  u = in[0], v = in[1];
  const Term plain_u = {u, false}, plain_v = {v, false};
  Term       result = {0, d[0].has_pole || d[1].has_pole || d[2].has_pole};
  int        first;

  switch (op) {
  case OP_ADD:
    result.node = FormulaPlus(f, d[0].node, d[1].node);
    break;
  case OP_SUBTRACT:
    result.node = FormulaMinus(f, d[0].node, d[1].node);
    break;
  case OP_MULTIPLY:
    first       = Product(f, d[0], plain_v).node;
    result.node = FormulaPlus(f, first, Product(f, plain_u, d[1]).node);
    break;
  case OP_DIVIDE:
    result.node = FormulaOver(f, FormulaMinus(f, d[0].node, Product(f, (Term){y, false}, d[1]).node), v);
    break;
  case OP_MOD: /* u - q v for a whole q */
    first       = FormulaUnary(f, OP_RINT, FormulaOver(f, FormulaMinus(f, u, y), v));
    result.node = FormulaMinus(f, d[0].node, FormulaTimes(f, first, d[1].node));
    break;
  case OP_POWER:
    return OfPower(f, y, u, v, d[0], d[1]);
  case OP_ATAN2:
    first       = FormulaTimes(f, v, d[0].node);
    result.node = FormulaMinus(f, first, FormulaTimes(f, u, d[1].node));
    first       = Square(f, u);
    result.node = FormulaOver(f, result.node, FormulaPlus(f, first, Square(f, v)));
    break;
  case OP_MIN:
  case OP_MAX: /* at a tie the flat side counts, so that max(x, 0)^0.5 has no pole at 0 */
    if (FormulaNodeIs(f, d[1].node, 0)) first = FormulaBinary(f, op == OP_MIN ? OP_GREATER_EQUAL : OP_LESS_EQUAL, u, v);
    else first = FormulaBinary(f, op == OP_MIN ? OP_GREATER : OP_LESS, u, v);
    result.node = Choose(f, first, d[1].node, d[0].node);
    break;
  case OP_TABLE_SLOPE:
    return (Term){FormulaConstant(f, 0), false};
  case OP_SELECT:
    result.node = Choose(f, u, d[1].node, d[2].node);
    break;
  default:
    return Product(f, Outer(f, op, y, u), d[0]);
  }
  return result;
}

bool FormulaDifferentiateNodes(const Formula *f, int variable, Formula *to, int copy[], int slope[])
{
  bool *has_pole = calloc((size_t)f->count, sizeof(*has_pole));

  if (!has_pole) return false;
  for (int i = 0; i < f->count; i++) {
    const FormulaNode *node = &f->nodes[i];
    Term               d[3] = {{0}}, result = {FormulaConstant(to, 0), false};
    int                in[3] = {0};

    copy[i] = FormulaCopyNode(to, node, copy);
    for (int k = 0; k < OperationArity(node->op); k++) {
      in[k] = copy[node->in[k]];
      d[k]  = (Term){slope[node->in[k]], has_pole[node->in[k]]};
    }
    if (to->failed) break;
    if (node->op == OP_VARIABLE) result.node = FormulaConstant(to, node->variable == variable);
    else if (VariableSetHas(node->uses, variable) && !OperationIsStep(node->op))
      result = Chain(to, node->op, copy[i], in, d);
    slope[i]    = result.node;
    has_pole[i] = result.has_pole;
  }
  free(has_pole);
  return !to->failed;
}

bool FormulaDifferentiate(const Formula *f, int variable, Formula *result)
{
  int       *copy = calloc((size_t)f->count, sizeof(*copy)), *slope = calloc((size_t)f->count, sizeof(*slope));
  const bool ok = FormulaBegin(result) && copy && slope &&
                  FormulaDifferentiateNodes(f, variable, result, copy, slope) &&
                  FormulaFinish(result, slope[f->count - 1]);

  free(copy);
  free(slope);
  return ok;
}

bool FormulaGradient(Formula *f, int root, VariableSet by, int slope[])
{
  Term *adjoint = calloc((size_t)root + 1, sizeof(*adjoint)); /* node 0 is the constant 0 */

  if (!adjoint) return false;
  adjoint[root].node = FormulaConstant(f, 1);
  for (int i = root; i >= 0 && !f->failed; i--) {
    const FormulaNode node = f->nodes[i];

    slope[i] = adjoint[i].node;
    for (int k = 0; slope[i] && !OperationIsStep(node.op) && k < OperationArity(node.op); k++) {
      Term *sum = &adjoint[node.in[k]], d[3] = {{0}}, share;

      if (!VariableSetsMeet(f->nodes[node.in[k]].uses, by)) continue;
      d[k]  = adjoint[i];
      share = Chain(f, node.op, i, node.in, d);
      *sum  = (Term){FormulaPlus(f, sum->node, share.node), sum->has_pole || share.has_pole};
    }
  }
  free(adjoint);
  return !f->failed;
}
