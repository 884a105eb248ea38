/* Evaluates a formula by vector code that has been checked against muparser, or else by muparser. Plain C. */
#pragma once

#include "formula/passes.h"

typedef enum {
  TARGET_PORTABLE,
  TARGET_AVX2,
  TARGET_AVX512
} EvaluatorTarget;

typedef struct {
  Formula      formula;
  Passes       passes;
  PassesRunFn *run;       /* NULL if muparser does the work */
  bool         disagrees; /* with muparser, so that formula.nodes is not to be trusted */
  void        *muparser;
  bool         uses[FORMULA_MAX_VARIABLES];
  double       point[FORMULA_MAX_VARIABLES]; /* muparser's variables */
} Evaluator;

/* The widest that this processor runs. */
EvaluatorTarget EvaluatorBestTarget(void);
/* NULL on failure. */
Evaluator *EvaluatorCreate(const char text[], int nvariables, const char *const names[], EvaluatorTarget target,
                           Failure *failure);
void       EvaluatorDestroy(Evaluator *e);
void       EvaluatorRun(Evaluator *e, size_t n, const double *const variables[], double result[]);
/* The same by muparser, point by point. */
void EvaluatorRunPlainly(Evaluator *e, size_t n, const double *const variables[], double result[]);
