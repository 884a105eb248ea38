#include "spikes.h"

#define BISECTIONS 36
#define CANDIDATES 32   /* intervals that are followed at once */
#define ELSEWHERE  0.37 /* of their sizes: where all other variables stand */

/* A reaction or a signal along one unknown. */
typedef struct {
  PlantSpikes *spikes;
  PetscInt     unknown;
  PetscReal    t;
  Expression   formula, derivative; /* NULL for a signal */
  PetscInt     variable;            /* of the formula, or the reading */
  PetscInt     signal, source;      /* and its place among the signal's sources */
  PetscReal    low[EXPRESSION_MAX_VARIABLES], high[EXPRESSION_MAX_VARIABLES];
} RateSection;

PetscErrorCode SpikesCreate(const Plant *plant, PlantSpikes *spikes)
{
  const Flowsheet *sheet = plant->sheet;

  spikes->plant = plant;
  return PetscCalloc3(sheet->unknowns, &spikes->searched, sheet->signals, &spikes->signal,
                      sheet->signals + sheet->readings, &spikes->range);
}

PetscErrorCode SpikesDestroy(PlantSpikes *spikes)
{
  return PetscFree3(spikes->searched, spikes->signal, spikes->range);
}

/* Infinite where the rate may jump. */
static PetscErrorCode BoundSlope(RateSection *s, LyapRange x, LyapRange *slope)
{
  const Flowsheet *sheet = s->spikes->plant->sheet;
  LyapRange       *range = s->spikes->range;

  PetscFunctionBegin;
  if (!s->formula) {
    range[s->variable] = x;
    FlowsheetBoundSlopes(sheet, s->signal, (LyapRange){s->t, s->t}, range, range + sheet->signals);
    *slope = range[sheet->signals + s->source];
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  s->low[s->variable]  = x.low;
  s->high[s->variable] = x.high;
  PetscCall(ExpressionBound(s->formula, s->low, s->high, &slope->low, &slope->high));
  if (ExpressionMayHaveJumped(s->formula)) *slope = (LyapRange){-INFINITY, INFINITY};
  else PetscCall(ExpressionBound(s->derivative, s->low, s->high, &slope->low, &slope->high));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ValueAt(RateSection *s, PetscReal x, PetscReal *value)
{
  PetscReal *signal = s->spikes->signal, high;

  PetscFunctionBegin;
  if (s->formula) {
    s->low[s->variable] = s->high[s->variable] = x;
    PetscCall(ExpressionBound(s->formula, s->low, s->high, value, &high));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const PetscReal before = signal[s->variable];

  signal[s->variable] = x;
  FlowsheetEvaluate(s->spikes->plant->sheet, s->t, signal);
  signal[s->variable] = before;
  *value              = signal[s->signal];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An extreme counts if it stands out from both sides within a quarter of its distance from 0. A pole does not. */
static PetscErrorCode Examine(RateSection *s, PetscReal x)
{
  SpikeList      *list  = &s->spikes->list;
  const PetscReal reach = fmax(fabs(x) / 4, s->spikes->searched[s->unknown] / 4096);
  PetscReal       top, side[2], flank[2] = {reach, reach};

  PetscFunctionBegin;
  for (int k = 0; k < list->count; k++)
    if (list->spike[k].unknown == (PetscReal)s->unknown && x >= list->spike[k].low && x <= list->spike[k].high)
      PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ValueAt(s, x, &top));
  for (int k = 0; k < 2; k++) PetscCall(ValueAt(s, x + (2 * k - 1) * reach, &side[k]));
  const PetscReal sign = top > side[0] ? 1 : -1, height = sign * top - fmax(sign * side[0], sign * side[1]);

  if (!(isfinite(height) && height > 1e-6 * fabs(top)) || list->count == MAX_SPIKES) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < 2; k++)
    for (int halvings = 0; halvings < BISECTIONS; halvings++, flank[k] /= 2) {
      PetscCall(ValueAt(s, x + (2 * k - 1) * flank[k] / 2, &side[k]));
      if (sign * (top - side[k]) < height / 2) break;
    }
  const PetscReal width = (flank[0] + flank[1]) / 2;

  if (width >= reach / 4 || width < 1e-7 * reach) PetscFunctionReturn(PETSC_SUCCESS);
  list->spike[(int)list->count++] =
      (Spike){(PetscReal)s->unknown, x - flank[0] - 3 * width, x + flank[1] + 3 * width, width};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bisects the intervals in which the slope may change its sign.  */
static PetscErrorCode SearchSection(RateSection *s)
{
  const Unknown  *unknown    = &s->spikes->plant->sheet->unknown[s->unknown];
  const PetscReal size       = s->spikes->searched[s->unknown];
  LyapRange open[CANDIDATES] = {{fmax(unknown->low, -1.01 * size), fmin(unknown->high, 1.03 * size)}}, next[CANDIDATES],
            slope;
  int count = 1;

  PetscFunctionBegin;
  for (int level = 0; count && level < BISECTIONS; level++) {
    int kept = 0;

    for (int k = 0; k < 2 * count && kept < CANDIDATES; k++) {
      const LyapRange whole  = open[k / 2];
      const PetscReal middle = (whole.low + whole.high) / 2;

      next[kept] = k % 2 ? (LyapRange){middle, whole.high} : (LyapRange){whole.low, middle};
      PetscCall(BoundSlope(s, next[kept], &slope));
      kept += slope.low < -1e-290 && slope.high > 1e-290;
    }
    memcpy(open, next, sizeof(open));
    count = kept;
  }
  for (int k = 0; k < 2 * count; k++) PetscCall(Examine(s, k % 2 ? open[k / 2].high : open[k / 2].low));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Elsewhere(const PlantSpikes *spikes, PetscInt u)
{
  return ELSEWHERE * (spikes->searched[u] > 0 ? spikes->searched[u] / 4 : 1);
}

static PetscErrorCode SearchReactions(RateSection *s)
{
  const Flowsheet *sheet  = s->spikes->plant->sheet;
  const Unknown   *field  = &sheet->unknown[s->unknown];
  const Region    *region = &sheet->region[field->region];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < region->fields; k++) s->low[k] = Elsewhere(s->spikes, region->unknown[k]);
  for (int d = 0; d < 3; d++) s->low[VARIABLE_Z + d] = ELSEWHERE * region->length[d];
  s->low[VARIABLE_T] = s->t;
  for (PetscInt k = 0; k < region->inputs; k++) s->low[VARIABLE_INPUT + k] = s->spikes->signal[region->input[k]];
  memcpy(s->high, s->low, sizeof(s->high));
  s->variable = field->slot;
  for (PetscInt k = 0; k < region->fields; k++) {
    PetscBool affine = PETSC_TRUE;

    s->formula = sheet->unknown[region->unknown[k]].algebraic ? NULL : sheet->unknown[region->unknown[k]].reaction;
    if (s->formula) PetscCall(ExpressionIsAffine(s->formula, 1, &s->variable, &affine));
    if (affine) continue;
    PetscCall(ExpressionDifferentiate(s->formula, s->variable, &s->derivative));
    PetscCall(SearchSection(s));
    PetscCall(ExpressionDestroy(&s->derivative));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SearchSignals(RateSection *s)
{
  const Flowsheet *sheet = s->spikes->plant->sheet;

  PetscFunctionBegin;
  s->formula = NULL;
  for (s->signal = sheet->readings; s->signal < sheet->signals; s->signal++) {
    const PetscInt *source;
    const PetscInt  sources =
        FlowsheetSignalIsAffine(sheet, s->signal) ? 0 : FlowsheetSources(sheet, s->signal, &source);

    for (s->source = 0; s->source < sources; s->source++) {
      s->variable = source[s->source];
      if (!ReadingIsOfUnknown(&sheet->reading[s->variable]) || sheet->reading[s->variable].unknown != s->unknown)
        continue;
      for (PetscInt k = 0; k < sources; k++)
        s->spikes->range[source[k]] = (LyapRange){s->spikes->signal[source[k]], s->spikes->signal[source[k]]};
      PetscCall(SearchSection(s));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Search(PlantSpikes *spikes, PetscInt u, PetscReal t)
{
  const Flowsheet *sheet = spikes->plant->sheet;
  RateSection      s     = {.spikes = spikes, .unknown = u, .t = t};

  PetscFunctionBegin;
  for (PetscInt r = 0; r < sheet->readings; r++)
    spikes->signal[r] = ReadingIsOfUnknown(&sheet->reading[r]) ? Elsewhere(spikes, sheet->reading[r].unknown)
                        : sheet->reading[r].feeds              ? spikes->plant->signal[r]
                                                               : 0;
  FlowsheetEvaluate(sheet, t, spikes->signal);
  if (sheet->unknown[u].region >= 0) PetscCall(SearchReactions(&s));
  PetscCall(SearchSignals(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpikesExcess(PlantSpikes *spikes, PetscReal t, const PetscReal from[], const PetscReal to[],
                            const PetscReal largest[], PetscReal *excess)
{
  const Plant     *plant = spikes->plant;
  const SpikeList *list  = &spikes->list;

  PetscFunctionBegin;
  *excess = 0;
  if (FlowsheetIsAffine(plant->sheet)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt u = 0; u < plant->sheet->unknowns; u++) {
    if (largest[u] <= spikes->searched[u]) continue;
    spikes->searched[u] = 16 * largest[u];
    PetscCall(Search(spikes, u, t));
  }
  for (const Spike *spike = list->spike; spike < list->spike + (int)list->count; spike++) {
    const Stretch own = plant->own[(PetscInt)spike->unknown];

    for (PetscInt i = own.start; i < own.start + own.count; i++) {
      if (PetscMax(from[i], to[i]) < spike->low || PetscMin(from[i], to[i]) > spike->high) continue;
      const PetscReal away = fmax(fmax(spike->low - from[i], from[i] - spike->high), 0);

      *excess = fmax(*excess, fabs(to[i] - from[i]) / (away + spike->width / 2));
    }
  }
  if (list->count > 0) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, excess, 1, MPIU_REAL, MPI_MAX, plant->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
