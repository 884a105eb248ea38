#include "signs.h"

PetscErrorCode SignsCreate(const StepAccuracy *accuracy, PlantSigns *signs)
{
  const Plant     *plant = accuracy->dynamics->plant;
  const Flowsheet *sheet = plant->sheet;

  PetscFunctionBegin;
  signs->accuracy = accuracy;
  PetscCall(
      PetscCalloc3(sheet->unknowns, &signs->unknown, sheet->unknowns, &signs->low, sheet->signals, &signs->signal));
  for (PetscInt u = 0; u < sheet->fields; u++)
    if (plant->own[u].count) signs->low[u] = plant->part[sheet->unknown[u].region].patch.low[sheet->unknown[u].slot];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SignsDestroy(PlantSigns *signs)
{
  return PetscFree3(signs->unknown, signs->low, signs->signal);
}

void SignsPublish(PlantSigns *signs)
{
  Dynamics        *d     = signs->accuracy->dynamics;
  const Flowsheet *sheet = d->plant->sheet;

  d->floors = signs->fields = 0;
  for (PetscInt u = 0; u < sheet->fields + sheet->states; u++) {
    const Unknown  *unknown = &sheet->unknown[u];
    const PetscBool floored = signs->unknown[u].kept != 0 && signs->unknown[u].runs_away != 0;

    if (u >= sheet->fields) d->floors += d->floored[u - sheet->fields] = floored;
    else signs->fields += floored;
    if (u < sheet->fields && d->plant->own[u].count)
      d->plant->part[unknown->region].patch.low[unknown->slot] = floored ? fmax(signs->low[u], 0) : signs->low[u];
  }
}

/* Whether the reaction has no value at an undershoot of the field, or feeds it. The other fields are as far from 0, on
   either side. */
static PetscErrorCode RunsAway(const PlantSigns *signs, const Unknown *field, PetscReal t, PetscBool *runs_away)
{
  enum {
    SAMPLES = 16
  };
  const Plant     *plant  = signs->accuracy->dynamics->plant;
  const Region    *region = &plant->sheet->region[field->region];
  const PetscReal *variables[EXPRESSION_MAX_VARIABLES];
  PetscReal        values[VARIABLE_T][SAMPLES], r[SAMPLES];
  PetscInt         slots[LYAP_MAX_FIELDS];
  PetscBool        affine = PETSC_TRUE;

  PetscFunctionBegin;
  *runs_away = PETSC_FALSE;
  for (PetscInt k = 0; k < region->fields; k++) slots[k] = k;
  if (field->reaction) PetscCall(ExpressionIsAffine(field->reaction, region->fields, slots, &affine));
  if (affine) PetscFunctionReturn(PETSC_SUCCESS);
  for (int v = 0; v < VARIABLE_T; v++) variables[v] = values[v];
  RegionSetInputs(region, &t, plant->signal, variables);
  for (int place = 0; place < 8; place++) {
    for (int i = 0; i < SAMPLES; i++) { /* in fours: the field at 0 and below, under each side for the others */
      for (int d = 0; d < 3; d++) values[VARIABLE_Z + d][i] = region->length[d] * (place + 0.5) / 8;
      for (PetscInt k = 0; k < region->fields; k++) {
        const PetscReal unit  = MagnitudeUnit(&signs->accuracy->unknown[region->unknown[k]]);
        const PetscReal depth = ldexp(unit > 0 ? unit : 1, -2 - 5 * (i / 4));

        values[k][i] = k == field->slot ? -depth * (i & 1) : i & 2 ? -depth : depth;
      }
    }
    PetscCall(ExpressionEvaluate(field->reaction, SAMPLES, variables, r));
    for (int i = 0; i < SAMPLES; i += 2)
      if (isfinite(r[i]) && !(r[i + 1] >= r[i])) *runs_away = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether only its reaction and its boundaries can lower a field from 0. */
static PetscErrorCode StandsAlone(const Region *region, const Unknown *field, PetscBool *alone)
{
  PetscBool uses = field->algebraic || field->flux[0] || field->flux[1] || field->flux[2];

  PetscFunctionBegin;
  for (PetscInt v = 0; field->storage && !uses && v < VARIABLE_INPUT + region->inputs; v++)
    if (v != field->slot && (v < region->fields || v >= VARIABLE_T))
      PetscCall(ExpressionUses(field->storage, v, &uses));
  *alone = !uses;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SignsChoose(PlantSigns *signs, PetscReal t, const PetscReal x[])
{
  const Plant     *plant = signs->accuracy->dynamics->plant;
  const Flowsheet *sheet = plant->sheet;

  PetscFunctionBegin;
  if (FlowsheetIsAffine(sheet)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt u = 0; u < sheet->unknowns; u++) {
    const Unknown *unknown = &sheet->unknown[u];
    PetscBool      kept = PETSC_TRUE, runs_away = PETSC_FALSE;

    if (unknown->region >= 0) PetscCall(StandsAlone(&sheet->region[unknown->region], unknown, &kept));
    if (unknown->kind == UNKNOWN_FIELD) PetscCall(RunsAway(signs, unknown, t, &runs_away));
    if (unknown->kind == UNKNOWN_STATE) runs_away = !FlowsheetSignalIsAffine(sheet, unknown->rate);
    for (PetscInt i = 0; i < plant->own[u].count; i++) kept = kept && x[plant->own[u].start + i] >= 0;
    signs->unknown[u] = (UnknownSign){kept || unknown->low >= 0, runs_away && !(unknown->low >= 0)};
  }
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, signs->unknown, (PetscMPIInt)(2 * sheet->unknowns), MPIU_REAL, MPI_MIN, plant->comm));
  SignsPublish(signs);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a boundary's value or flux may be negative, or the reaction may be while the field is 0. */
static PetscErrorCode FieldFalls(const PlantSigns *signs, const Unknown *field, PetscReal t, PetscBool *falls)
{
  const Region    *region  = &signs->accuracy->dynamics->plant->sheet->region[field->region];
  const Expression terms[] = {field->reaction,     field->inflow,       field->value[0][0],  field->value[0][1],
                              field->value[1][0],  field->value[1][1],  field->value[2][0],  field->value[2][1],
                              field->influx[0][0], field->influx[0][1], field->influx[1][0], field->influx[1][1],
                              field->influx[2][0], field->influx[2][1]};
  PetscReal        low[EXPRESSION_MAX_VARIABLES] = {0}, high[EXPRESSION_MAX_VARIABLES] = {0}, min, max;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < region->fields; k++) {
    high[k] = k == field->slot ? 0 : signs->accuracy->largest[region->unknown[k]];
    low[k]  = signs->unknown[region->unknown[k]].kept != 0 ? 0 : -high[k];
  }
  for (int d = 0; d < region->dimensions; d++) high[VARIABLE_Z + d] = region->length[d];
  low[VARIABLE_T] = high[VARIABLE_T] = t;
  for (PetscInt k = 0; k < region->inputs; k++)
    low[VARIABLE_INPUT + k] = high[VARIABLE_INPUT + k] = signs->signal[region->input[k]];
  *falls = PETSC_FALSE;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(terms) && !*falls; k++) {
    if (!terms[k]) continue;
    PetscCall(ExpressionBound(terms[k], low, high, &min, &max));
    *falls = min < -1e-14 * fmax(fabs(max), k ? signs->accuracy->largest[region->unknown[field->slot]] : 0) - 1e-300;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The signals as they would be with no undershoot. */
static void FloorSignals(PlantSigns *signs, PetscReal t)
{
  const Plant     *plant = signs->accuracy->dynamics->plant;
  const Flowsheet *sheet = plant->sheet;

  for (PetscInt r = 0; r < sheet->readings; r++) {
    const PetscBool kept =
        ReadingIsOfUnknown(&sheet->reading[r]) && signs->unknown[sheet->reading[r].unknown].kept != 0;

    signs->signal[r] = kept ? fmax(plant->signal[r], 0) : plant->signal[r];
  }
  FlowsheetEvaluate(sheet, t, signs->signal);
}

static PetscBool IsSinkingState(const PlantSigns *signs, PetscInt r, const PetscReal signal[])
{
  const Flowsheet *sheet   = signs->accuracy->dynamics->plant->sheet;
  const Reading   *reading = &sheet->reading[r];

  return reading->kind == READING_STATE && signs->unknown[reading->unknown].kept != 0 &&
         !(sheet->unknown[reading->unknown].low >= 0) && signal[r] <= 0 &&
         signal[sheet->unknown[reading->unknown].rate] < 0;
}

PetscErrorCode SignsVerify(PlantSigns *signs, PetscReal t, PetscBool *freed)
{
  Dynamics        *d       = signs->accuracy->dynamics;
  const Flowsheet *sheet   = d->plant->sheet;
  const PetscInt   floored = signs->fields + d->floors;

  PetscFunctionBegin;
  *freed = PETSC_FALSE;
  if (!floored) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscBool again = PETSC_TRUE, falls; again;) {
    again = PETSC_FALSE;
    FloorSignals(signs, t);
    for (PetscInt r = 0; r < sheet->readings; r++)
      if (IsSinkingState(signs, r, signs->signal))
        signs->unknown[sheet->reading[r].unknown].kept = 0, again = PETSC_TRUE;
    for (PetscInt u = 0; u < sheet->unknowns; u++) {
      if (sheet->unknown[u].region < 0 || signs->unknown[u].kept == 0 || sheet->unknown[u].low >= 0) continue;
      PetscCall(FieldFalls(signs, &sheet->unknown[u], t, &falls));
      if (falls) signs->unknown[u].kept = 0, again = PETSC_TRUE;
    }
    if (again) SignsPublish(signs);
  }
  *freed = signs->fields + d->floors < floored;
  PetscFunctionReturn(PETSC_SUCCESS);
}
