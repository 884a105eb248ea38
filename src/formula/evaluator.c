#include "formula/evaluator.h"

#include <fenv.h>
#include <math.h>
#include <muParserDLL.h>
#include <stdlib.h>
#include <string.h>

#define SAMPLES 64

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

static bool StartMuparser(Evaluator *e, const char text[], int nvariables, const char *const names[], Failure *failure)
{
  bool has_pi = false, has_e = false;

  if (!(e->muparser = mupCreate(muBASETYPE_FLOAT))) return Fail(failure, "out of memory");
  for (int i = 0; i < nvariables; i++) {
    mupDefineVar(e->muparser, names[i], &e->point[i]);
    has_pi |= !strcmp(names[i], "pi");
    has_e |= !strcmp(names[i], "e");
  }
  /* muparser's own _pi has only 13 digits, and its asinh and atanh cancel near 0. */
  mupDefineConst(e->muparser, "_pi", M_PI);
  if (!has_pi) mupDefineConst(e->muparser, "pi", M_PI);
  if (!has_e) mupDefineConst(e->muparser, "e", M_E);
  for (const FormulaFunction *f = formula_functions; f->name; f++)
    if (f->unary) mupDefineFun1(e->muparser, f->name, f->unary, 1);
  mupDefineFun2(e->muparser, "pow", pow, 1);
  mupSetExpr(e->muparser, e->formula.plain);
  (void)mupEval(e->muparser);
  return !mupError(e->muparser) ||
         FormulaFailAt(&e->formula, text, mupGetErrorPos(e->muparser), "muparser cannot read this", failure);
}

static int CompareDoubles(const void *a, const void *b)
{
  return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* To 1e-12 of the value, or of the formula's typical size where it cancels. */
static bool AgreesWithMuparser(Evaluator *e)
{
  static const double ranges[][2] = {{0, 1}, {-1, 1}, {0, 1}, {-8, 8}};
  double              x[FORMULA_MAX_VARIABLES][SAMPLES], fast[SAMPLES], plain[SAMPLES], sizes[SAMPLES] = {0};
  const double       *variables[FORMULA_MAX_VARIABLES];
  size_t              n = 0;

  for (int v = 0; v < FORMULA_MAX_VARIABLES; v++) {
    for (int i = 0; i < SAMPLES; i++) { /* multiples of an irrational number: well spread, and never on a jump */
      const double *range = ranges[i % 4];

      x[v][i] = range[0] + (range[1] - range[0]) * fmod((i + 1) * sqrt(v + 0.3), 1);
    }
    variables[v] = x[v];
  }
  e->run(&e->passes, SAMPLES, variables, fast);
  EvaluatorRunPlainly(e, SAMPLES, variables, plain);
  for (int i = 0; i < SAMPLES; i++)
    if (isfinite(plain[i]) && plain[i] != 0) sizes[n++] = fabs(plain[i]);
  qsort(sizes, n, sizeof(sizes[0]), CompareDoubles);
  for (int i = 0; i < SAMPLES; i++) {
    if (fast[i] == plain[i] || (isnan(fast[i]) && isnan(plain[i]))) continue;
    if (!isfinite(plain[i]) || !(fabs(fast[i] - plain[i]) <= 1e-12 * fmax(fabs(plain[i]), sizes[3 * n / 4])))
      return false;
  }
  return true;
}

Evaluator *EvaluatorCreate(const char text[], int nvariables, const char *const names[], EvaluatorTarget target,
                           Failure *failure)
{
  Evaluator *e = calloc(1, sizeof(*e));
  fenv_t     environment;
  bool       ok;

  if (!e) {
    Fail(failure, "out of memory");
    return NULL;
  }
  (void)feholdexcept(&environment); /* the samples may lie outside the formula's domain */
  ok =
      FormulaParse(text, nvariables, names, &e->formula, failure) && StartMuparser(e, text, nvariables, names, failure);
  for (int v = 0; ok && v < nvariables; v++) e->uses[v] = FormulaUses(&e->formula, v);
  if (ok && PassesCompile(&e->formula, &e->passes)) {
    e->run       = Runner(target);
    e->disagrees = !AgreesWithMuparser(e);
    if (e->disagrees) e->run = NULL;
  }
  (void)fesetenv(&environment);
  if (ok) return e;
  EvaluatorDestroy(e);
  return NULL;
}

void EvaluatorDestroy(Evaluator *e)
{
  if (!e) return;
  if (e->muparser) mupRelease(e->muparser);
  PassesDestroy(&e->passes);
  free(e);
}

void EvaluatorRunPlainly(Evaluator *e, size_t n, const double *const variables[], double result[])
{
  for (size_t i = 0; i < n; i++) {
    for (int v = 0; v < FORMULA_MAX_VARIABLES; v++)
      if (e->uses[v]) e->point[v] = variables[v][i];
    result[i] = mupEval(e->muparser);
  }
}

void EvaluatorRun(Evaluator *e, size_t n, const double *const variables[], double result[])
{
  if (e->run) e->run(&e->passes, n, variables, result);
  else EvaluatorRunPlainly(e, n, variables, result);
}
