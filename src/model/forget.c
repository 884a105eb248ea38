/* Dropping what a model has read, so that it can take other options. */
#include "model/flowsheet.h"
#include "model/model.h"

PetscErrorCode ModelForget(LyapModel model)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; model->field && i < model->fields; i++) {
    FieldTerms        *f     = &model->field[i];
    Coefficient *const all[] = {&f->growth, &f->source, &f->product, &f->inflow, &f->profile, &f->exact};

    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(all); k++) PetscCall(CoefficientDestroy(all[k]));
    for (int d = 0; d < 3; d++) {
      PetscCall(CoefficientDestroy(&f->speed[d]));
      PetscCall(CoefficientDestroy(&f->steady[d]));
      PetscCall(CoefficientDestroy(&f->factor[d]));
    }
  }
  for (; model->integrals; model->integrals--) {
    model->integrand[model->integrals - 1].formula = NULL;
    PetscCall(CoefficientDestroy(&model->integrand[model->integrals - 1]));
  }
  PetscCall(IntegralsDestroy(&model->parsed));
  PetscCall(PetscFree(model->field));
  for (ModelTable *table; (table = model->tables);) {
    model->tables = table->next;
    PetscCall(SeriesDestroy(&table->series));
    PetscCall(PetscFree(table));
  }
  PetscCall(FlowsheetDestroy(&model->probed));
  PetscCall(PackedDestroy(&model->packed));
  PetscCall(PetscFree(model->defined));
  PetscCall(PetscFree(model->options.parameters.definitions));
  model->options.parameters.ndefinitions = 0;
  model->current = model->ready = model->checked = PETSC_FALSE;
  model->options.parameters.hides_e              = false;
  PetscFunctionReturn(PETSC_SUCCESS);
}
