#include "fitting.h"
#include <sys/stat.h>

static PetscErrorCode HasAnyOf(LyapModel model, size_t count, const char *const names[], const char **found)
{
  PetscBool given;

  PetscFunctionBegin;
  *found = NULL;
  for (size_t k = count; k--;) {
    PetscCall(OptionsHave(&model->options, names[k], &given));
    if (given) *found = names[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *const own[] = {"-fit", "-fit_data", "-fit_iterations", "-sensitivity"};

PetscErrorCode FittingIsAsked(LyapModel model, PetscBool *asked)
{
  const char *name;

  PetscFunctionBegin;
  PetscCall(HasAnyOf(model, PETSC_STATIC_ARRAY_LENGTH(own), own, &name));
  *asked = name != NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The file has the attributes fit_NAME and fit_NAME_error, besides the fit's own. */
static PetscErrorCode CheckNames(const FitProblem *problem)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < problem->parameters; k++) {
    const char *name  = problem->names[k];
    PetscBool   taken = FormulaIsSpelled("parameters residual iterations converged", name, strlen(name));

    for (PetscInt j = 0; j < problem->parameters; j++) {
      const size_t n = strlen(problem->names[j]);

      taken = taken || (!strncmp(name, problem->names[j], n) && !strcmp(name + n, "_error"));
    }
    PetscCheck(!taken, problem->comm, PETSC_ERR_USER_INPUT,
               "-fit: fit_%s is another result of the fit; give the parameter %s another name", name, name);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FittingRead(const Settings *settings, Fit *fit)
{
  static const char *const steady[] = {"-steady", "-spectrum", "-critical", "-response"};
  const char              *asked, *study;

  PetscFunctionBegin;
  PetscCall(HasAnyOf(settings->model, PETSC_STATIC_ARRAY_LENGTH(own), own, &asked));
  if (!asked || settings->earlier) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(HasAnyOf(settings->model, PETSC_STATIC_ARRAY_LENGTH(steady), steady, &study));
  PetscCheck(!study, settings->comm, PETSC_ERR_ARG_INCOMP,
             "%s follows the probes in time, and %s takes no step: make two runs", asked, study);
  PetscCall(SensitivityCheck(settings));
  if (!strcmp(asked, "-sensitivity")) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FitProblemRead(settings->model, &settings->reporter, &fit->problem));
  PetscCall(CheckNames(&fit->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SettingsCheckOutput() does not see the files in a list. */
static PetscErrorCode ProtectData(const Settings *settings, const char data[], const char output[])
{
  struct stat a, b;
  int         same = output && !settings->overwrite && !stat(data, &a) && !stat(output, &b) && a.st_dev == b.st_dev &&
             a.st_ino == b.st_ino;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(&same, 1, MPI_INT, 0, settings->comm));
  PetscCheck(!same, settings->comm, PETSC_ERR_ARG_INCOMP,
             "The output %s is also among -fit_data: choose another name, or replace it with -overwrite", output);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FittingSolve(Settings *settings, Stop *stop, Fit *fit)
{
  const LyapModel fitted = fit->problem.experiment->model;
  Settings        before = *settings, quiet = *settings;
  Goal            goal = {0};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2 * fit->problem.experiments; k++)
    PetscCall(ProtectData(settings, fit->problem.experiment[k / 2].path, k % 2 ? settings->csv : settings->output));
  quiet.reporter.warns = PETSC_FALSE; /* the run itself will warn */
  PetscCall(SettingsCheckOutput(&quiet));
  PetscCall(SettingsReadGoal(settings, &goal));
  StopBeginRun(stop);
  PetscCall(FitSolve(fit, &goal, &settings->reporter, StopPollTrial, stop));
  PetscCall(FitProblemSetValues(&fit->problem, fit->descent.best.p, fitted));
  fitted->from_options = settings->model->from_options;
  fitted->checked      = PETSC_TRUE;

  const PetscErrorCode code = SettingsLoad(fitted, before.output, settings);

  PetscCall(SettingsDestroy(&before));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
