#include "constant.h"

PetscErrorCode FormulaNoteVariation(const Region *region, Expression formula, PetscBool *varies)
{
  PetscFunctionBegin;
  for (PetscInt v = 0; formula && !*varies && v < VARIABLE_INPUT + region->inputs; v++)
    if (v < region->fields || v >= VARIABLE_T) PetscCall(ExpressionUses(formula, v, varies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for its slopes by the fields and the signals. */
static PetscErrorCode NoteSlopes(const Region *region, Expression formula, PetscBool *varies)
{
  PetscFunctionBegin;
  for (PetscInt v = 0; formula && !*varies && v < VARIABLE_INPUT + region->inputs; v++) {
    PetscBool  uses = PETSC_FALSE;
    Expression slope;

    if (v < region->fields || v >= VARIABLE_INPUT) PetscCall(ExpressionUses(formula, v, &uses));
    if (!uses) continue;
    PetscCall(ExpressionDifferentiate(formula, v, &slope));
    PetscCall(FormulaNoteVariation(region, slope, varies));
    PetscCall(ExpressionDestroy(&slope));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoteField(const Region *region, const Unknown *field, PetscBool *varies)
{
  PetscFunctionBegin;
  PetscCall(NoteSlopes(region, field->reaction, varies));
  PetscCall(NoteSlopes(region, field->storage, varies));
  PetscCall(NoteSlopes(region, field->inflow, varies));
  for (int d = 0; d < 3; d++) {
    PetscCall(FormulaNoteVariation(region, field->speed[d], varies));
    PetscCall(FormulaNoteVariation(region, field->diffusion[d], varies));
    for (int side = 0; side < 2; side++) {
      PetscCall(NoteSlopes(region, field->value[d][side], varies));
      PetscCall(NoteSlopes(region, field->influx[d][side], varies));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoteSignals(const Flowsheet *sheet, PetscBool *varies)
{
  const LyapRange all = {-INFINITY, INFINITY};
  LyapRange      *value, *slope;
  const PetscInt *source;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(sheet->signals, &value, sheet->readings, &slope));
  for (PetscInt s = 0; s < sheet->signals; s++) value[s] = all;
  for (PetscInt s = sheet->readings; s < sheet->signals && !*varies; s++) {
    if (!FlowsheetSignalUsesTime(sheet, s)) continue;
    FlowsheetBoundSlopes(sheet, s, all, value, slope);
    for (PetscInt k = 0; k < FlowsheetSources(sheet, s, &source); k++)
      if (!(slope[k].high - slope[k].low <= 8 * PETSC_MACHINE_EPSILON * fmin(fabs(slope[k].low), fabs(slope[k].high))))
        *varies = PETSC_TRUE;
  }
  PetscCall(PetscFree2(value, slope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantJacobianIsConstant(const Plant *plant, PetscBool *constant)
{
  const Flowsheet *sheet  = plant->sheet;
  PetscBool        varies = !FlowsheetIsAffine(sheet) || plant->bounded || plant->shocks;

  PetscFunctionBegin;
  if (FlowsheetUsesTime(sheet)) {
    for (const Unknown *u = sheet->unknown; u < sheet->unknown + sheet->unknowns; u++)
      if (u->region >= 0) PetscCall(NoteField(&sheet->region[u->region], u, &varies));
    for (const Reading *r = sheet->reading; r < sheet->reading + sheet->readings; r++)
      if (r->feeds && r->formula) PetscCall(NoteSlopes(&sheet->region[r->region], r->formula, &varies));
    PetscCall(NoteSignals(sheet, &varies));
  }
  *constant = !varies;
  PetscFunctionReturn(PETSC_SUCCESS);
}
