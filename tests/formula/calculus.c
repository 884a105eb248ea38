/* Scopes, derivatives, bounds, breaks and integrals of typed formulas and tables, against closed forms, difference
   quotients and samples. */
#include "model/expression.h"
#include "cli/program.h"
#include "compat.h"
#include "input/readers.h"
#include "random_formula.h"

#define SELF PETSC_COMM_SELF

static const char help[] = "  -count N  of random formulas\n"
                           "  -verbose  print the breaks' counts\n";

enum {
  X,
  Z,
  T
};
static PetscBool verbose;

static PetscErrorCode Create(const char text[], Expression *e)
{
  const Scope scope = {.nvariables = 3, .names = (const char *[]){"x", "z z1", "t"}, .nscalars = 1};

  PetscFunctionBeginUser;
  PetscCall(ExpressionCreateInScope(SELF, "-formula", text, &scope, e));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double At(Expression e, double x, double z, double t)
{
  double value = NAN;

  (void)ExpressionEvaluate(e, 1, (const PetscReal *[]){&x, &z, &t}, &value);
  return value;
}

static double Uniform(double lo, double hi)
{
  return lo + (hi - lo) * (Random(1U << 30) + 0.5) / (1U << 30);
}

/* Seventy arrays, then t and an outlet as scalars, and integrals. */
static PetscErrorCode CheckScope(void)
{
  enum {
    ARRAYS = 70,
    POINTS = 37
  };
  char          spelled[ARRAYS][16], text[1024], *end = text;
  const char   *names[ARRAYS + 2] = {[ARRAYS] = "t", "out(u3)"};
  double        arrays[ARRAYS][POINTS], result[POINTS], scalars[] = {0.3, 5, 7, 11};
  const double *variables[ARRAYS + 4];
  Integrals     integrals = {.names = names};
  Expression    e, d;

  PetscFunctionBeginUser;
  for (int v = 0; v < ARRAYS + 4; v++) variables[v] = v < ARRAYS ? arrays[v] : &scalars[v - ARRAYS];
  for (int v = 0; v < ARRAYS; v++) {
    (void)snprintf(spelled[v], sizeof(spelled[v]), "u%d", v);
    names[v] = spelled[v];
    end      = stpcpy(stpcpy(end, names[v]), "+");
    for (int i = 0; i < POINTS; i++) arrays[v][i] = v * i;
  }
  (void)stpcpy(end, "u1*sin(t*out( u3 ))+integral(u2*t)*integral(u69)^2-integral( u2 * t )");
  PetscCall(ExpressionCreateInScope(SELF, "-formula", text, &(Scope){ARRAYS + 2, names, 2, &integrals, NULL}, &e));
  PetscCall(ExpressionDifferentiate(e, ARRAYS + 3, &d));
  PetscCheck(integrals.count == 2, SELF, PETSC_ERR_PLIB, "equal integrals are one");
  for (int call = 0; call < 2; call++, scalars[0] = 2) {
    PetscCall(ExpressionEvaluate(e, POINTS, variables, result));
    for (int i = 0; i < POINTS; i++)
      PetscCheck(fabs(result[i] - (i * (2415 + sin(5 * scalars[0])) + 7 * 120)) < 1e-10, SELF, PETSC_ERR_PLIB,
                 "point %d of many variables", i);
  }
  PetscCall(ExpressionEvaluate(d, POINTS, variables, result));
  PetscCheck(result[0] == 154 && result[POINTS - 1] == 154, SELF, PETSC_ERR_PLIB, "the derivative by an integral");
  PetscCall(ExpressionEvaluate(integrals.integrand[0], POINTS, variables, result));
  PetscCheck(result[9] == 36, SELF, PETSC_ERR_PLIB, "the integrand");
  PetscCall(ExpressionDestroy(&d));
  PetscCall(ExpressionDestroy(&e));
  PetscCall(IntegralsDestroy(&integrals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckStructure(void)
{
  static const struct {
    const char *text;
    bool        affine, splits;
  } cases[] = {
      {"sin(pi*z1)^2*sin(2*pi*x)*cos(pi*t/1.5)", false, true},
      {"-(2*cos(t)*x+cos(t)*z)/(1+t)", true, true},
      {"t<1?x*z:0", true, true},
      {"z<0.5?t*x:t", true, true},
      {"abs(x*t)^3", false, true},
      {"x*t+x*t^2", true, true},
      {"t>1&&z>0.5", true, true},
      {"exp(t)", true, true},
      {"x*x", false, true},
      {"x+t", true, false},
      {"sin(z-t)*x", true, false},
      {"z<t?x:1/x", false, false},
      {"sqrt(x*t)", false, false},
  };
  static const struct {
    const char *b;
    double      at_zero, slope;
  } rates[] = {{"0.8*(100-x)/x", 80, -0.8}, {"x>=0?-2/(z*x):0", -4, 0}, {"1-3*x^-1", -3, 1}, {"2-x", 0, 2}};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    Expression e, f, g;
    PetscBool  affine;

    PetscCall(Create(cases[k].text, &e));
    PetscCall(ExpressionIsAffine(e, 1, (PetscInt[]){X}, &affine));
    PetscCall(ExpressionSplit(e, T, &f, &g));
    PetscCheck((bool)affine == cases[k].affine && !!f == cases[k].splits, SELF, PETSC_ERR_PLIB, "the structure of %s",
               cases[k].text);
    for (int i = 0; f && i < 50; i++) {
      const double x = Uniform(-1, 1), z = Uniform(0, 1), t = Uniform(0, 2);

      PetscCheck(fabs(At(f, NAN, NAN, t) * At(g, x, z, NAN) - At(e, x, z, t)) < 1e-14, SELF, PETSC_ERR_PLIB,
                 "the factors of %s", cases[k].text);
    }
    PetscCall(ExpressionDestroy(&e));
    PetscCall(ExpressionDestroy(&f));
    PetscCall(ExpressionDestroy(&g));
  }
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(rates); k++) {
    Expression b, product, d;

    PetscCall(Create(rates[k].b, &b));
    PetscCall(ExpressionAddProduct(NULL, b, X, &product));
    PetscCall(ExpressionDifferentiate(product, X, &d));
    PetscCheck(At(product, 0, 0.5, 0) == rates[k].at_zero && At(d, 0, 0.5, 0) == rates[k].slope &&
                   fabs(At(product, 3, 0.5, 0) - 3 * At(b, 3, 0.5, 0)) < 1e-13,
               SELF, PETSC_ERR_PLIB, "x times %s", rates[k].b);
    PetscCall(ExpressionDestroy(&b));
    PetscCall(ExpressionDestroy(&product));
    PetscCall(ExpressionDestroy(&d));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The derivative equals difference quotients wherever two of those agree, and samples lie within the bounds. */
static PetscErrorCode CheckSlopeAndBounds(const char text[], int *compared)
{
  Expression e, d;

  PetscFunctionBeginUser;
  PetscCall(Create(text, &e));
  PetscCall(ExpressionDifferentiate(e, X, &d));
  for (int trial = 0; trial < 12; trial++) {
    const double x = Uniform(-2, 2), z = Uniform(0, 1), h = 1e-5, size = 1 + fabs(At(e, x, z, 0));
    const double fine   = (At(e, x + h, z, 0) - At(e, x - h, z, 0)) / (2 * h);
    const double coarse = (At(e, x + 3 * h, z, 0) - At(e, x - 2 * h, z, 0)) / (5 * h);
    const double width = pow(10, Uniform(-3, 1)), low[] = {trial ? x : 0, z, 0},
                 high[] = {low[0] + width, z + width, 0};
    double min, max;

    if (fabs(fine - coarse) < 1e-4 * (size + fabs(fine)) && isfinite(At(d, x, z, 0))) {
      PetscCheck(fabs(At(d, x, z, 0) - fine) < 1e-3 * (size + fabs(fine)), SELF, PETSC_ERR_PLIB,
                 "the slope of %s at (%.17g, %.17g) is %g, not %g", text, x, z, fine, At(d, x, z, 0));
      ++*compared;
    }
    PetscCall(ExpressionBound(e, low, high, &min, &max));
    for (int i = 0; i < 10; i++) {
      const double value = At(e, Uniform(low[0], high[0]), Uniform(low[1], high[1]), 0);

      PetscCheck(isinf(value) || !(value < min - 1e-9 * (1 + fabs(min)) || value > max + 1e-9 * (1 + fabs(max))), SELF,
                 PETSC_ERR_PLIB, "%s is %g outside [%g, %g] from (%.17g, %.17g) on %.17g", text, value, min, max,
                 low[0], z, width);
    }
  }
  PetscCall(ExpressionDestroy(&e));
  PetscCall(ExpressionDestroy(&d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDerivatives(PetscInt64 count)
{
  static const char *const others[] = {
      "tan(x)",     "asin(x/2)",  "acos(x/2)",    "sinh(x)",        "cosh(x)",    "asinh(x)",
      "acosh(x+3)", "atanh(x/2)", "log2(x+2)",    "log10(x+2)",     "log1p(x+1)", "expm1(x)",
      "erf(x)",     "erfc(x)",    "cbrt(x)",      "atan2(x,z-x*x)", "z^x",        "(x+2)^x",
      "mod(3,x)",   "mod(x*x,z)", "floor(3*x)*x", "x*heaviside(x)", "x^-3",       "(x==z)+x"};
  static const char *const flat[] = {"max(x,0)^0.5", "sqrt(max(0,x))", "x*sqrt(abs(x))", "abs(x)^1.5", "x>0?log(x):1"};
  int                      total  = 0;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(others); k++) {
    int compared = 0;

    PetscCall(CheckSlopeAndBounds(others[k], &compared));
    PetscCheck(compared >= 6, SELF, PETSC_ERR_PLIB, "%s has too few slopes", others[k]);
  }
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(flat); k++) {
    Expression e, d;

    PetscCall(Create(flat[k], &e));
    PetscCall(ExpressionDifferentiate(e, X, &d));
    PetscCheck(At(d, 0, 0, 0) == 0 && isfinite(At(d, -1, 0, 0)), SELF, PETSC_ERR_PLIB, "the slope of %s", flat[k]);
    PetscCall(ExpressionDestroy(&e));
    PetscCall(ExpressionDestroy(&d));
  }
  for (PetscInt64 k = 0; k < count; k++) {
    char text[4096], *end = text;

    WriteRandom(1 + (int)Random(3), false, &end);
    PetscCall(CheckSlopeAndBounds(text, &total));
  }
  PetscCheck(total > 9 * count, SELF, PETSC_ERR_PLIB, "only %d slopes were compared", total);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes steps of at most `spacing` from 0 to `end`, as a solver does, and sums three-point Gauss rules. x is unbounded
   and z is in [0, 1]. A search that starts later must find the same break. */
static PetscErrorCode March(Expression e, double end, double spacing, int *breaks, double *first, double *sum)
{
  const double low[] = {-INFINITY, 0, 0}, high[] = {INFINITY, 1, 0}, r = sqrt(0.6) / 2;

  PetscFunctionBeginUser;
  *breaks = 0;
  *sum    = 0;
  for (double t = 0, next, again; t < end;) {
    PetscCall(ExpressionNextBreak(e, T, low, high, t, end, spacing, &next));
    PetscCall(ExpressionNextBreak(e, T, low, high, t + 0.7 * (next - t), 2 * end, spacing, &again));
    PetscCheck(next > t && (fmin(again, end) == next || next - t < 1e-13 * fmax(t, spacing)), SELF, PETSC_ERR_PLIB,
               "break %.17g, then %.17g", next, again);
    if (t == 0) *first = next;
    *breaks += next < end;
    PetscCheck(*breaks < 10000, SELF, PETSC_ERR_PLIB, "the breaks do not end at %.17g", t);
    while (t < next) {
      const double h = fmin(spacing, next - t), middle = t + h / 2;

      *sum += h * (5 * At(e, 1, 1, middle - r * h) + 8 * At(e, 1, 1, middle) + 5 * At(e, 1, 1, middle + r * h)) / 18;
      t = h < spacing ? next : t + h;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckBreaks(void)
{
  const double root_pi = sqrt(M_PI);
  const struct {
    const char *text;
    double      end, spacing, integral; /* at x = z = 1 */
    int         most;                   /* breaks */
    double      first;                  /* 0 if it is not fixed */
  } cases[] = {
      {"sin(6*t)^2", 50, 0.1, 25 - sin(600) / 24, 0, 50},
      {"exp(-((t-3)/0.5)^2)/(1+0*t)+t^3*exp(-t)", 60, 0.05, 0.5 * root_pi + 6, 0, 60},
      {"1/(1+exp(-2*(t-20)))+tanh(t-20)", 40, 0.1, 20, 0, 40},
      {"max(0,x-sin(t))*0+sin(x*t)*0+(z<3+sin(t))", 9, 0.1, 9, 0, 9},
      {"20*(t>1)*(t<1.05)", 50, 1, 1, 2, 1},
      {"z*(t>=1e-30&&t<=3e-30)", 1e-28, 1e-29, 2e-30, 2, 1e-30},
      {"heaviside(t-1e9)-heaviside(t-1e9-1024)", 1e10, 1e8, 1024, 2, 1e9},
      {"max(0,1-abs(t-3.3)/1e-3)", 10, 1, 1e-3, 3, 3.299},
      {"max(0,1-(t*t-6*t+9)*1e4)", 10, 1, 4e-2 / 3, 2, 0},
      {"t<1.001*t-0.002", 3, 1, 1, 1, 0},
      {"mod(t,0.1)<0.001", 9.95, 1, 0.1, 199, 0.001},
      {"t-floor(t)<0.25", 20, 4, 5, 39, 0.25},
      {"(t<1)*sign(sin(10*pi*t))^2+(sin(2*pi*t)>2)", 100, 0.01, 1, 11, 0.1},
      {"sin(2*pi*t)>0.5", 30, 0.1, 10, 60, 1.0 / 12},
      {"exp(-((t-3)/1e-4)^2)", 10, 0.5, 1e-4 * root_pi, 150, 0},
      {"1e-60*(sin(t)+1e3*z*exp(-((t-pi)/1e-5)^2))", 2 * M_PI, 0.1, 1e-62 * root_pi, 150, 0},
      {"1/cosh((t-3)/1e-3)^2", 10, 1, 2e-3, 300, 0},
      {"1/(1+((t-3.1)/1e-5)^2)", 6.2, 1, 2e-5 * atan(3.1e5), 150, 0},
      {"1/(1+exp(-1e4*(t-1.1)))/(1+exp(1e4*(t-1.15)))", 4, 1, 0.05, 600, 0},
      {"tanh((t-2.2)/1e-4)-tanh((t-2.21)/1e-4)", 4, 1, 0.02, 150, 0},
      {"10^(-((t-3.3)*1e3)^2)", 4, 1, 1e-3 * root_pi / sqrt(M_LN10), 200, 0},
      {"sin(t)^2000", M_PI, 1, root_pi * exp(lgamma(1000.5) - lgamma(1001)), 400, 0},
      {"1/(1e-6+abs(t-3.3))^2", 6.6, 1, 2e6 - 2 / (3.3 + 1e-6), 150, 0},
      {"(t>3.3)*exp(-abs(t-3.3)/1e-5)", 5, 1, 1e-5, 100, 3.3},
      {"exp(-((t-3-z/1e3)/1e-4)^2)", 10, 0.5, 1e-4 * root_pi, 500, 0},
      {"sqrt(t)+sqrt(z*t)", 4, 0.5, 32.0 / 3, 30, 0},
      {"t<1?sqrt(1-t):0", 2, 0.1, 2.0 / 3, 30, 0},
  };

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    const double exact = cases[k].integral;
    double       first = 0, sum, integral, error;
    int          breaks;
    Expression   e;

    PetscCall(Create(cases[k].text, &e));
    PetscCall(March(e, cases[k].end, cases[k].spacing, &breaks, &first, &sum));
    PetscCall(ExpressionIntegrate(e, T, (double[]){1, 1, 0}, 0, cases[k].end, &integral, &error));
    if (verbose)
      PetscCall(PetscPrintf(SELF, "%-50s %4d breaks, errors %.1e and %.1e\n", cases[k].text, breaks, sum / exact - 1,
                            integral / exact - 1));
    else {
      PetscCheck(breaks <= cases[k].most && (!cases[k].first || fabs(first / cases[k].first - 1) < 1e-15), SELF,
                 PETSC_ERR_PLIB, "%s has %d breaks, from %.17g on", cases[k].text, breaks, first);
      PetscCheck(fabs(sum / exact - 1) < 1e-3 && fabs(integral / exact - 1) < 1e-10 && error < 1e-9 * exact, SELF,
                 PETSC_ERR_PLIB, "%s has the integral %.17g, not %.17g or %.17g +- %g", cases[k].text, exact, sum,
                 integral, error);
    }
    PetscCall(ExpressionDestroy(&e));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A million periods are too many to follow, and the error says so. */
static PetscErrorCode CheckBoundedWork(void)
{
  double     integral, error;
  Expression e;

  PetscFunctionBeginUser;
  PetscCall(Create("mod(t,1)<0.25", &e));
  PetscCall(ExpressionIntegrate(e, T, NULL, 0, 1 << 20, &integral, &error));
  PetscCheck(fabs(integral - (1 << 18)) < error && error < 0.01 * (1 << 20), SELF, PETSC_ERR_PLIB,
             "a square wave gives %g +- %g", integral, error);
  PetscCall(ExpressionDestroy(&e));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSeries(void)
{
  const Series series = {.rows = 7, .t = (double[]){0, 1, 2, 3, 4, 4.01, 4.02}, .u = (double[]){1, 1, 2, 3, 3, 103, 3}};
  const double corners[] = {1, 3, 4, 4.01, 4.02, 9};
  double       t         = -1, min, max;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(corners); k++)
    PetscCheck((t = SeriesNextBreak(&series, t, 9)) == corners[k], SELF, PETSC_ERR_PLIB, "a table's corner at %g", t);
  SeriesBound(&series, 1.5, 5, &min, &max);
  PetscCheck(fabs(SeriesIntegrate(&series, -1, 5) - 13) < 1e-12 && SeriesIntegrate(&series, 1.5, 1.25) == -0.34375 &&
                 min == 1.5 && max == 103,
             SELF, PETSC_ERR_PLIB, "a table's integral or range");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(int *status)
{
  PetscInt64 count = 1000;

  PetscFunctionBeginUser;
  (void)status;
  PetscCall(ProgramGetInt("-count", 1, 100000000, &count, NULL));
  PetscCall(ProgramGetFlag("-verbose", &verbose));
  PetscCall(ProgramCheckOptions());
  PetscCall(CheckBreaks());
  PetscCall(CheckBoundedWork());
  PetscCall(CheckSeries());
  PetscCall(CheckScope());
  PetscCall(CheckStructure());
  PetscCall(CheckDerivatives(count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return ProgramMain(argc, argv, "calculus", help, Run);
}
