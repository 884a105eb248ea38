/* What the options ask of a run on the general equation. */
#include "settings.h"
#include "balance/setmodel.h"
#include <float.h>

/* EPS, or a percentage of each field's peak. */
static PetscErrorCode ReadTolerance(const Options *options, Goal *goal)
{
  const char *text = "";
  char        number[256];

  PetscFunctionBegin;
  PetscCall(OptionsGetText(options, "-error", &text, NULL));
  PetscCall(PetscStrncpy(number, text, sizeof(number)));
  (void)TextTrim(number);
  goal->relative = *number && number[strlen(number) - 1] == '%';
  if (!goal->relative)
    PetscFunctionReturn(OptionsGetReal(options, "-error", DBL_MIN, PETSC_MAX_REAL, &goal->tolerance, NULL));
  number[strlen(number) - 1] = 0;
  PetscCheck(ParametersEvaluate(&options->parameters, number, &goal->tolerance) && goal->tolerance > 1e-300 &&
                 goal->tolerance <= 100,
             options->comm, PETSC_ERR_USER_INPUT, "-error %s: give a percentage above 0 and up to 100, such as 0.1%%",
             TextExcerpt(text).text);
  goal->tolerance /= 100;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SettingsReadGoal(const Settings *settings, Goal *goal)
{
  static const char *const names[][2] = {
      {"-balance_n", "-n"}, {"-balance_length", "-length"}, {"-balance_order", "-order"}, {"-balance_cfl", "-cfl"}};
  const LyapModel model  = settings->model;
  const char     *fields = "", *subject = "all";
  PetscBool       given, stepped;

  PetscFunctionBegin;
  *goal = (Goal){.frames = settings->frames, .check = PETSC_TRUE};
  PetscCall(SettingsRefuseNames(settings, PETSC_STATIC_ARRAY_LENGTH(names), names));
  PetscCall(OptionsGetText(&model->options, "-fields", &fields, NULL));
  for (PetscInt i = 0; i < model->fields; i++)
    PetscCheck(!RunFileReservesName(model->names[i]), settings->comm, PETSC_ERR_USER_INPUT,
               "-fields %s: the name '%s' is a data set of the output file; choose another", TextExcerpt(fields).text,
               model->names[i]);
  PetscCall(GridChoiceRead(model, &goal->grid));
  PetscCall(ReadTolerance(&model->options, goal));
  PetscCall(OptionsGetText(&model->options, "-error_of", &subject, &given));
  goal->of_probes = !strcmp(subject, "probes");
  PetscCheck(goal->of_probes || !strcmp(subject, "all"), settings->comm, PETSC_ERR_USER_INPUT,
             "-error_of %s: give probes, or all", TextExcerpt(subject).text);
  PetscCheck(!given || goal->tolerance > 0, settings->comm, PETSC_ERR_ARG_INCOMP,
             "-error_of says what -error is asked of: give that too, as in -error 0.1%%");
  PetscCall(OptionsGetFlag(&model->options, "-check", &goal->check));
  PetscCheck(goal->check || goal->tolerance == 0, settings->comm, PETSC_ERR_ARG_INCOMP,
             "-check 0 contradicts -error, which rests on the second run: leave out one of them");
  PetscCall(OptionsHave(&model->options, "-ts_max_steps", &goal->may_stop));
  goal->may_stop = goal->may_stop || isfinite(settings->wall_time);
  PetscCall(OptionsHave(&model->options, "-ts_dt", &stepped));
  PetscCheck(!stepped || goal->tolerance == 0, settings->comm, PETSC_ERR_ARG_INCOMP,
             "-ts_dt contradicts -error, which chooses the step: leave out one of them");
  PetscFunctionReturn(PETSC_SUCCESS);
}
