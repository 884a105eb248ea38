/* A point's value does not depend on its neighbours, and all that is made from a formula ends and can be evaluated. */
#include "fuzz.h"
#include "formula/algebra.h"
#include "formula/breaks.h"
#include "formula/derivative.h"
#include "formula/evaluator.h"
#include "formula/parameters.h"
#include "formula/polynomial.h"

#include <math.h>
#include <string.h>

static const char *const names[] = {"x", "z", "out(a)"};
static const VariableSet scalars = {{12}}; /* out(a) and the integrals */

static bool AddIntegral(void *ctx, Formula *integrand, int *variable, Failure *failure)
{
  (void)ctx, (void)failure;
  *variable = 3;
  return integrand->count > 0;
}

/* Destroys the formula. */
static void Evaluate(Formula *formula, EvaluatorTarget target)
{
  static const double x[] = {0.3, -2, 0, 1e300, 1, 1e-310, -0.5, 700, 9}, z[] = {1, 0, 0.5, -3, 2, 0.1, 1e9, 4, 0.7};
  double              all[9], one;
  Evaluator           e;

  REQUIRE(EvaluatorCreate(formula, scalars, target, &e));
  EvaluatorRun(&e, 9, (const double *[]){x, z, x, z}, all);
  for (int i = 0; i < 9; i++) {
    EvaluatorRun(&e, 1, (const double *[]){x + i, z + i, x, z}, &one);
    REQUIRE(one == all[i] || (isnan(one) && isnan(all[i])));
  }
  EvaluatorDestroy(&e);
  FormulaDestroy(formula);
}

static void FindBreak(const Formula *formula)
{
  Survey survey;
  double next;

  REQUIRE(SurveyCreate(formula, 0, &survey));
  survey.variables[1] = (Interval){0, 1, false};
  survey.variables[2] = survey.variables[3] = (Interval){-INFINITY, INFINITY, false};
  next                                      = BreaksNext(&survey, 0, 1.5, 1);
  REQUIRE(next > 0 && next <= 1.5);
  SurveyDestroy(&survey);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  static Parameter      parameters[PARAMETERS_MAX];
  const FormulaNames    scope   = {3, names, .integrand_variables = names, .add_integral = AddIntegral};
  const EvaluatorTarget target  = (EvaluatorTarget)(size % (EvaluatorBestTarget() + 1));
  char                 *text    = strndup((const char *)data, size);
  Failure               failure = {""};
  Formula               formula, made, rest;
  double                coefficients[FORMULA_MAX_DEGREE + 1];
  bool                  holds;
  int                   count;

  if (FormulaParse(text, &scope, &formula, &failure)) {
    (void)FormulaExpand(&formula, coefficients);
    if (formula.count < 40) FindBreak(&formula);
    REQUIRE(FormulaIsAffine(&formula, (VariableSet){{1}}, &holds));
    REQUIRE(FormulaDifferentiate(&formula, 0, &made));
    Evaluate(&made, target);
    REQUIRE(FormulaAddProduct(NULL, &formula, 0, &made));
    Evaluate(&made, target);
    REQUIRE(FormulaSplit(&formula, 0, &holds, &made, &rest));
    REQUIRE(!holds || !VariableSetHas(FormulaRoot(&rest)->uses, 0));
    Evaluate(&made, target);
    Evaluate(&rest, target);
    Evaluate(&formula, target);
  } else REQUIRE(*failure.text);
  FormulaDestroy(&formula);
  REQUIRE(ParametersParse(text, &count, parameters, &failure) || *failure.text);
  free(text);
  return 0;
}
