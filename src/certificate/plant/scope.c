#include "scope.h"

PetscBool ScopeInputMoves(const Flowsheet *sheet, const Region *region, PetscInt input)
{
  const PetscInt *source, count = FlowsheetSources(sheet, region->input[input], &source);

  return count > 0 && source[count - 1] >= sheet->parameters;
}

static PetscBool UsesTime(const Flowsheet *sheet, const Region *region, Expression e)
{
  for (PetscInt k = 0; k < region->inputs; k++)
    if (FormulaUses(e, VARIABLE_INPUT + k) && FlowsheetSignalUsesTime(sheet, region->input[k])) return PETSC_TRUE;
  return FormulaUses(e, VARIABLE_T);
}

static PetscBool UsesReadings(const Flowsheet *sheet, const Region *region, Expression e)
{
  for (PetscInt k = 0; k < region->inputs; k++)
    if (FormulaUses(e, VARIABLE_INPUT + k) && ScopeInputMoves(sheet, region, k)) return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscBool IsConstant(const Flowsheet *sheet, const Region *region, Expression e)
{
  for (PetscInt v = 0; v < VARIABLE_T; v++)
    if (FormulaUses(e, v)) return PETSC_FALSE;
  return !UsesTime(sheet, region, e) && !UsesReadings(sheet, region, e);
}

static const char *FieldObstacle(const Flowsheet *sheet, const Unknown *field)
{
  const Region *region = &sheet->region[field->region];

  if (region->dimensions > 1) return "a plant is covered only on lines";
  if (field->flux[0])
    return "a flux is not covered, since a shock can drive two solutions apart in any weighted energy";
  if (field->storage || field->algebraic) return "a storage is not covered";
  if (region->area) return "an area is not covered";
  if (field->value[0][0] || field->value[0][1] || field->influx[0][0] || field->influx[0][1])
    return "a value or a flux that is given on a side is not covered";
  if (!IsConstant(sheet, region, field->diffusion[0])) return "a diffusion that varies is not covered";
  if (UsesReadings(sheet, region, field->speed[0]))
    return "a speed depends on the unknowns, so that two solutions can part at any steep front";
  for (PetscInt j = 0; UsesTime(sheet, region, field->speed[0]) && j < region->fields; j++)
    if (j == field->slot ? FormulaUses(field->speed[0], VARIABLE_Z)
                         : UsesTime(sheet, region, sheet->unknown[region->unknown[j]].speed[0]))
      return "a speed that changes with time must ignore z, and be the only such on its line";
  if (field->speed[0] && ExpressionJumpsIn(field->speed[0], VARIABLE_Z))
    return "a plant's speed that may jump along its line is not covered";
  return NULL;
}

const char *ScopeObstacle(const Flowsheet *sheet)
{
  for (const Unknown *u = sheet->unknown; u < sheet->unknown + sheet->unknowns; u++)
    if (u->kind != UNKNOWN_STATE && FieldObstacle(sheet, u)) return FieldObstacle(sheet, u);
  for (const Reading *r = sheet->reading; r < sheet->reading + sheet->readings; r++) {
    if (r->feeds && r->kind == READING_PEAK) return "a term that reads a peak() is not covered";
    if (r->feeds && r->kind == READING_INTEGRAL && UsesReadings(sheet, &sheet->region[r->region], r->formula))
      return "an integrand that reads a state or another reading is not covered";
  }
  return NULL;
}

PetscBool ScopeReadsInside(const Flowsheet *sheet)
{
  for (const Reading *r = sheet->reading; r < sheet->reading + sheet->readings; r++)
    if (r->feeds && r->kind == READING_POINT && r->z[0] > 0 && r->z[0] < sheet->region[r->region].length[0])
      return PETSC_TRUE;
  return PETSC_FALSE;
}

void ScopeBoundSignals(const Flowsheet *sheet, PetscReal t, LyapRange signal[])
{
  for (PetscInt k = 0; k < sheet->readings; k++) {
    const Reading *r = &sheet->reading[k];

    signal[k] = r->kind == READING_PARAMETER ? (LyapRange){r->value, r->value}
                : r->kind == READING_STATE
                    ? (LyapRange){sheet->unknown[r->unknown].low, sheet->unknown[r->unknown].high}
                    : (LyapRange){-INFINITY, INFINITY};
  }
  FlowsheetBound(sheet, (LyapRange){t, INFINITY}, signal);
}

/* Sets *uses if the slope of a term by a field or by a reading does. */
static PetscErrorCode CheckTerm(const Flowsheet *sheet, const Region *region, Expression e, PetscBool *uses)
{
  PetscFunctionBegin;
  for (PetscInt v = 0; UsesTime(sheet, region, e) && v < VARIABLE_INPUT + region->inputs; v++) {
    Expression slope;

    if (!FormulaUses(e, v) ||
        !(v < region->fields || (v >= VARIABLE_INPUT && ScopeInputMoves(sheet, region, v - VARIABLE_INPUT))))
      continue;
    PetscCall(ExpressionDifferentiate(e, v, &slope));
    if (UsesTime(sheet, region, slope)) *uses = PETSC_TRUE;
    PetscCall(ExpressionDestroy(&slope));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckField(const Flowsheet *sheet, const Unknown *u, PetscBool *uses)
{
  const Region *region = &sheet->region[u->region];

  PetscFunctionBegin;
  if (UsesTime(sheet, region, u->storage) || UsesTime(sheet, region, region->area)) *uses = PETSC_TRUE;
  PetscCall(CheckTerm(sheet, region, u->reaction, uses));
  PetscCall(CheckTerm(sheet, region, u->inflow, uses));
  for (int d = 0; d < region->dimensions; d++) {
    if (UsesTime(sheet, region, u->speed[d]) || UsesTime(sheet, region, u->diffusion[d])) *uses = PETSC_TRUE;
    PetscCall(CheckTerm(sheet, region, u->flux[d], uses));
    for (int side = 0; side < 2; side++) {
      PetscCall(CheckTerm(sheet, region, u->value[d][side], uses));
      PetscCall(CheckTerm(sheet, region, u->influx[d][side], uses));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the bounds on a signal's slopes by the unknowns are wider than a point. */
static PetscBool SignalSlopesVary(const Flowsheet *sheet, PetscInt signal, PetscReal t, const LyapRange value[],
                                  LyapRange slope[])
{
  const PetscInt *source, count = FlowsheetSources(sheet, signal, &source);

  FlowsheetBoundSlopes(sheet, signal, (LyapRange){t, INFINITY}, value, slope);
  for (PetscInt k = 0; k < count; k++)
    if (source[k] >= sheet->parameters && slope[k].low != slope[k].high) return PETSC_TRUE;
  return PETSC_FALSE;
}

PetscErrorCode ScopeSlopesUseTime(const Flowsheet *sheet, PetscReal t, PetscBool *uses)
{
  LyapRange *value, *slope;

  PetscFunctionBegin;
  *uses = PETSC_FALSE;
  PetscCall(PetscMalloc2(sheet->signals, &value, sheet->readings, &slope));
  ScopeBoundSignals(sheet, t, value);
  for (const Unknown *u = sheet->unknown; u < sheet->unknown + sheet->unknowns; u++) {
    if (u->kind == UNKNOWN_STATE) {
      *uses = *uses || SignalSlopesVary(sheet, u->rate, t, value, slope);
      continue;
    }
    PetscCall(CheckField(sheet, u, uses));
  }
  for (const Region *region = sheet->region; region < sheet->region + sheet->regions; region++)
    for (PetscInt k = 0; k < region->inputs; k++)
      *uses = *uses || SignalSlopesVary(sheet, region->input[k], t, value, slope);
  for (const Reading *r = sheet->reading; r < sheet->reading + sheet->readings; r++)
    if (r->feeds && r->kind == READING_INTEGRAL)
      PetscCall(CheckTerm(sheet, &sheet->region[r->region], r->formula, uses));
  PetscCall(PetscFree2(value, slope));
  PetscFunctionReturn(PETSC_SUCCESS);
}
