/* Typed formulas against C, against muparser, and against themselves on other lengths and targets. With -formula it
   prints what it finds about that one. */
#include "model/expression.h"
#include "cli/program.h"
#include "options/options.h"
#include "compat.h"
#include "formula/evaluator.h"
#include "formula/parse.h"
#include "formula/polynomial.h"
#include "last_error.h"
#include "random_formula.h"

#include <muParserDLL.h>

#define POINTS 1100 /* more than two chunks, and no multiple of the width */

static const char help[] = "  -formula EXPR  in x and z\n"
                           "  -parameters LIST  for it\n"
                           "  -count N       of random formulas\n";

static const char *const names[] = {"x", "z"};
static double            xs[POINTS], zs[POINTS];
static const double     *points[] = {xs, zs};

static bool Same(double a, double b)
{
  return (isnan(a) && isnan(b)) || (a == b && signbit(a) == signbit(b));
}

static bool Near(double a, double b, double tolerance)
{
  return Same(a, b) || (isfinite(b) && fabs(a - b) <= tolerance * fmax(1, fabs(b)));
}

/* By muparser, an independent parser. */
static PetscErrorCode AskMuparser(const char text[], double result[])
{
  void  *parser = mupCreate(muBASETYPE_FLOAT);
  double x, z;

  PetscFunctionBeginUser;
  mupDefineVar(parser, "x", &x);
  mupDefineVar(parser, "z", &z);
  mupDefineConst(parser, "pi", M_PI);
  mupSetExpr(parser, text);
  for (int i = 0; i < POINTS; i++) {
    x         = xs[i];
    z         = zs[i];
    result[i] = mupEval(parser);
  }
  PetscCheck(!mupError(parser), PETSC_COMM_SELF, PETSC_ERR_PLIB, "muparser refuses %s", text);
  mupRelease(parser);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compile(const char text[], EvaluatorTarget target, Formula *formula, Evaluator *e)
{
  Failure failure = {"out of memory"};

  PetscFunctionBeginUser;
  PetscCheck(FormulaParse(text, &(FormulaNames){.nvariables = 2, .variables = names}, formula, &failure) &&
                 EvaluatorCreate(formula, (VariableSet){0}, target, e),
             PETSC_COMM_SELF, PETSC_ERR_PLIB, "%s: %s", text, failure.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each row: the text, the same in C, and the most passes that it may take. */
// clang-format off
#define KNOWN(F) \
  F("-1/(1+abs(x))", -1 / (1 + fabs(x)), 1) \
  F("1 - x**2", 1 - x * x, 1) \
  F("-x^2", -(x * x), 1) \
  F("2^-x^2*3", pow(2, -x * x) * 3, 2) \
  F("2^3^z", pow(2, pow(3, z)), 2) \
  F("1-x-z", 1 - x - z, 1) \
  F("8/x/3*z", 8 / x / 3 * z, 3) \
  F("x*-z+ +1", 1 - x * z, 1) \
  F("cos (pi*(z-0.2)/0.3)^4*(abs(z-.2)<1.5e-1)", pow(cos(M_PI * (z - 0.2) / 0.3), 4) * (fabs(z - 0.2) < 0.15), 8) \
  F("_pi+_e*e", M_PI + M_E * M_E, 1) \
  F("z", z, 1) \
  F("x<0 ? 1 : z>0.5 ? 2 : 3", x < 0 ? 1 : z > 0.5 ? 2 : 3, 4) \
  F("x>0 || z>0.5 && x<-1", x > 0 || (z > 0.5 && x < -1), 5) \
  F("(x<=z)+2*(x>=z)+4*(x==z)+8*(x!=z)", (x <= z) + 2 * (x >= z) + 4 * (x == z) + 8 * (x != z), 7) \
  F("min(x,z,0.5)+max(x,0)*avg(x,z,1)-sum(x,z)", fmin(fmin(x, z), 0.5) + fmax(x, 0) * (x + z + 1) / 3 - (x + z), 9) \
  F("abs(x)^1.5+z^-0.5+x^-3+x^0+x^13", pow(fabs(x), 1.5) + pow(z, -0.5) + pow(x, -3) + 1 + pow(x, 13), 17) \
  F("sign(x)+rint(x)+2*floor(x)+4*ceil(x)", (x > 0) - (x < 0) + floor(x + 0.5) + 2 * floor(x) + 4 * ceil(x), 7) \
  F("ln(x)+sqrt(x)", log(x) + sqrt(x), 3) \
  F("atan2(x,z)+pow(z,x)", atan2(x, z) + pow(z, x), 3) \
  F("\u2212\u03c0\u00b7x\u00b2", -M_PI * x * x, 1) \
  F("z\u00b2\u00b3+z\u207b\u00b9", pow(z, 23) + 1 / z, 9) \
  F("x+(0.5&&1)+2*(0.5||0)", x + 3, 2) \
  F("x>0 and z<0.5 OR x<-1", (x > 0 && z < 0.5) || x < -1, 5) \
  F("1d-3*x.^2.*z./2.D0", 1e-3 * x * x * z / 2, 2) \
  F("mod(x,0.75)+4*x%(-2)", x - 0.75 * floor(x / 0.75) + 4 * x + 2 * floor(-2 * x), 3) \
  F("heaviside(x)+2*heaviside(x,1)", (x > 0) + 0.5 * (x == 0) + 2 * (x >= 0), 5) \
  F("(x+1e17-1e17)*(3*(z+1e9)-3e9)", x * 3 * z, 1) \
  F("sin(x*z)*sin(x*z)+sin(x*z)", sin(x * z) * sin(x * z) + sin(x * z), 4) \
  FORMULA_BASIC_FUNCTIONS(F##_CALL) FORMULA_OTHER_FUNCTIONS(F##_CALL)
#define CHECK(text, value, passes) \
  for (int i = 0; i < POINTS; i++) { const double x = xs[i], z = zs[i]; (void)x, (void)z; expected[i] = (value); } \
  PetscCall(CheckKnown(text, expected, passes));
#define CHECK_CALL(name) CHECK(#name "(x)", name(x), 1)
// clang-format on

/* A point's bits are the same alone, in any stretch at any offset, and in place. */
static PetscErrorCode CheckPlaces(Evaluator *e, const char text[], const double all[])
{
  double part[POINTS + 1];

  PetscFunctionBeginUser;
  for (int trial = 0; trial < 12; trial++) {
    const uint32_t start = Random(POINTS / 4), n = trial < 10 ? (uint32_t)trial : Random(POINTS - start);
    const double  *shifted[] = {trial % 2 ? part : xs + start, zs + start};

    PetscCall(PetscArraycpy(part, xs + start, n));
    part[n] = 7;
    EvaluatorRun(e, n, shifted, part);
    PetscCheck(part[n] == 7, PETSC_COMM_SELF, PETSC_ERR_PLIB, "%s wrote past the end", text);
    for (uint32_t i = 0; i < n; i++)
      PetscCheck(Same(part[i], all[start + i]), PETSC_COMM_SELF, PETSC_ERR_PLIB, "%s depends on the place", text);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckKnown(const char text[], const double expected[], int passes)
{
  double result[POINTS], work[64];

  PetscFunctionBeginUser;
  for (int target = 0; target <= (int)EvaluatorBestTarget(); target++) {
    Formula   formula;
    Evaluator e;

    PetscCall(Compile(text, (EvaluatorTarget)target, &formula, &e));
    PetscCheck(e.passes.count <= passes, PETSC_COMM_SELF, PETSC_ERR_PLIB, "%s is slow: %d passes", text,
               e.passes.count);
    EvaluatorRun(&e, POINTS, points, result);
    for (int i = 0; i < POINTS; i++) {
      const double plain = FormulaEvaluate(&formula, (double[]){xs[i], zs[i]}, work);

      PetscCheck(Near(result[i], expected[i], 1e-14) && Near(plain, expected[i], 1e-14), PETSC_COMM_SELF,
                 PETSC_ERR_PLIB, "%s at (%g, %g) is %.17g and %.17g, not %.17g", text, xs[i], zs[i], result[i], plain,
                 expected[i]);
    }
    PetscCall(CheckPlaces(&e, text, result));
    EvaluatorDestroy(&e);
    FormulaDestroy(&formula);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Any two ways to round differ where a formula is ill-conditioned, so such points are counted and must be rare. */
static PetscErrorCode CheckRandom(PetscInt64 count)
{
  double     result[POINTS], plain[POINTS], c[FORMULA_MAX_DEGREE + 1];
  PetscInt64 differ = 0, expanded = 0;

  PetscFunctionBeginUser;
  for (PetscInt64 k = 0; k < count; k++) {
    char      text[FORMULA_MAX_LENGTH], *end = text;
    Formula   formula;
    Evaluator e;
    int       degree;

    WriteRandom(1 + (int)Random(4), k % 4 == 0, &end);
    PetscCall(Compile(text, (EvaluatorTarget)Random(EvaluatorBestTarget() + 1), &formula, &e));
    EvaluatorRun(&e, POINTS, points, result);
    PetscCall(AskMuparser(text, plain));
    PetscCall(CheckPlaces(&e, text, result));
    degree = FormulaExpand(&formula, c);
    expanded += degree >= 0;
    for (int i = 0; i < POINTS; i++) {
      double horner = 0;

      for (int j = degree; j >= 0; j--) horner = horner * xs[i] + c[j];
      differ += !Near(result[i], plain[i], 1e-12) || (degree >= 0 && !Near(horner, plain[i], 1e-12));
    }
    EvaluatorDestroy(&e);
    FormulaDestroy(&formula);
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "expanded=%g\npoints that differ=%g\n", (double)expanded / (double)count,
                        (double)differ / (double)count / POINTS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(const char text[])
{
  const PetscReal x = 0.5, z = 0.25;
  PetscReal       value, c[17];
  PetscBool       uses_x, uses_z;
  PetscInt        degree;
  Expression      e;
  Options         options = {.comm = PETSC_COMM_WORLD};
  const char     *list    = NULL;

  PetscFunctionBeginUser;
  PetscCall(OptionsGetText(&options, "-parameters", &list, NULL));
  PetscCall(OptionsSetParameters(&options, list));
  PetscCall(ExpressionCreateInScope(PETSC_COMM_WORLD, "-formula", text,
                                    &(Scope){.nvariables = 2, .names = names, .parameters = &options.parameters}, &e));
  PetscCall(ExpressionUses(e, 0, &uses_x));
  PetscCall(ExpressionUses(e, 1, &uses_z));
  PetscCall(ExpressionEvaluate(e, 1, (const PetscReal *[]){uses_x ? &x : NULL, uses_z ? &z : NULL}, &value));
  PetscCall(ExpressionGetPolynomial(e, 16, &degree, c));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.17g", value));
  for (PetscInt k = 0; k <= degree; k++) PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %.17g", c[k]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
  PetscCall(ExpressionDestroy(&e));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Formulas are separated by semicolons. Each gives a line of results or a message, and then an empty line. */
static PetscErrorCode DescribeAll(const char list[])
{
  char *copy, *rest;

  PetscFunctionBeginUser;
  PetscCall(PetscStrallocpy(list, &copy));
  PetscCall(PetscPushErrorHandler(RememberError, NULL));
  for (rest = copy; rest;) {
    if (Describe(strsep(&rest, ";"))) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s\n", last_error));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
  }
  PetscCall(PetscPopErrorHandler());
  PetscCall(PetscFree(copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(int *status)
{
  const char *text  = NULL;
  PetscInt64  count = 2000;
  double      expected[POINTS];

  PetscFunctionBeginUser;
  (void)status;
  PetscCall(ProgramGetText("-formula", &text, NULL));
  PetscCall(ProgramGetInt("-count", 1, 100000000, &count, NULL));
  PetscCall(ProgramCheckOptions());
  if (text) {
    PetscCall(DescribeAll(text));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (int i = 0; i < POINTS; i++) {
    zs[i] = (Random(1U << 30) + 0.5) / (1U << 30);
    xs[i] = i % 50 ? 4 * (Random(1U << 30) + 0.5) / (1U << 30) - 2 : 0;
  }
  KNOWN(CHECK)
  PetscCall(CheckRandom(count));
  /* Arguments that send single lanes of the vector functions down their slow paths. */
  for (int i = 0; i < POINTS; i += 3)
    xs[i] = (const double[]){1e300, -1e22, 745, -720, 1e-310, 1e7, -0.0, INFINITY, NAN}[Random(9)];
  FORMULA_BASIC_FUNCTIONS(CHECK_CALL)
  FORMULA_OTHER_FUNCTIONS(CHECK_CALL)
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return ProgramMain(argc, argv, "expressions", help, Run);
}
