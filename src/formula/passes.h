/* A formula as a few passes over arrays. Plain C.

   A pass computes  out = scale op(a, b, c) + shift,  and each operand has the form  scale |array| + shift,  with or
   without the bars. So -1/(1 + abs(x)) is one pass. Only steps that round as they were written are merged. */
#pragma once

#include "formula/formula.h"

#include <stddef.h>

#define PASS_CHUNK  512              /* points taken through all passes at a time, so that they stay in L1 */
#define PASS_STRIDE (PASS_CHUNK + 8) /* not a multiple of 4 kB, where loads would wait for unrelated stores */
/* Arrays are numbered: the variables, the results, the temporaries. */
#define PASS_RESULT FORMULA_MAX_VARIABLES

typedef struct {
  int      array;
  int      scalar; /* 1 + the node whose value in each call is `shift`, or 0 */
  uint64_t mask;   /* of the bits read: all, all but the sign, or none for the number `shift` */
  double   scale, shift;
} Operand;

typedef struct {
  Operation op;
  Operand   in[3];
  int       out;
  double    scale, shift;

  const FormulaTable *table;
} Pass;

typedef struct {
  int     count, nused;
  int     temporary;                   /* the number of the first */
  int     used[FORMULA_MAX_VARIABLES]; /* the variables that are read as arrays */
  Pass   *passes;
  double *work; /* the temporaries */
} Passes;

/* Result k is the node roots[k]. What uses only the variables in `scalars` is left to the caller, who sets each
   operand's shift that names a scalar. False if memory is short. Call PassesDestroy() whatever the result. */
bool PassesCompile(const Formula *formula, int results, const int roots[], VariableSet scalars, Passes *passes);
void PassesDestroy(Passes *passes);

/* A result that is the only one may be one of the variables. */
typedef void PassesRunFn(const Passes *passes, size_t n, const double *const variables[], double *const result[]);
PassesRunFn  PassesRun_portable, PassesRun_avx2, PassesRun_avx512;
