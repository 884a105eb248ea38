/* Evaluates a formula on arrays: what depends only on scalars once, and the rest by vector passes. Plain C. */
#pragma once

#include "formula/passes.h"

typedef enum {
  TARGET_PORTABLE,
  TARGET_AVX2,
  TARGET_AVX512
} EvaluatorTarget;

typedef struct {
  const Formula *formula;
  Passes         passes;
  PassesRunFn   *run;
  int            nscalars, *scalars; /* the nodes that have one value in a call, constants apart */
  double        *values;             /* of those and the constants, by node */
} Evaluator;

/* The widest that this processor runs. */
EvaluatorTarget EvaluatorBestTarget(void);
/* The formula stays the caller's. False if memory is short. Call EvaluatorDestroy() whatever the result. */
bool EvaluatorCreate(const Formula *formula, VariableSet scalars, EvaluatorTarget target, Evaluator *e);
/* The same with a result for each of some nodes, of a formula that need not be finished. */
bool EvaluatorCreateForNodes(const Formula *formula, int results, const int roots[], VariableSet scalars,
                             EvaluatorTarget target, Evaluator *e);
void EvaluatorDestroy(Evaluator *e);
/* variables[v] points to n values, or to one if v is a scalar. */
void EvaluatorRun(Evaluator *e, size_t n, const double *const variables[], double result[]);
void EvaluatorRunAll(Evaluator *e, size_t n, const double *const variables[], double *const result[]);
