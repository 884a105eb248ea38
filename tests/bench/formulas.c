/* The time to evaluate typed formulas on a tile that lies in L1, by the vector passes and point by point. */
#include "cli/program.h"
#include "compat.h"
#include "formula/evaluator.h"
#include "formula/parse.h"

#include <petsctime.h>

#define TILE 1024

static const char help[] = "Times typed formulas: the best of several trials, in nanoseconds for each point.\n"
                           "  -formula EXPR  in x, instead of the usual ones\n"
                           "  -trials N      (200)\n";

typedef void RunFn(Evaluator *, size_t, const double *const[], double[]);

static void RunByPoint(Evaluator *e, size_t n, const double *const variables[], double result[])
{
  for (size_t i = 0; i < n; i++) result[i] = FormulaEvaluate(e->formula, &variables[0][i], e->values);
}

static PetscErrorCode Time(RunFn *run, Evaluator *e, size_t n, int calls, PetscInt64 trials, double *best)
{
  static _Alignas(64) double x[TILE], b[TILE];
  const double              *variables[] = {x};
  PetscLogDouble             start, end;

  PetscFunctionBeginUser;
  for (int i = 0; i < TILE; i++) x[i] = (i + 0.5) / TILE;
  *best = INFINITY;
  for (PetscInt64 trial = 0; trial < trials; trial++) {
    PetscCall(PetscTime(&start));
    for (int call = 0; call < calls; call++) run(e, n, variables, b);
    PetscCall(PetscTime(&end));
    *best = fmin(*best, 1e9 * (end - start) / calls / (double)n);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(int *status)
{
  const char *formulas[] = {"-1/(1+abs(x))", "-1/(1+x^2)", "1-abs(x)^1.5", "x<0.5?1-x:-x", "exp(-x^2)-1",
                            "-tanh(x)",      NULL};
  PetscInt64  trials     = 200;
  PetscBool   one;

  PetscFunctionBeginUser;
  (void)status;
  PetscCall(ProgramGetText("-formula", &formulas[0], &one));
  PetscCall(ProgramGetInt("-trials", 1, 1000000, &trials, NULL));
  PetscCall(ProgramCheckOptions());
  if (one) formulas[1] = NULL;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-20s %6s %9s %9s %7s %12s\n", "formula", "passes", "vector", "by point",
                        "ratio", "single point"));
  for (const char **text = formulas; *text; text++) {
    const FormulaNames names   = {.nvariables = 1, .variables = (const char *[]){"x"}};
    Failure            failure = {"out of memory"};
    Formula            formula;
    Evaluator          e;
    double             vector, plain, single;

    PetscCheck(FormulaParse(*text, &names, &formula, &failure) &&
                   EvaluatorCreate(&formula, (VariableSet){0}, EvaluatorBestTarget(), &e),
               PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "%s", failure.text);
    PetscCall(Time(EvaluatorRun, &e, TILE, 200, trials, &vector));
    PetscCall(Time(RunByPoint, &e, TILE, 5, trials, &plain));
    PetscCall(Time(EvaluatorRun, &e, 1, 2000, trials, &single));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-20s %6d %9.3f %9.3f %7.1f %12.1f\n", *text, e.passes.count, vector,
                          plain, plain / vector, single));
    EvaluatorDestroy(&e);
    FormulaDestroy(&formula);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return ProgramMain(argc, argv, "formulas", help, Run);
}
