/* What the terms tell ahead of time about the sizes of the unknowns. */
#include "accuracy.h"

#define VAST 1e30 /* a range for what is not known, in which 0 times a value is still 0 */

/* Sets each unknown to its size, and gives those with none the value at which their rate would balance their turnover.
 */
static PetscErrorCode ForecastAt(StepAccuracy *a, const PlantPace *pace, PetscReal t, PetscReal horizon, Instant at,
                                 PetscReal found[])
{
  Plant         *plant = a->dynamics->plant;
  const PetscInt n     = plant->sheet->unknowns;

  PetscFunctionBegin;
  for (PetscInt u = 0; u < n; u++) {
    const PetscReal x = fmax(a->largest[u], a->unknown[u].forecast * pace->unknown[u].gain);

    for (PetscInt i = 0; i < plant->own[u].count; i++) at.x[plant->own[u].start + i] = x;
  }
  PetscCall(DynamicsApply(a->dynamics, t, at.x, at.f));
  PetscCall(PlantGetLargest(plant, at.f, a->scratch));
  for (PetscInt u = 0; u < n; u++)
    if (isfinite(a->scratch[u]))
      found[u] = fmax(found[u], a->scratch[u] / (1 / horizon + PaceTurnover(&pace->unknown[u])));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An unknown that leaves 0 does so like a high power of t, or as the tail of a front, and no step keeps its relative
   error small. So it needs a size ahead of time. Sizes spread from unknown to unknown, at the first time as far as they
   will, and only then are the other times tried. */
PetscErrorCode AccuracyForecast(StepAccuracy *a, const PlantPace *pace, int count, const PetscReal times[],
                                PetscReal horizon, Instant scratch)
{
  const Flowsheet *sheet = a->dynamics->plant->sheet;
  PetscReal       *found = a->scratch + sheet->unknowns;

  PetscFunctionBegin;
  for (int used = count;;) {
    PetscInt lacking = 0, gained = 0;

    for (PetscInt u = 0; u < sheet->unknowns; u++)
      lacking += MagnitudeUnit(&a->unknown[u]) == 0 && !sheet->unknown[u].algebraic;
    for (PetscInt u = 0; u < sheet->unknowns; u++) found[u] = 0;
    for (int k = 0; lacking && k < used; k++) PetscCall(ForecastAt(a, pace, times[k], horizon, scratch, found));
    for (PetscInt u = 0; u < sheet->unknowns; u++)
      if (MagnitudeUnit(&a->unknown[u]) == 0 && found[u] > 0) a->unknown[u].forecast = found[u], gained++;
    if (!gained && used == count) break;
    used = gained ? 1 : count;
  }
  AccuracyPublish(a);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both bound the rate with the unknown at 0, and its slope by that unknown there. */
static void BoundStateRate(const Flowsheet *sheet, PetscInt u, LyapRange times, LyapRange signal[], LyapRange *rate,
                           LyapRange *slope)
{
  const PetscInt  own    = sheet->unknown[u].rate;
  LyapRange      *slopes = signal + sheet->signals;
  const PetscInt *source;
  const PetscInt  sources = FlowsheetSources(sheet, own, &source);
  PetscInt        self    = -1;

  for (PetscInt k = 0; k < sources; k++)
    if (sheet->reading[source[k]].kind == READING_STATE && sheet->reading[source[k]].unknown == u) self = k;
  if (self < 0) return;
  for (PetscInt r = 0; r < sheet->readings; r++)
    signal[r] = r == source[self] ? (LyapRange){0, 0} : (LyapRange){-VAST, VAST};
  FlowsheetBoundSlopes(sheet, own, times, signal, slopes);
  *slope = slopes[self];
  if (!(slope->high > 0)) return;
  FlowsheetBound(sheet, times, signal);
  *rate = signal[own];
}

static PetscErrorCode BoundReaction(const Region *region, const Unknown *field, LyapRange times, LyapRange *rate,
                                    LyapRange *slope)
{
  PetscReal  low[EXPRESSION_MAX_VARIABLES], high[EXPRESSION_MAX_VARIABLES];
  Expression derivative;

  PetscFunctionBegin;
  for (int v = 0; v < EXPRESSION_MAX_VARIABLES; v++) low[v] = -VAST, high[v] = VAST;
  for (int d = 0; d < 3; d++) low[VARIABLE_Z + d] = 0, high[VARIABLE_Z + d] = region->length[d];
  low[VARIABLE_T]  = times.low;
  high[VARIABLE_T] = times.high;
  low[field->slot] = high[field->slot] = 0;
  PetscCall(ExpressionBound(field->reaction, low, high, &rate->low, &rate->high));
  if (rate->low != 0 || rate->high != 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ExpressionDifferentiate(field->reaction, field->slot, &derivative));
  PetscCall(ExpressionBound(derivative, low, high, &slope->low, &slope->high));
  PetscCall(ExpressionDestroy(&derivative));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AccuracyFindBreeders(StepAccuracy *a, LyapRange times)
{
  const Flowsheet *sheet = a->dynamics->plant->sheet;
  LyapRange       *signal;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(sheet->signals + sheet->readings, &signal));
  for (PetscInt u = 0; u < sheet->unknowns; u++) {
    const Unknown *unknown = &sheet->unknown[u];
    LyapRange      rate = {0, 0}, slope = {0, 0};

    if (unknown->kind == UNKNOWN_STATE) BoundStateRate(sheet, u, times, signal, &rate, &slope);
    else if (unknown->reaction)
      PetscCall(BoundReaction(&sheet->region[unknown->region], unknown, times, &rate, &slope));
    a->unknown[u].breeds = rate.low == 0 && rate.high == 0 && slope.high > 0 && isfinite(slope.high);
  }
  PetscCall(PetscFree(signal));
  PetscFunctionReturn(PETSC_SUCCESS);
}
