#include "coupling.h"
#include "plant/plantimpl.h"
#include "plant/space/lines.h"

#define PEAK_STEP 1e-6 /* of the formula's size: the step of the central difference that follows a peak */

static PetscErrorCode IntegrandCreate(Coupling *c, PetscInt k)
{
  const Reading *reading = &c->plant->sheet->reading[k];
  const Region  *region  = &c->plant->sheet->region[reading->region];
  const Part    *part    = &c->plant->part[reading->region];
  Integrand     *own     = &c->integrand[k];
  PetscBool      uses;

  PetscFunctionBegin;
  own->by_input = c->gains.size;
  own->gradient = own->by_input + region->inputs;
  c->gains.size = own->gradient + (reading->kind == READING_INTEGRAL ? region->fields * part->points : 0);
  for (PetscInt i = 0; reading->feeds && i < region->inputs; i++) {
    PetscCall(ExpressionUses(reading->formula, VARIABLE_INPUT + i, &uses));
    if (uses) c->feeds[region->input[i]] = PETSC_TRUE;
  }
  if (!part->points) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SiteCreate(&part->patch, SITE_OWNED, 0, 0, &own->site));
  own->site.reads   = PETSC_TRUE;
  own->site.borrows = reading->kind == READING_INTEGRAL;
  PetscCall(SiteAdd(&own->site, NULL, reading->formula, &own->formula));
  PetscCall(SiteSetUp(&own->site));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CouplingCreate(Plant *plant, Coupling *c)
{
  const Flowsheet *sheet = plant->sheet;
  const PetscInt   most  = sheet->states + sheet->readings;

  PetscFunctionBegin;
  *c = (Coupling){plant, .taps = sheet->states};
  PetscCall(PetscCalloc6(most, &c->reading, sheet->readings, &c->tap, sheet->signals, &c->slope, sheet->signals,
                         &c->feeds, sheet->readings, &c->integrand, most, &c->change));
  for (PetscInt k = 0; k < sheet->states; k++) {
    c->reading[k]                                    = -1;
    c->feeds[sheet->unknown[sheet->fields + k].rate] = PETSC_TRUE;
  }
  for (int feeds = 1; feeds >= 0; feeds--) {
    for (PetscInt k = 0; k < sheet->readings; k++) {
      const Reading *reading = &sheet->reading[k];

      if (reading->kind == READING_PARAMETER) c->tap[k] = -1;
      else if (reading->kind == READING_STATE) c->tap[k] = reading->unknown - sheet->fields;
      else if (!reading->feeds == !feeds) {
        c->reading[c->tap[k] = c->taps++] = k;
        if (reading->kind != READING_POINT) PetscCall(IntegrandCreate(c, k));
      }
    }
    if (feeds) c->feeding = c->taps;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CouplingSetUp(Coupling *c)
{
  const Flowsheet *sheet  = c->plant->sheet;
  PetscInt         length = MAX_REGION_INPUTS * LYAP_EXACT_SUM_LENGTH;
  const PetscInt  *reading;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < sheet->signals; s++) c->slope[s] = c->feeds[s] ? 0 : -1;
  for (PetscInt k = 0; k < sheet->probes; k++) c->slope[sheet->probe[k].signal] = 0;
  for (const Region *region = sheet->region; region < sheet->region + sheet->regions; region++)
    for (PetscInt k = 0; k < region->inputs; k++) c->slope[region->input[k]] = 0;
  for (PetscInt s = 0; s < sheet->signals; s++)
    if (c->slope[s] == 0) c->slope[s] = c->gains.size, c->gains.size += FlowsheetSources(sheet, s, &reading);
  for (PetscInt tap = 0; tap < c->taps; tap++)
    length += TapOfKind(c, tap, READING_INTEGRAL) ? LYAP_EXACT_SUM_LENGTH : 1;
  PetscCall(PetscCalloc2(c->gains.size, &c->gains.value, length, &c->message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CouplingDestroy(Coupling *c)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; c->integrand && k < c->plant->sheet->readings; k++)
    PetscCall(SiteDestroy(&c->integrand[k].site));
  PetscCall(PetscFree6(c->reading, c->tap, c->slope, c->feeds, c->integrand, c->change));
  PetscCall(PetscFree2(c->gains.value, c->message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the sum of a[i] b[i] over rows of a part's elements, in an order that the cut does not change. */
static void AddProducts(const Plant *plant, const Part *part, PetscInt rows, Values a, const PetscReal b[],
                        int64_t digits[])
{
  const PetscInt n     = part->grid.owned;
  PetscReal     *terms = plant->work->scratch;
  LyapExactSum   sum   = {0};

  for (PetscInt k = 0; k < rows; k++)
    PatchKernels(&part->patch)
        ->multiply_add(n, (Values){a.at + k * n * a.step, a.step}, Each(b + k * n), k ? Each(terms) : Zeros(), terms);
  LyapExactSumAdd(&sum, n, terms);
  memcpy(digits, sum.digit, sizeof(sum));
}

static PetscReal ValueOfSum(const int64_t digits[])
{
  LyapExactSum sum;

  memcpy(sum.digit, digits, sizeof(sum));
  return LyapExactSumValue(&sum);
}

static PetscErrorCode SumOverRanks(const Coupling *c, PetscInt length)
{
  PetscFunctionBegin;
  if (c->plant->ranks > 1 && length)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, c->message, (int)length, MPI_INT64_T, MPI_SUM, c->plant->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LinearizeIntegrand(Coupling *c, PetscInt k, PetscReal t, const PetscReal x[])
{
  const Reading *reading = &c->plant->sheet->reading[k];
  const Part    *part    = &c->plant->part[reading->region];
  const PetscInt inputs  = c->plant->sheet->region[reading->region].inputs;
  Integrand     *own     = &c->integrand[k];

  PetscFunctionBegin;
  (reading->kind == READING_PEAK ? SiteEvaluate : SiteSetState)(&own->site, &t, c->plant->signal, x + part->offset);
  PetscCall(SiteLinearize(&own->site));
  if (reading->kind == READING_PEAK) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscArrayzero(c->message, inputs * LYAP_EXACT_SUM_LENGTH));
  for (const Slope *s = own->site.slope; s < own->site.slope + own->site.slopes; s++)
    if (s->variable < VARIABLE_Z)
      PatchKernels(&part->patch)
          ->multiply_add(part->points, s->value, Each(part->weight), Zeros(),
                         c->gains.value + own->gradient + s->variable * part->points);
    else
      AddProducts(c->plant, part, part->grid.nodes, s->value, part->weight,
                  c->message + (s->variable - VARIABLE_INPUT) * LYAP_EXACT_SUM_LENGTH);
  PetscCall(SumOverRanks(c, inputs * LYAP_EXACT_SUM_LENGTH));
  for (PetscInt i = 0; i < inputs; i++)
    c->gains.value[own->by_input + i] = ValueOfSum(c->message + i * LYAP_EXACT_SUM_LENGTH);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A state that is beyond its bounds is read as the bound. */
static PetscBool IsClipped(const Coupling *c, PetscInt reading)
{
  const Reading *state = &c->plant->sheet->reading[reading];

  return c->plant->bounded && state->kind == READING_STATE && c->change[c->tap[reading]] != c->plant->signal[reading];
}

PetscErrorCode CouplingCompute(Coupling *c, PetscReal t, const PetscReal x[], PetscBool all)
{
  const Plant     *plant = c->plant;
  const Flowsheet *sheet = plant->sheet;

  PetscFunctionBegin;
  for (PetscInt tap = sheet->states; tap < (all ? c->taps : c->feeding); tap++)
    if (!TapOfKind(c, tap, READING_POINT)) PetscCall(LinearizeIntegrand(c, c->reading[tap], t, x));
  if (plant->bounded) PetscCall(CouplingMeasure(c, NULL, sheet->states, NULL, x + StatesStart(plant), c->change));
  for (PetscInt s = 0; s < sheet->signals; s++) {
    if (c->slope[s] < 0 || !(all || c->feeds[s])) continue;
    const PetscInt *reading, sources = FlowsheetSources(sheet, s, &reading);
    PetscReal      *slope = c->gains.value + c->slope[s];

    if (sources) FlowsheetDifferentiate(sheet, s, t, plant->signal, slope);
    for (PetscInt k = 0; k < sources; k++)
      if (!isfinite(slope[k]) || IsClipped(c, reading[k])) slope[k] = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal MeasurePoint(const Coupling *c, PetscInt k, const PetscReal *const vector[])
{
  const PetscInt region = c->plant->sheet->reading[k].region;
  const Part    *part   = &c->plant->part[region];
  const Gauge   *gauge  = &c->plant->gauge[k];
  PetscReal      sum    = 0;

  for (int j = 0; gauge->index >= 0 && vector[region] && j < part->grid.nodes; j++)
    sum += gauge->weight[j] * vector[region][gauge->index - part->offset + j * gauge->stride];
  return sum;
}

/* A number travels as its bits, to which the other ranks add 0. */
PetscErrorCode CouplingMeasure(const Coupling *c, const PetscReal gains[], PetscInt taps,
                               const PetscReal *const vector[], const PetscReal states[], PetscReal value[])
{
  const Plant *plant = c->plant;
  int64_t     *next  = c->message;

  PetscFunctionBegin;
  for (PetscInt tap = 0; tap < taps; tap++) {
    const Reading *integral = TapOfKind(c, tap, READING_INTEGRAL);

    if (integral) {
      const Part *part = &plant->part[integral->region];

      PetscCall(PetscArrayzero(next, LYAP_EXACT_SUM_LENGTH));
      if (part->points && vector[integral->region])
        AddProducts(plant, part, part->patch.region->fields * part->grid.nodes,
                    Each(gains + c->integrand[c->reading[tap]].gradient), vector[integral->region], next);
      next += LYAP_EXACT_SUM_LENGTH;
      continue;
    }
    if (c->reading[tap] < 0) value[tap] = states && !plant->rank ? states[tap] : 0;
    else value[tap] = MeasurePoint(c, c->reading[tap], vector);
    memcpy(next++, &value[tap], sizeof(*next));
  }
  PetscCall(SumOverRanks(c, (PetscInt)(next - c->message)));
  next = c->message;
  for (PetscInt tap = 0; tap < taps; tap++)
    if (TapOfKind(c, tap, READING_INTEGRAL)) value[tap] = ValueOfSum(next), next += LYAP_EXACT_SUM_LENGTH;
    else memcpy(&value[tap], next++, sizeof(*next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal CouplingSignal(const Coupling *c, const PetscReal gains[], PetscInt signal, const PetscReal change[])
{
  const PetscInt *reading, sources = FlowsheetSources(c->plant->sheet, signal, &reading);
  PetscReal       sum = 0;

  for (PetscInt k = 0; k < sources; k++) sum += gains[c->slope[signal] + k] * change[CouplingPlace(c, reading[k])];
  return sum;
}

void CouplingVisit(const Coupling *c, PetscInt signal, PetscReal factor, TapFn *add, void *ctx)
{
  const PetscInt *reading, sources = FlowsheetSources(c->plant->sheet, signal, &reading);

  for (PetscInt k = 0; factor != 0 && k < sources; k++)
    if (c->tap[reading[k]] >= 0) add(c->tap[reading[k]], factor * c->gains.value[c->slope[signal] + k], ctx);
}

/* A peak moves between the nodes, so its change is a difference, of the formula's exact change. */
static PetscErrorCode FollowPeak(Coupling *c, PetscInt k, const PetscReal dx[], const PetscReal dinput[],
                                 PetscReal *change)
{
  const Plant *plant   = c->plant;
  const Part  *part    = &plant->part[plant->sheet->reading[k].region];
  Integrand   *own     = &c->integrand[k];
  PetscReal    size[2] = {0, 0}, peak[2];

  PetscFunctionBegin;
  PetscCall(SiteVary(&own->site, dx, dinput));
  const Values value = ValueOrChange(&own->formula, PETSC_FALSE), dvalue = ValueOrChange(&own->formula, PETSC_TRUE);

  for (PetscInt i = 0; i < part->points; i++)
    size[0] = fmax(size[0], fabs(ValueAt(value, i))), size[1] = fmax(size[1], fabs(ValueAt(dvalue, i)));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, size, 2, MPIU_REAL, MPI_MAX, plant->comm));
  const PetscReal step = size[0] > 0 && size[1] > 0 ? PEAK_STEP * size[0] / size[1] : 1;

  for (int side = 0; side < 2; side++) {
    for (PetscInt i = 0; i < part->points; i++)
      plant->work->scratch[i] = ValueAt(value, i) + (2 * side - 1) * step * ValueAt(dvalue, i);
    peak[side] = PartPeak(part, plant->work->scratch, !plant->shocks && !plant->bounded);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, peak, 2, MPIU_REAL, MPI_MAX, plant->comm));
  *change = (peak[1] - peak[0]) / (2 * step);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CouplingComplete(Coupling *c, PetscInt taps, const PetscReal *const dx[])
{
  const Flowsheet *sheet = c->plant->sheet;
  PetscReal        dinput[MAX_REGION_INPUTS];

  PetscFunctionBegin;
  for (int level = 0; level < PetscMax(sheet->levels, 1); level++)
    for (PetscInt tap = sheet->states; tap < taps; tap++) {
      const PetscInt k       = c->reading[tap];
      const Reading *reading = &sheet->reading[k];

      if (reading->kind == READING_POINT || reading->level != level) continue;
      const Region *region = &sheet->region[reading->region];

      for (PetscInt i = 0; i < region->inputs; i++) {
        const PetscReal gain = c->gains.value[c->integrand[k].by_input + i];

        dinput[i] = CouplingSignal(c, c->gains.value, region->input[i], c->change);
        if (gain != 0) c->change[tap] += gain * dinput[i];
      }
      if (reading->kind == READING_PEAK) PetscCall(FollowPeak(c, k, dx[reading->region], dinput, &c->change[tap]));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}
