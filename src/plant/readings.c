/* From a state to the signals. All readings of a level travel in one sum of integers: a point's or a state's value as
   its bits, to which the other ranks add 0, and an integral as an exact sum. */
#include "plantimpl.h"

/* A point on a face belongs to the element below it. */
static PetscErrorCode PlaceGauge(const Plant *plant, const Reading *reading, Gauge *gauge)
{
  const Grid *grid = &plant->part[reading->region].grid;
  PetscReal   weight[3][BASIS_MAX];
  PetscInt    at[3] = {0, 0, 0};

  PetscFunctionBegin;
  for (int d = 0; d < grid->dimensions; d++) {
    at[d] = GridWeigh(grid, d, reading->z[d], weight[d]);
    if (at[d] < grid->first[d] || at[d] >= grid->first[d] + grid->count[d]) PetscFunctionReturn(PETSC_SUCCESS);
  }
  gauge->index = PlantLocate(plant, reading->region, at, &gauge->stride) - plant->first;
  gauge->index += plant->sheet->unknown[reading->unknown].slot * grid->nodes * gauge->stride;
  PetscCall(PetscMalloc1(grid->nodes, &gauge->weight));
  for (int j = 0; j < grid->nodes; j++) {
    gauge->weight[j] = 1;
    for (int d = 0, rest = j; d < grid->dimensions; d++, rest /= grid->order)
      gauge->weight[j] *= weight[d][rest % grid->order];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GaugesCreate(Plant *plant)
{
  const Flowsheet *sheet  = plant->sheet;
  PetscInt         length = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < sheet->readings; k++) {
    plant->gauge[k].index = -1;
    if (sheet->reading[k].kind == READING_POINT) PetscCall(PlaceGauge(plant, &sheet->reading[k], &plant->gauge[k]));
    length += sheet->reading[k].kind == READING_INTEGRAL ? LYAP_EXACT_SUM_LENGTH : 1;
  }
  PetscCall(PetscMalloc1(length, &plant->work->message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartEvaluate(const Plant *plant, PetscInt r, Expression formula, PetscReal t, const PetscReal x[],
                            PetscReal values[])
{
  const Part      *part                                = &plant->part[r];
  const Region    *region                              = &plant->sheet->region[r];
  const PetscReal *variables[EXPRESSION_MAX_VARIABLES] = {[VARIABLE_Z] = part->z[0], part->z[1], part->z[2]};

  PetscFunctionBegin;
  if (!part->points) PetscFunctionReturn(PETSC_SUCCESS);
  RegionSetInputs(region, &t, plant->signal, variables);
  for (PetscInt slot = 0; x && slot < region->fields; slot++) {
    const Unknown   *unknown = &plant->sheet->unknown[region->unknown[slot]];
    const PetscReal *field   = x + part->offset + slot * part->points;
    PetscReal       *clipped = plant->work->scratch + (slot + 1) * part->points;

    variables[VARIABLE_FIELD + slot] = UnknownIsBounded(unknown) ? clipped : field;
    for (PetscInt i = 0; i < part->points && UnknownIsBounded(unknown); i++)
      clipped[i] = PetscClipInterval(field[i], unknown->low, unknown->high);
  }
  PetscCall(ExpressionEvaluate(formula, part->points, variables, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void PartIntegrate(const Part *part, PetscReal values[], LyapExactSum *sum)
{
  const PetscInt elements = part->grid.owned;

  for (PetscInt e = 0; e < elements; e++) values[e] *= part->weight[e];
  for (PetscInt first = elements; first < part->points; first += elements)
    for (PetscInt e = 0; e < elements; e++) values[e] += values[first + e] * part->weight[first + e];
  LyapExactSumAdd(sum, elements, values);
}

static PetscReal ReadGauge(const Gauge *gauge, int nodes, const PetscReal x[])
{
  PetscReal sum = 0;

  for (int j = 0; j < nodes; j++) sum += gauge->weight[j] * x[gauge->index + j * gauge->stride];
  return sum;
}

/* This rank's share of reading k, at *message, which it moves on. */
static PetscErrorCode Pack(const Plant *plant, PetscInt k, PetscReal t, const PetscReal x[], int64_t **message)
{
  const Reading *reading = &plant->sheet->reading[k];
  PetscReal      value   = 0;

  PetscFunctionBegin;
  if (reading->kind == READING_INTEGRAL) {
    LyapExactSum sum = {0};

    PetscCall(PartEvaluate(plant, reading->region, reading->formula, t, x, plant->work->scratch));
    PartIntegrate(&plant->part[reading->region], plant->work->scratch, &sum);
    memcpy(*message, sum.digit, sizeof(sum));
    *message += LYAP_EXACT_SUM_LENGTH;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (reading->kind == READING_STATE && !plant->rank) {
    const Unknown *state = &plant->sheet->unknown[reading->unknown];

    value = x[plant->own[reading->unknown].start];
    value = value < state->low ? state->low : value > state->high ? state->high : value;
  } else if (plant->gauge[k].index >= 0)
    value = ReadGauge(&plant->gauge[k], plant->part[reading->region].grid.nodes, x);
  memcpy((*message)++, &value, sizeof(value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Unpack(const Reading *reading, const int64_t **message)
{
  LyapExactSum sum;
  PetscReal    value;

  if (reading->kind != READING_INTEGRAL) {
    memcpy(&value, (*message)++, sizeof(value));
    return value;
  }
  memcpy(sum.digit, *message, sizeof(sum));
  *message += LYAP_EXACT_SUM_LENGTH;
  return LyapExactSumValue(&sum);
}

/* Between the nodes of a field that is limited or has shocks, the polynomials only ring. */
static PetscErrorCode ReadPeak(Plant *plant, PetscInt k, PetscReal t, const PetscReal x[])
{
  const Reading *reading = &plant->sheet->reading[k];
  PetscReal     *peak    = &plant->signal[k];

  PetscFunctionBegin;
  PetscCall(PartEvaluate(plant, reading->region, reading->formula, t, x, plant->work->scratch));
  *peak = PartPeak(&plant->part[reading->region], plant->work->scratch, !plant->shocks && !plant->bounded);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, peak, 1, MPIU_REAL, MPI_MAX, plant->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  WANT_STATES,
  WANT_FEEDING,
  WANT_ALL
} WantedReadings;

static PetscBool Travels(const Reading *reading, int level, WantedReadings wanted)
{
  if (reading->level != level || reading->kind == READING_PARAMETER || reading->kind == READING_PEAK)
    return PETSC_FALSE;
  return reading->kind == READING_STATE || wanted == WANT_ALL || (wanted == WANT_FEEDING && reading->feeds);
}

static PetscErrorCode ReadLevel(Plant *plant, int level, WantedReadings wanted, PetscReal t, const PetscReal x[])
{
  const Flowsheet *sheet = plant->sheet;
  int64_t         *end   = plant->work->message;
  const int64_t   *next  = end;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < sheet->readings; k++)
    if (Travels(&sheet->reading[k], level, wanted)) PetscCall(Pack(plant, k, t, x, &end));
  if (plant->ranks > 1 && end > next)
    PetscCallMPI(
        MPI_Allreduce(MPI_IN_PLACE, plant->work->message, (int)(end - next), MPI_INT64_T, MPI_SUM, plant->comm));
  for (PetscInt k = 0; k < sheet->readings; k++) {
    const Reading *reading = &sheet->reading[k];

    if (Travels(reading, level, wanted)) plant->signal[k] = Unpack(reading, &next);
    else if (reading->kind == READING_PARAMETER) plant->signal[k] = reading->value;
    else if (reading->kind == READING_PEAK && reading->level == level && wanted == WANT_ALL)
      PetscCall(ReadPeak(plant, k, t, x));
  }
  FlowsheetEvaluate(sheet, t, plant->signal);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantRead(Plant *plant, PetscReal t, const PetscReal x[], PetscBool all)
{
  PetscFunctionBegin;
  for (int level = 0; level < PetscMax(plant->sheet->levels, 1); level++)
    PetscCall(ReadLevel(plant, level, all ? WANT_ALL : WANT_FEEDING, t, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantReadStates(Plant *plant, PetscReal t, const PetscReal x[])
{
  return ReadLevel(plant, 0, WANT_STATES, t, x);
}

Expression ReadingProfile(const Flowsheet *sheet, const Reading *reading)
{
  const Unknown *field = reading->kind == READING_POINT ? &sheet->unknown[reading->unknown] : NULL;

  return field && field->kind == UNKNOWN_FIELD && !field->algebraic && !field->profile_file.text ? field->profile
                                                                                                 : NULL;
}

PetscErrorCode ReadingEvaluate(const Plant *plant, const Reading *reading, Expression formula, PetscReal t,
                               PetscReal *value)
{
  const Region    *region = &plant->sheet->region[reading->region];
  PetscReal        z[3];
  const PetscReal *variables[EXPRESSION_MAX_VARIABLES] = {[VARIABLE_Z] = &z[0], &z[1], &z[2]};

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) z[d] = reading->z[d] > 0 ? nextafter(reading->z[d], 0) : 1e-100 * region->length[d];
  RegionSetInputs(region, &t, plant->signal, variables);
  PetscCall(ExpressionEvaluate(formula, 1, variables, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantReadProfiles(Plant *plant, PetscReal t)
{
  const Flowsheet *sheet = plant->sheet;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < sheet->readings; k++) {
    const Expression profile = ReadingProfile(sheet, &sheet->reading[k]);
    PetscReal        value   = NAN;

    if (profile) PetscCall(ReadingEvaluate(plant, &sheet->reading[k], profile, t, &value));
    if (isfinite(value)) plant->signal[k] = value;
  }
  FlowsheetEvaluate(sheet, t, plant->signal);
  PetscFunctionReturn(PETSC_SUCCESS);
}
