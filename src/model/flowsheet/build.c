#include "model/flowsheet/signals.h"

#include <fenv.h>

static PetscErrorCode CheckFree(LyapModel model, PetscInt parameters, const char *const names[])
{
  PetscFunctionBegin;
  PetscCheck(parameters <= MAX_REGION_INPUTS, ModelComm(model), PETSC_ERR_USER_INPUT,
             "At most %d parameters can be varied or fitted", MAX_REGION_INPUTS);
  for (PetscInt k = 0; k < parameters; k++) {
    PetscCheck(ParametersFind(&model->options.parameters, names[k]) >= 0, ModelComm(model), PETSC_ERR_USER_INPUT,
               "There is no parameter %s; give it a value in -parameters", TextExcerpt(names[k]).text);
    for (PetscInt j = 0; j < k; j++)
      PetscCheck(strcmp(names[j], names[k]) != 0, ModelComm(model), PETSC_ERR_USER_INPUT,
                 "The parameter %s is named twice", names[k]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Allocate(Draft *draft)
{
  Flowsheet     *sheet  = draft->sheet;
  const PetscInt fields = sheet->fields;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(fields + sheet->states + MAX_DELAYS, &sheet->unknown, fields + MAX_DELAYS, &sheet->region,
                         MAX_READINGS, &sheet->reading, MAX_PROBES + 1, &sheet->probe));
  PetscCall(PetscNew(&sheet->formulas));
  PetscCall(PetscCalloc6(fields, &draft->chosen, fields, &draft->growth, fields, &draft->group, fields, &draft->speed,
                         MAX_READINGS, &draft->leaf, MAX_READINGS, &draft->argument));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Make(Draft *draft)
{
  PetscFunctionBegin;
  PetscCall(Allocate(draft));
  PetscCall(OptionsGetReal(&draft->model->options, "-ts_init_time", 0, PETSC_MAX_REAL, &draft->start, NULL));
  PetscCall(DraftListEntries(draft));
  PetscCall(DraftSetNames(draft));
  PetscCall(DraftStartGroups(draft));
  PetscCall(DraftParse(draft));
  PetscCall(DraftMakeRegions(draft));
  PetscCall(DraftParse(draft));
  PetscCall(DraftCut(draft));
  PetscCall(DraftOutline(draft));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DraftDestroy(Draft *draft)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; draft->growth && i < draft->sheet->fields; i++) PetscCall(ExpressionDestroy(&draft->growth[i]));
  PetscCall(PetscFree6(draft->chosen, draft->growth, draft->group, draft->speed, draft->leaf, draft->argument));
  PetscCall(PetscFree(draft->entry));
  PetscCall(PetscFree(draft->definitions));
  PetscCall(PetscFree(draft->probes));
  PetscCall(PetscFree(draft->parameters));
  FormulaDestroy(&draft->graph);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlowsheetBuild(LyapModel model, PetscInt parameters, const char *const names[], Flowsheet **sheet)
{
  Draft          draft = {.model = model, .free = names};
  fenv_t         environment;
  PetscErrorCode code;

  PetscFunctionBegin;
  *sheet = NULL;
  PetscCall(CheckFree(model, parameters, names));
  PetscCall(PetscNew(&draft.sheet));
  *draft.sheet =
      (Flowsheet){.model = model, .fields = model->fields, .states = model->states, .parameters = parameters};
  /* Constants such as 1/0 are folded, and -fp_trap is for the run. */
  (void)feholdexcept(&environment);
  code = Make(&draft);
  (void)fesetenv(&environment);
  PetscCall(DraftDestroy(&draft));
  if (code) PetscCall(FlowsheetDestroy(&draft.sheet));
  PetscCall(code);
  *sheet = draft.sheet;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyTerms(Unknown *u)
{
  Expression *const single[] = {&u->reaction, &u->storage, &u->inflow, &u->profile, &u->exact};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(single); k++) PetscCall(ExpressionDestroy(single[k]));
  for (int d = 0; d < 3; d++) {
    Expression *const along[] = {&u->speed[d],    &u->flux[d],      &u->diffusion[d], &u->value[d][0],
                                 &u->value[d][1], &u->influx[d][0], &u->influx[d][1]};

    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(along); k++) PetscCall(ExpressionDestroy(along[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyRegion(Region *region)
{
  PetscFunctionBegin;
  PetscCall(ExpressionDestroy(&region->area));
  PetscCall(ExpressionDestroy(&region->entropy));
  PetscCall(ExpressionDestroy(&region->wave_speed));
  for (Datum *datum = region->datum; datum < region->datum + region->data; datum++) {
    PetscCall(CoefficientDestroy(&datum->term));
    PetscCall(PetscFree(datum->text));
  }
  PetscCall(PetscFree(region->datum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlowsheetDestroy(Flowsheet **handle)
{
  Flowsheet *sheet = *handle;

  PetscFunctionBegin;
  if (!sheet) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < sheet->unknowns; i++) PetscCall(DestroyTerms(&sheet->unknown[i]));
  for (PetscInt r = 0; r < sheet->regions; r++) PetscCall(DestroyRegion(&sheet->region[r]));
  for (PetscInt k = 0; k < sheet->readings; k++) PetscCall(ExpressionDestroy(&sheet->reading[k].formula));
  PetscCall(SignalsDestroy(sheet));
  PetscCall(PetscFree4(sheet->unknown, sheet->region, sheet->reading, sheet->probe));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}
