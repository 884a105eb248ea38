#include "formula/evaluator.h"

#include <stdlib.h>

EvaluatorTarget EvaluatorBestTarget(void)
{
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) return TARGET_AVX512;
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return TARGET_AVX2;
#endif
  return TARGET_PORTABLE;
}

static PassesRunFn *Runner(EvaluatorTarget target)
{
#if defined(__x86_64__)
  if (target == TARGET_AVX512) return PassesRun_avx512;
  if (target == TARGET_AVX2) return PassesRun_avx2;
#endif
  (void)target;
  return PassesRun_portable;
}

bool EvaluatorCreateForNodes(const Formula *formula, int results, const int roots[], VariableSet scalars,
                             EvaluatorTarget target, Evaluator *e)
{
  *e = (Evaluator){.formula = formula,
                   .run     = Runner(target),
                   .scalars = calloc((size_t)formula->count, sizeof(*e->scalars)),
                   .values  = calloc((size_t)formula->count, sizeof(*e->values))};
  if (!e->scalars || !e->values) return false;
  for (int i = 0; i < formula->count; i++) {
    e->values[i] = formula->nodes[i].value;
    if (formula->nodes[i].op != OP_CONSTANT && VariableSetIsWithin(formula->nodes[i].uses, scalars))
      e->scalars[e->nscalars++] = i;
  }
  return PassesCompile(formula, results, roots, scalars, &e->passes);
}

bool EvaluatorCreate(const Formula *formula, VariableSet scalars, EvaluatorTarget target, Evaluator *e)
{
  return EvaluatorCreateForNodes(formula, 1, (int[]){formula->count - 1}, scalars, target, e);
}

void EvaluatorDestroy(Evaluator *e)
{
  PassesDestroy(&e->passes);
  free(e->scalars);
  free(e->values);
  *e = (Evaluator){0};
}

static void SetScalars(Evaluator *e, const double *const variables[])
{
  double *const x = e->values;

  for (const int *i = e->scalars; i < e->scalars + e->nscalars; i++) {
    const FormulaNode *node = &e->formula->nodes[*i];

    x[*i] = node->op == OP_VARIABLE ? *variables[node->variable]
                                    : FormulaNodeApply(node, x[node->in[0]], x[node->in[1]], x[node->in[2]]);
  }
  for (Pass *pass = e->passes.passes; pass < e->passes.passes + e->passes.count; pass++)
    for (Operand *in = pass->in; in < pass->in + 3; in++)
      if (in->scalar) in->shift = x[in->scalar - 1];
}

void EvaluatorRunAll(Evaluator *e, size_t n, const double *const variables[], double *const result[])
{
  if (e->nscalars) SetScalars(e, variables);
  e->run(&e->passes, n, variables, result);
}

void EvaluatorRun(Evaluator *e, size_t n, const double *const variables[], double result[])
{
  EvaluatorRunAll(e, n, variables, &result);
}
