/* A formula as a few passes over arrays. Plain C.

   A pass computes  out = scale op(a, b, c) + shift,  and each operand has the form  scale |array| + shift,  with or
   without the bars. So -1/(1 + abs(x)) is one pass. Only steps that round as they were written are merged. */
#pragma once

#include "formula/formula.h"

#define PASS_TEMPORARIES 24
#define PASS_CHUNK       512              /* points taken through all passes at a time, so that they stay in L1 */
#define PASS_STRIDE      (PASS_CHUNK + 8) /* not a multiple of 4 kB, where loads would wait for unrelated stores */
/* Arrays are numbered: the variables, the temporaries, the result. */
#define PASS_RESULT (FORMULA_MAX_VARIABLES + PASS_TEMPORARIES)

typedef struct {
  int      array;
  uint64_t mask; /* of the bits read: all, all but the sign, or none for the constant `shift` */
  double   scale, shift;
} Operand;

typedef struct {
  Operation op;
  Operand   in[3];
  int       out;
  double    scale, shift;
} Pass;

typedef struct {
  int     count, nvariables;
  bool    uses[FORMULA_MAX_VARIABLES];
  Pass   *passes;
  double *work; /* the temporaries */
} Passes;

/* False if the formula needs too many temporaries. Call PassesDestroy() whatever the result. */
bool PassesCompile(const Formula *formula, Passes *passes);
void PassesDestroy(Passes *passes);

/* result may be one of the variables. */
typedef void PassesRunFn(const Passes *passes, size_t n, const double *const variables[], double result[]);
PassesRunFn  PassesRun_portable, PassesRun_avx2, PassesRun_avx512;
