/* The LyapModel object. lyaptsmodel.h describes the functions. */
#include "model/model.h"
#include "options/numeric.h"
#include "options/table.h"
#include "package.h"
#include "text/agree.h"
#include <strings.h>

PetscErrorCode LyapModelCreate(MPI_Comm comm, LyapModel *out)
{
  LyapModel model;

  PetscFunctionBegin;
  PetscCall(LyapTSInitializePackage());
  PetscCall(LyapObjectCreate(model, LYAP_MODEL_CLASSID, "LyapModel", "Model of transport equations", comm,
                             LyapModelDestroy, LyapModelView));
  model->options.comm = PetscObjectComm((PetscObject)model);
  PetscCall(PetscOptionsCreate(&model->given));
  PetscCall(PetscOptionsCreate(&model->options.database));
  *out = model;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapModelDestroy(LyapModel *handle)
{
  const LyapModel model = *handle;

  PetscFunctionBegin;
  if (!model || --LyapObjectReferences(model) > 0) {
    *handle = NULL;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ModelForget(model));
  PetscCall(PetscOptionsDestroy(&model->given));
  PetscCall(PetscOptionsDestroy(&model->options.database));
  PetscCall(PetscFree(model->callback));
  PetscCall(LyapObjectFree(handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each word is an option or its value. One that still names a file needs PETSc to read it. */
static PetscErrorCode AddWords(LyapModel model, const Strings *words)
{
  PetscFunctionBegin;
  for (const char *word = words->text, *next; word < words->text + words->size; word = next) {
    const char  *value = NULL;
    PetscBool    key   = PETSC_TRUE;
    PetscOptions native;

    next = word + strlen(word) + 1;
    if (next < words->text + words->size) PetscCall(PetscOptionsValidKey(next, &key));
    if (!key) value = next, next += strlen(next) + 1;
    if (strncasecmp(word, "-options_file", 13) != 0) {
      PetscCall(ModelAddOption(model, word + 1, value));
      continue;
    }
    PetscCall(PetscOptionsCreate(&native));
    PetscCall(
        (word[13] ? PetscOptionsInsertFileYAML : PetscOptionsInsertFile)(ModelComm(model), native, value, PETSC_TRUE));
    PetscCall(ModelAddOptions(model, native));
    PetscCall(PetscOptionsDestroy(&native));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first name that is neither declared nor looks like one of PETSc's, with its place in its file. */
static bool NamesExist(const Arguments *arguments, Failure *failure)
{
  for (size_t at = 0; at < arguments->origins.size;) {
    const char *name = arguments->origins.text + at, *origin = name + strlen(name) + 1;
    Failure     cause;

    if (!OptionFind(name) && !OptionIsGeneral(name) && !OptionMayBeReadLater(CaseOptions, "", name, &cause))
      return Fail(failure, "%s%s%.700s", origin, *origin ? ": " : "", cause.text);
    at += strlen(name) + strlen(origin) + 2;
  }
  return !arguments->idle.size || Fail(failure, "the options file %.900s sets nothing", arguments->idle.text);
}

PetscErrorCode LyapModelSetOption(LyapModel model, const char name[], const char value[])
{
  Arguments      arguments = {0};
  Failure        failure   = {"out of memory"};
  PetscErrorCode code;
  PetscMPIInt    rank;
  bool           ok = true;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(model, LYAP_MODEL_CLASSID, 1);
  PetscCheck(name, ModelComm(model), PETSC_ERR_ARG_NULL, "The option has no name");
  PetscCallMPI(MPI_Comm_rank(ModelComm(model), &rank));
  if (!rank)
    ok = ArgumentsAddOption(&arguments, CaseOptions, name + (*name == '-'), value, &failure) &&
         NamesExist(&arguments, &failure);
  if (!StringsBroadcast(ModelComm(model), &arguments.words)) ok = false;
  code = AgreeOnInput(ModelComm(model), ok, NULL, NULL, &failure);
  if (!code) code = AddWords(model, &arguments.words);
  ArgumentsDestroy(&arguments);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(LyapModel model, const char path[])
{
  PetscBool resumes;

  PetscFunctionBegin;
  PetscCall(LyapModelSetOption(model, "options_file", path));
  PetscCall(IN_C_LOCALE(ModelReadOptions(model)));
  PetscCall(OptionsHave(&model->options, "-restart", &resumes));
  if (!resumes) PetscCall(LyapModelSetUp(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapModelLoad(MPI_Comm comm, const char path[], LyapModel *model)
{
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(LyapModelCreate(comm, model));
  code = Load(*model, path);
  if (code) PetscCall(LyapModelDestroy(model));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An option of the model's own that something else has read before. */
static PetscErrorCode AddIfRead(LyapModel model, int length, const char field[], const char name[])
{
  char        option[PETSC_MAX_OPTION_NAME + 1];
  const char *value = NULL;
  PetscBool   used;

  PetscFunctionBegin;
  (void)snprintf(option, sizeof(option), "-%.*s%s%s", length, field, length ? "_" : "", name);
  PetscCall(PetscOptionsUsed(NULL, option + 1, &used));
  if (used) PetscCall(PetscOptionsFindPair(NULL, NULL, option, &value, NULL));
  if (used) PetscCall(ModelAddOption(model, option + 1, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapModelSetFromOptions(LyapModel model)
{
  const char *owners[2] = {NULL, NULL};

  PetscFunctionBegin;
  PetscValidHeaderSpecific(model, LYAP_MODEL_CLASSID, 1);
  PetscCall(ModelAddOptions(model, NULL));
  PetscCall(PetscOptionsFindPair(NULL, NULL, "-fields", &owners[0], NULL));
  PetscCall(PetscOptionsFindPair(NULL, NULL, "-states", &owners[1], NULL));
  for (const OptionDeclaration *row = CaseOptions; row->name; row++) {
    PetscCall(AddIfRead(model, 0, "", row->name));
    for (int k = 0; k < 2; k++) {
      const char *name = owners[k] && row->per_field ? owners[k] : "";

      for (size_t n; (n = DeclaredNextField(&name)); name += n) PetscCall(AddIfRead(model, (int)n, name, row->name));
    }
  }
  model->from_options = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapModelSetTerm(LyapModel model, const char name[], const LyapTerm *term)
{
  const OptionDeclaration *row;
  HostTerm                *added;
  char                     number[32];

  PetscFunctionBegin;
  PetscValidHeaderSpecific(model, LYAP_MODEL_CLASSID, 1);
  name += *name == '-';
  row = OptionFind(name);
  PetscCheck(row && row->per_field && row->value && !strcmp(row->value, "EXPR") && strlen(name) + 2 <= OPTION_NAME_SIZE,
             ModelComm(model), PETSC_ERR_ARG_WRONG,
             "-%s takes no formula, and so no callback: name a term such as c, b, source, inflow or x0", name);
  if (!term || !term->function) {
    PetscCall(IN_C_LOCALE(snprintf(number, sizeof(number), "%.17g", term ? term->value : 0) < 0 ? PETSC_ERR_LIB
                                                                                                : PETSC_SUCCESS));
    PetscCall(ModelAddOption(model, name, number));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ModelAddOption(model, name, MODEL_CALLBACK));
  PetscCall(PetscRealloc((size_t)(model->callbacks + 1) * sizeof(HostTerm), &model->callback));
  added       = &model->callback[model->callbacks++];
  added->term = *term;
  PetscCall(PetscSNPrintf(added->option, sizeof(added->option), "-%s", name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapModelSetUp(LyapModel model)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(model, LYAP_MODEL_CLASSID, 1);
  if (model->ready) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IN_C_LOCALE(ModelRead(model)));
  if (!model->runs) PetscCall(ModelMarkUsed(model));
  model->ready = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no user, the terms are folded when they are next needed. */
static PetscErrorCode Refresh(LyapModel model)
{
  PetscFunctionBegin;
  model->current = model->ready = PETSC_FALSE;
  if (model->users) PetscCall(LyapModelSetUp(model));
  for (ModelUser *user = model->users; user; user = user->next) PetscCall(user->refresh(user));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindParameter(LyapModel model, const char name[], int *k)
{
  const Parameters *parameters = &model->options.parameters;
  char              known[512] = "";

  PetscFunctionBegin;
  PetscValidHeaderSpecific(model, LYAP_MODEL_CLASSID, 1);
  *k = ParametersFind(parameters, name);
  if (*k >= 0 && model->field) PetscFunctionReturn(PETSC_SUCCESS); /* the names are those of the last reading */
  PetscCall(IN_C_LOCALE(ModelReadOptions(model)));
  *k = ParametersFind(parameters, name);
  for (int i = 0; *k < 0 && i < parameters->count; i++)
    (void)snprintf(known + strlen(known), sizeof(known) - strlen(known), "%s%s", i ? ", " : "",
                   parameters->list[i].name);
  PetscCheck(*k >= 0, ModelComm(model), PETSC_ERR_ARG_WRONG, "There is no parameter %s; the model has %s",
             TextExcerpt(name).text, *known ? known : "none");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapModelSetParameter(LyapModel model, const char name[], PetscReal value)
{
  PetscErrorCode code;
  int            k;

  PetscFunctionBegin;
  PetscCall(FindParameter(model, name, &k));
  PetscCheck(isfinite(value), ModelComm(model), PETSC_ERR_ARG_OUTOFRANGE, "The parameter %s must be finite, not %.6g",
             name, value);
  PetscCheck(!model->runs, ModelComm(model), PETSC_ERR_ORDER,
             "The parameter %s cannot be set while a run has the model", name);

  const PetscBool changed = model->changed[k];
  const PetscReal before  = model->value[k];

  model->changed[k] = PETSC_TRUE;
  model->value[k]   = value;
  code              = Refresh(model);
  if (code) {
    model->changed[k] = changed;
    model->value[k]   = before;
    PetscCall(Refresh(model));
  }
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapModelResetParameters(LyapModel model)
{
  PetscBool changed = PETSC_FALSE;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(model, LYAP_MODEL_CLASSID, 1);
  PetscCheck(!model->runs, ModelComm(model), PETSC_ERR_ORDER, "The parameters cannot be set while a run has the model");
  for (int k = 0; k < PARAMETERS_MAX; k++) changed = changed || model->changed[k];
  PetscCall(PetscArrayzero(model->changed, PARAMETERS_MAX));
  if (changed) PetscCall(Refresh(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapModelGetParameter(LyapModel model, const char name[], PetscReal *value)
{
  int k;

  PetscFunctionBegin;
  PetscCall(FindParameter(model, name, &k));
  PetscCall(IN_C_LOCALE(ModelReadOptions(model)));
  *value = model->options.parameters.list[k].value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapModelGetParameterName(LyapModel model, PetscInt k, const char **name)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(model, LYAP_MODEL_CLASSID, 1);
  PetscCall(IN_C_LOCALE(ModelReadOptions(model)));
  *name = k >= 0 && k < model->options.parameters.count ? model->options.parameters.list[k].name : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapModelGetFieldName(LyapModel model, PetscInt k, const char **name)
{
  PetscFunctionBegin;
  PetscCall(LyapModelSetUp(model));
  *name = k >= 0 && k < model->fields ? model->names[k] : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewUnknown(LyapModel model, PetscInt i, PetscViewer viewer)
{
  Given given;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "%s %s\n", i < model->fields ? "field" : "state", model->names[i]));
  for (const OptionDeclaration *row = CaseOptions; row->name; row++) {
    if (!row->per_field) continue;
    PetscCall(ModelGetForField(model, ModelPrefix(model, i), row->name, &given));
    if (given.text && (given.own || i < model->fields))
      PetscCall(PetscViewerASCIIPrintf(viewer, "  %s %s\n", given.option, given.text));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapModelView(LyapModel model, PetscViewer viewer)
{
  PetscBool ascii;

  PetscFunctionBegin;
  PetscCall(LyapModelSetUp(model));
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(ModelComm(model), &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  for (int k = 0; ascii && k < model->options.parameters.count; k++)
    PetscCall(PetscViewerASCIIPrintf(viewer, "parameter %s = %.15g\n", model->options.parameters.list[k].name,
                                     model->options.parameters.list[k].value));
  for (PetscInt i = 0; ascii && model->plant && i < model->fields + model->states; i++)
    PetscCall(ViewUnknown(model, i, viewer));
  for (PetscInt i = 0; ascii && !model->plant && i < model->fields; i++) {
    const FieldTerms  *f       = &model->field[i];
    const Given *const shown[] = {&f->speed[0].given, &f->speed[1].given, &f->speed[2].given,
                                  &f->growth.given,   &f->source.given,   &f->inflow.given,
                                  &f->profile.given,  &f->profile_file,   &f->bounds};

    PetscCall(PetscViewerASCIIPrintf(viewer, "field %s, diffusion %.6g\n", model->names[i], f->diffusion));
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(shown); k++)
      if (shown[k]->text) PetscCall(PetscViewerASCIIPrintf(viewer, "  %s %s\n", shown[k]->option, shown[k]->text));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
