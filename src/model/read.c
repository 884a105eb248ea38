/* The order in which a model is read. */
#include "model/flowsheet/draft.h"

#include <fenv.h>

/* Constants such as 1/0 are folded, and -fp_trap is for the run. */
static PetscErrorCode FindKind(LyapModel model)
{
  fenv_t         environment;
  PetscErrorCode code;

  (void)feholdexcept(&environment);
  code = ModelFindKind(model);
  (void)fesetenv(&environment);
  return code;
}

PetscErrorCode ModelReadNames(LyapModel model)
{
  const char *unit = "s";

  PetscFunctionBegin;
  PetscCall(ModelReadOptions(model));
  PetscCall(OptionsGetFlag(&model->options, "-conservative", &model->conservative));
  PetscCall(OptionsGetText(&model->options, "-time_unit", &unit, NULL));
  PetscCall(SeriesParseTimeUnit(ModelComm(model), "-time_unit", unit, &model->time_unit));
  if (!model->field) {
    PetscCall(PackedRead(&model->options, &model->packed));
    PetscCall(ModelReadFields(model));
    PetscCall(ModelReadDefinitions(model));
  }
  PetscCall(ModelReadDomain(model));
  if (model->field) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindKind(model));
  PetscCall(PetscCalloc1(PetscMax(model->fields, 1), &model->field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A plant's flowsheet is made only to check the terms and to load their tables. */
PetscErrorCode ModelRead(LyapModel model)
{
  Given *probes = &model->probes.given;

  PetscFunctionBegin;
  PetscCall(FlowsheetDestroy(&model->probed));
  PetscCall(ModelReadNames(model));
  if (!model->plant) PetscCall(ModelReadTerms(model));
  PetscCall(ModelGetProbeTimes(model, &(const Series *){NULL}));
  PetscCall(ModelGetForField(model, NULL, "probes", probes));
  if (model->plant || probes->text) PetscCall(FlowsheetBuild(model, 0, NULL, &model->probed));
  if (model->plant) PetscCall(FlowsheetDestroy(&model->probed));
  PetscCall(PackedRefuseUnused(ModelComm(model), &model->packed));
  PetscFunctionReturn(PETSC_SUCCESS);
}
