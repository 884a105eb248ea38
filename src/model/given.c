/* The options that a model was given, and the database from which they are read. */
#include "model/model.h"
#include "options/table.h"
#include <strings.h>

/* PETSc lists only unread options, so one is found without reading it. The text lasts until the option is set again. */
static PetscErrorCode FindGiven(LyapModel model, const char name[], const char **value)
{
  char   **names, **values;
  PetscInt n;

  PetscFunctionBegin;
  *value = NULL;
  PetscCall(PetscOptionsLeftGet(model->given, &n, &names, &values));
  for (PetscInt k = 0; k < n; k++)
    if (!strcasecmp(names[k], name)) *value = values[k];
  PetscCall(PetscOptionsLeftRestore(model->given, &n, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends an option to -terms, if it is -terms itself, or if it can go there and the database is nearly full. */
static PetscErrorCode Pack(LyapModel model, const char name[], const char value[], PetscBool *packs)
{
  const PetscBool is_list = value && !strcasecmp(name, "terms");
  const char     *earlier;
  char          **names, **values, *joined;
  PetscInt        n;

  PetscFunctionBegin;
  *packs = is_list || OptionCanBePacked(CaseOptions, name, value);
  if (!*packs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindGiven(model, "terms", &earlier));
  PetscCall(PetscOptionsLeftGet(model->given, &n, &names, &values));
  *packs = is_list ? earlier != NULL : earlier || n > MOST_TERMS + 64; /* with room for a run's other options */
  PetscCall(PetscOptionsLeftRestore(model->given, &n, &names, &values));
  if (!*packs) PetscFunctionReturn(PETSC_SUCCESS);
  if (!earlier) earlier = "";
  PetscCall(PetscMalloc1(strlen(earlier) + strlen(name) + strlen(value) + 3, &joined));
  (void)sprintf(joined, "%s;%s%s%s", earlier, is_list ? "" : name, is_list ? "" : "=", value);
  PetscCall(PetscOptionsSetValue(model->given, "-terms", joined));
  PetscCall(PetscFree(joined));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelAddOption(LyapModel model, const char name[], const char value[])
{
  char      option[PETSC_MAX_OPTION_NAME + 1];
  Arguments merged = {0};
  Failure   failure;
  PetscBool packed;
  bool      ok = true;

  PetscFunctionBegin;
  PetscCheck(!model->users && !model->runs, ModelComm(model), PETSC_ERR_ORDER,
             "-%s cannot be set: a LyapBalance or a run has the model. Set it before, or make it a parameter", name);
  PetscCall(ModelForget(model));
  PetscCall(Pack(model, name, value, &packed));
  if (packed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSNPrintf(option, sizeof(option), "-%s", name));
  if (value && !strcasecmp(name, "parameters")) {
    const char *earlier;

    PetscCall(FindGiven(model, name, &earlier));
    ok = ArgumentsAddOption(&merged, CaseOptions, name, earlier, &failure) &&
         ArgumentsAddOption(&merged, CaseOptions, name, value, &failure);
    value = merged.parameters.text;
    PetscCall(PetscArrayzero(model->changed, PARAMETERS_MAX));
  }
  if (ok) PetscCall(PetscOptionsSetValue(model->given, option, value));
  ArgumentsDestroy(&merged);
  PetscCheck(ok, ModelComm(model), PETSC_ERR_USER_INPUT, "%s", failure.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelAddOptions(LyapModel model, PetscOptions from)
{
  char   **names, **values;
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(PetscOptionsLeftGet(from, &n, &names, &values));
  for (PetscInt k = 0; k < n; k++) PetscCall(ModelAddOption(model, names[k], values[k]));
  PetscCall(PetscOptionsLeftRestore(from, &n, &names, &values));
  PetscCall(PetscOptionsHasHelp(from, &model->help));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The list of -parameters with the values that were set, from malloc(); NULL if there is none. */
static PetscErrorCode ListParameters(LyapModel model, char **list)
{
  const char *typed;
  size_t      size;
  FILE       *out;
  int         k = 0;

  PetscFunctionBegin;
  *list = NULL;
  PetscCall(FindGiven(model, "parameters", &typed));
  if (!typed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck((out = open_memstream(list, &size)), PETSC_COMM_SELF, PETSC_ERR_MEM, "for the parameters");
  while (*typed) {
    const size_t length = TextItemLength(typed);
    const bool   blank  = strspn(typed, " \t\r\n") >= length;

    if (!blank && k < PARAMETERS_MAX && model->changed[k])
      (void)fprintf(out, "%.*s=%.17g", (int)strcspn(typed, "="), typed, model->value[k]);
    else (void)fprintf(out, "%.*s", (int)length, typed);
    k += !blank;
    typed += length;
    if (*typed) (void)fputc(*typed++, out);
  }
  PetscCheck(!fclose(out), PETSC_COMM_SELF, PETSC_ERR_MEM, "for the parameters");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(LyapModel model, const char parameters[], Options *options)
{
  PetscFunctionBegin;
  PetscCall(OptionsSetParameters(options, parameters));
  PetscCall(OptionsNormalize(options, CaseOptions, model->given));
  if (parameters) PetscCall(PetscOptionsSetValue(options->database, "-parameters", parameters));
  if (model->help) PetscCall(PetscOptionsSetValue(options->database, "-help", NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillWithParameters(LyapModel model, Options *options)
{
  PetscErrorCode code;
  char          *list;

  PetscFunctionBegin;
  PetscCall(ListParameters(model, &list));
  code = Fill(model, list, options);
  free(list);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelReadOptions(LyapModel model)
{
  PetscBool given;

  PetscFunctionBegin;
  if (model->current) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FillWithParameters(model, &model->options));
  PetscCall(OptionsGetText(&model->options, "-parameters", &(const char *){NULL}, &given));
  model->current = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelCopyOptions(LyapModel model, PetscOptions *copy)
{
  Options options = {.comm = ModelComm(model)};

  PetscFunctionBegin;
  PetscCall(PetscOptionsCreate(copy));
  options.database = *copy;
  PetscCall(FillWithParameters(model, &options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelMarkUsed(LyapModel model)
{
  char   **names, **values, option[PETSC_MAX_OPTION_NAME + 1];
  PetscInt n;

  PetscFunctionBegin;
  if (!model->from_options) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsLeftGet(model->given, &n, &names, &values));
  for (PetscInt k = 0; k < n; k++) {
    PetscBool used;

    PetscCall(PetscOptionsUsed(model->options.database, names[k], &used));
    PetscCall(PetscSNPrintf(option, sizeof(option), "-%s", names[k]));
    if (used) PetscCall(PetscOptionsHasName(NULL, NULL, option, &used));
  }
  PetscCall(PetscOptionsLeftRestore(model->given, &n, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
