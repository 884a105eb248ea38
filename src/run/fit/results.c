/* What a run keeps and says of its fit. */
#include "fitting.h"

#define TOO_INFLATED 1e3  /* the variance of a parameter over that with the others known: a correlation of 0.9995 */
#define LARGE_SHARE  0.3  /* of the residual, for the grid's error */
#define NO_ERROR     1e-6 /* of a column's peak */
#define PERSISTENT   0.5  /* a correlation of successive residuals that noise does not have */
#define UNEXPLAINED  0.3  /* of the data's spread, for the residual */

typedef struct {
  char text[MAX_FITTED * (FORMULA_MAX_NAME + 2)];
} NameList;

static void ListName(NameList *list, const char separator[], const char name[])
{
  const size_t used = strlen(list->text);

  (void)snprintf(list->text + used, sizeof(list->text) - used, "%s%s", used ? separator : "", name);
}

/* Its rows are a time, the measured value and the model's. */
static PetscErrorCode StoreColumn(const Fit *fit, const FitColumn *column, Store *store)
{
  char       name[sizeof(Probe) + 32];
  PetscReal *table;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(3 * (size_t)column->data.rows, &table));
  for (PetscInt i = 0; i < column->data.rows; i++) {
    table[3 * i]     = column->data.t[i];
    table[3 * i + 1] = column->data.u[i];
    table[3 * i + 2] = fit->descent.best.value[column->first + i];
  }
  PetscCall(PetscSNPrintf(name, sizeof(name), "fit/%" PetscInt_FMT "/%s", column->experiment + 1,
                          FitProbeName(&fit->problem, column)));
  PetscCall(StoreSetTable(store, name, column->data.rows, 3, table));
  PetscCall(PetscFree(table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FittingDescribe(const Fit *fit, Store *store)
{
  const FitProblem *problem = &fit->problem;
  NameList          names   = {""};
  PetscReal         norm    = 0;
  char              name[FORMULA_MAX_NAME + 16];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < problem->parameters; k++) {
    ListName(&names, ",", problem->names[k]);
    PetscCall(PetscSNPrintf(name, sizeof(name), "fit_%s", problem->names[k]));
    PetscCall(StoreSetReal(store, name, fit->descent.best.p[k]));
    PetscCall(PetscStrlcat(name, "_error", sizeof(name)));
    PetscCall(StoreSetReal(store, name, fit->uncertainty.error[k]));
  }
  for (PetscInt k = 0; k < problem->columns; k++) {
    norm = hypot(norm, fit->column[k].residual * sqrt((PetscReal)problem->column[k].data.rows));
    PetscCall(StoreColumn(fit, &problem->column[k], store));
  }
  PetscCall(StoreSetText(store, "fit_parameters", names.text));
  PetscCall(StoreSetReal(store, "fit_residual", norm / sqrt((PetscReal)problem->values)));
  PetscCall(StoreSetInt(store, "fit_iterations", fit->descent.iterations));
  PetscCall(StoreSetInt(store, "fit_converged", fit->converged));
  PetscCall(
      StoreSetTable(store, "fit/correlation", problem->parameters, problem->parameters, fit->uncertainty.correlation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SayParameters(const Fit *fit, const Reporter *reporter)
{
  const FitProblem *problem = &fit->problem;
  const PetscInt    n       = problem->parameters;
  int               width   = (int)strlen("parameter");

  for (PetscInt k = 0; k < n; k++) width = PetscMax(width, (int)strlen(problem->names[k]));
  Say(reporter, "         %-*s  %13s  %14s%s\n", width, "parameter", "value", "standard error",
      n > 1 ? "  correlations" : "");
  for (PetscInt k = 0; k < n; k++) {
    Say(reporter, "         %-*s  %13.7g  %14.2g", width, problem->names[k], fit->descent.best.p[k],
        fit->uncertainty.error[k]);
    for (PetscInt j = 0; n > 1 && j <= k; j++) Say(reporter, "  %6.3f", fit->uncertainty.correlation[k * n + j]);
    Say(reporter, "\n");
  }
}

static void WarnOfParameters(const Fit *fit, const Reporter *reporter)
{
  NameList alike = {""}, loose = {""};

  for (PetscInt k = 0; k < fit->problem.parameters; k++) {
    const FitParameter *parameter = &fit->problem.parameter[k];
    const PetscReal     p         = fit->descent.best.p[k];

    if (fit->uncertainty.inflation[k] > TOO_INFLATED) ListName(&alike, ", ", parameter->name);
    else if (fit->uncertainty.error[k] > fmax(fabs(p), fit->descent.scales.unit[k]))
      ListName(&loose, ", ", parameter->name);
    if (p == parameter->low || p == parameter->high)
      Warn(reporter,
           "the fit ended with %s on its %s bound, %g, so the standard errors do not hold: widen it, or fix %s",
           parameter->name, p == parameter->low ? "lower" : "upper", p, parameter->name);
  }
  if (*alike.text)
    Warn(reporter, "the data cannot tell %s apart%s: fix one, fit their combination, or add an experiment", alike.text,
         strchr(alike.text, ',') ? "" : " from the others");
  if (*loose.text)
    Warn(reporter,
         "the data do not determine %s: the standard error exceeds the value. Fix it, or try another first guess",
         loose.text);
}

static void SayColumn(const Fit *fit, PetscInt k, const Reporter *reporter)
{
  const FitColumn *column   = &fit->problem.column[k];
  const ColumnFit *c        = &fit->column[k];
  const PetscBool  persists = c->persistence > PERSISTENT && c->residual > NO_ERROR * column->peak;
  char             name[sizeof(Probe) + 32];

  (void)snprintf(name, sizeof(name), fit->problem.experiments > 1 ? "%s of experiment %" PetscInt_FMT : "%s",
                 FitProbeName(&fit->problem, column), column->experiment + 1);
  Say(reporter, "residual %s: %.3e in root mean square, %.2g%% of its peak, over %" PetscInt_FMT " values\n", name,
      c->residual, 100 * c->residual / column->peak, column->data.rows);
  if (persists)
    Say(reporter, "         it is not noise (neighbours correlate by %.2f), so the standard errors are too small\n",
        c->persistence);
  if (persists && c->residual > UNEXPLAINED * c->spread)
    Warn(reporter, "the fit does not follow %s: try another first guess, or check the model", name);
  if (c->error > fmax(LARGE_SHARE * c->residual, NO_ERROR * column->peak))
    Warn(reporter,
         "the grid's error in %s, %.2g, is not small against the residual, %.2g, and shifts the fit: raise -n, or use "
         "-error",
         name, c->error, c->residual);
}

void FittingSummarize(const Fit *fit, const Reporter *reporter)
{
  const PetscInt iterations = fit->descent.iterations;

  Say(reporter, "fit      %s after %" PetscInt_FMT " iterations and %" PetscInt_FMT " trials",
      fit->converged ? "converged" : "not converged", iterations, fit->trials.runs);
  Say(reporter, fit->trials.failures ? ", of which %" PetscInt_FMT " failed\n" : "\n", fit->trials.failures);
  SayParameters(fit, reporter);
  if (!fit->converged)
    Warn(reporter, "the fit did not converge: %s",
         fit->trials.stopped ? "it was stopped"
         : iterations >= fit->problem.iterations
             ? "start again from these values, or raise -fit_iterations"
             : "no step improves it. Try another first guess, bounds, or a finer grid");
  WarnOfParameters(fit, reporter);
  for (PetscInt k = 0; k < fit->problem.columns; k++) SayColumn(fit, k, reporter);
}
