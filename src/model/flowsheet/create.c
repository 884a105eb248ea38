/* The ways in, for a model that may not be set up. */
#include "model/flowsheet/draft.h"
#include "options/numeric.h"

PetscErrorCode ModelIsPlant(LyapModel model, PetscBool *plant)
{
  PetscFunctionBegin;
  if (!model->ready) PetscCall(IN_C_LOCALE(ModelReadNames(model)));
  *plant = model->plant;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlowsheetCreate(LyapModel model, PetscInt parameters, const char *const names[], Flowsheet **sheet)
{
  PetscFunctionBegin;
  PetscCall(LyapModelSetUp(model));
  PetscCall(IN_C_LOCALE(FlowsheetBuild(model, parameters, names, sheet)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
