#include "rest.h"
#include "spectrum.h"
#include "steady.h"

PetscErrorCode RestFind(const PlantLayout *layout, const Plant *plant, PetscReal t, Vec X, PetscBool *found)
{
  OperatingPoint point = {0};
  SteadyOutcome  outcome;

  PetscFunctionBegin;
  PetscCall(OperatingPointCreate(layout->sheet, layout, t, &point));
  PetscCall(SteadyFind(&point, &outcome));
  *found = outcome.found;
  if (*found) PetscCall(PlantTransfer(point.plant, point.X, plant, X));
  PetscCall(OperatingPointDestroy(&point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RestGetGrowth(const PlantLayout *layout, PetscReal t, PetscReal *growth, PetscReal *error)
{
  OperatingPoint point     = {0};
  SteadyOutcome  outcome   = {.found = FlowsheetIsAffine(layout->sheet)};
  Stability      stability = {.verdict = VERDICT_UNDECIDED};

  PetscFunctionBegin;
  PetscCall(OperatingPointCreate(layout->sheet, layout, t, &point));
  PetscCall(outcome.found ? OperatingPointLinearize(&point) : SteadyFind(&point, &outcome));
  if (outcome.found) PetscCall(StabilityCreate(&point, 1, &stability));
  *growth = stability.verdict == VERDICT_UNDECIDED ? NAN : stability.growth;
  if (isfinite(*growth)) *growth = fmax(*growth, stability.unconfirmed);
  *error = stability.error;
  PetscCall(StabilityDestroy(&stability));
  PetscCall(OperatingPointDestroy(&point));
  PetscFunctionReturn(PETSC_SUCCESS);
}
