#include "accuracy.h"
#include <float.h>

/* Below these shares of its peak and of its forecast, an unknown is not followed in relative terms. */
#define FADED_SHARE    1e-6
#define FORECAST_SHARE 1e-4

/* The errors of the steps add up over some tens of the solution's own times. So one step gets this share of the user's
   tolerance or of the grid's error. */
#define STEP_SHARE 0.03

/* Errors of one step, relative to the size. */
#define TIGHT         1e-10 /* where no grid has an error */
#define LEAST         1e-14 /* above the rounding of an estimate */
#define LEAST_STIFF   1e-12 /* and above that of a solve */
#define MOST_ROUGH    0.1   /* of explicit steps, which are short, at a jump */
#define MOST          1e-3
#define MOST_GRIDLESS 1e-5  /* of a state, however rough the fields are */
#define EXACT_GRID    1e-14 /* a grid's error that is only rounding */

PetscErrorCode AccuracyCreate(Dynamics *d, StepAccuracy *a)
{
  const PetscInt n = d->plant->sheet->unknowns;

  PetscFunctionBegin;
  *a = (StepAccuracy){.dynamics = d, .stretch = 1};
  PetscCall(PetscCalloc4(n, &a->unknown, n, &a->largest, n, &a->scale, 2 * n, &a->scratch));
  if (d->storage) StorageSetScales(d->storage, a->scale);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AccuracyDestroy(StepAccuracy *a)
{
  return PetscFree4(a->unknown, a->largest, a->scale, a->scratch);
}

static PetscReal SizeAt(const Magnitude *m, PetscReal now)
{
  return PetscMax(PetscMax(now, m->now), PetscMax(FADED_SHARE * m->peak, FORECAST_SHARE * m->forecast));
}

void AccuracyPublish(StepAccuracy *a)
{
  Dynamics        *d     = a->dynamics;
  const Flowsheet *sheet = d->plant->sheet;

  for (PetscInt u = 0; u < sheet->unknowns; u++) {
    const PetscReal x = PetscMax(a->largest[u], FORECAST_SHARE * a->unknown[u].forecast);
    int             exponent;

    a->scale[u] = sheet->unknown[u].algebraic ? x : SizeAt(&a->unknown[u], 0);
    if (x >= d->typical[u] && x < 256 * d->typical[u]) continue;
    /* In rungs, so that factors which are kept are those that a restart would make. */
    frexp(x > 1e-150 ? x : 1, &exponent);
    const PetscReal rung = ldexp(1, 8 * (int)floor((exponent - 1) / 8.0));

    if (rung != d->typical[u]) d->shift = 0;
    d->typical[u] = rung;
  }
}

PetscErrorCode AccuracyKeep(StepAccuracy *a, const PetscReal x[], const PetscReal now[])
{
  const Plant *plant = a->dynamics->plant;

  PetscFunctionBegin;
  if (plant->stores) PetscCall(PlantGetLargest(plant, x, a->scratch));
  for (PetscInt u = 0; u < plant->sheet->unknowns; u++) {
    a->unknown[u].now  = now[u];
    a->unknown[u].peak = PetscMax(a->unknown[u].peak, now[u]);
    a->largest[u]      = PetscMax(a->largest[u], plant->stores ? a->scratch[u] : now[u]);
  }
  AccuracyPublish(a);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest jump of one field across the faces along d within a patch. */
static PetscReal LargestJump(const Patch *patch, int d, const PetscReal x[])
{
  const Grid    *grid  = patch->grid;
  const int      p     = grid->order;
  const PetscInt apart = d == 0 ? 1 : d == 1 ? patch->count[0] : patch->count[0] * patch->count[1];
  const PetscInt block = apart * patch->count[d], stride = LineNode(grid, d, 0, p > 1) * patch->elements;
  PetscReal      most = 0;

  for (int line = 0; line < grid->nodes / p; line++) {
    const PetscReal *v = x + LineNode(grid, d, line, 0) * patch->elements;

    for (PetscInt first = 0; first < patch->elements; first += block)
      for (PetscInt e = first + apart; e < first + block; e++) {
        PetscReal jump = 0;

        for (int j = 0; j < p; j++)
          jump += grid->basis.end[0][j] * v[j * stride + e] - grid->basis.end[1][j] * v[j * stride + e - apart];
        most = PetscMax(most, fabs(jump));
      }
  }
  return most;
}

/* The jumps between elements are as large as the error of the grid. Where they are the data's own, as between layers,
   the top modes are smaller. In a resolved field those are an order larger. */
PetscErrorCode AccuracySurvey(StepAccuracy *a, const PetscReal m[])
{
  Plant           *plant = a->dynamics->plant;
  const Flowsheet *sheet = plant->sheet;
  PetscReal       *top = a->scratch, *jump = a->scratch + sheet->unknowns;

  PetscFunctionBegin;
  if (!sheet->regions) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PlantGetTopModes(plant, m, top, -1, NULL));
  PetscCall(PlantFillLayers(plant, m));
  for (PetscInt u = 0; u < sheet->unknowns; u++) {
    const Unknown *field = &sheet->unknown[u];

    jump[u] = 0;
    if (field->region < 0 || field->algebraic || !plant->own[u].count) continue;
    const Part *part = &plant->part[field->region];

    for (int d = 0; d < part->grid.dimensions; d++)
      jump[u] = fmax(jump[u], LargestJump(&part->patch, d, PartFields(part, m) + field->slot * part->patch.points));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, jump, (PetscMPIInt)sheet->unknowns, MPIU_REAL, MPI_MAX, plant->comm));
  for (PetscInt u = 0; u < sheet->unknowns; u++) {
    Magnitude      *own   = &a->unknown[u];
    const PetscReal error = sheet->unknown[u].flux[0] ? jump[u] : fmin(jump[u], top[u]);

    own->grid_error = own->now > 0 && error > EXACT_GRID * own->now ? error / own->now : 0;
    own->roughness  = own->grid_error > 0 ? error / fmax(top[u], error) : 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

/* A low order cannot reach the errors of a high one in a useful number of steps. */
static PetscReal Least(const TimeScheme *scheme)
{
  return scheme->order < 4 ? pow(2e-3, scheme->estimate_order) / 10 : scheme->implicit ? LEAST_STIFF : LEAST;
}

/* The grid damps what it barely resolves, and with it the error that an explicit step makes there. */
static PetscReal RoughShare(const Magnitude *m, const TimeScheme *scheme)
{
  return scheme->implicit ? 0 : PetscMin(0.5 * PetscSqr(m->roughness) * m->grid_error, MOST_ROUGH);
}

PetscReal AccuracyExcess(const StepAccuracy *a, const TimeScheme *scheme, const PetscReal error[],
                         const PetscReal largest[])
{
  const Flowsheet *sheet  = a->dynamics->plant->sheet;
  const PetscReal  wider  = a->stretch == 1 ? 1 : pow(a->stretch, scheme->estimate_order);
  const PetscReal  least  = wider * Least(scheme);
  PetscReal        finest = INFINITY, excess = 0;

  for (const Magnitude *m = a->unknown; m < a->unknown + sheet->unknowns; m++)
    if (m->grid_error > 0) finest = PetscMin(finest, STEP_SHARE * m->grid_error);
  const PetscReal gridless = isfinite(finest) ? PetscMin(finest, wider * MOST_GRIDLESS) : wider * TIGHT;

  for (PetscInt u = 0; u < sheet->unknowns; u++) {
    const Magnitude *m    = &a->unknown[u];
    const PetscReal  size = SizeAt(m, largest[u]), rough = size * RoughShare(m, scheme);
    PetscReal        allowed;

    if (a->rtol > 0 || a->atol > 0)
      allowed = wider * PetscMax(a->rtol * size + a->atol * (m->peak > 0 ? m->peak / a->largest[u] : 1), LEAST * size);
    else if (a->tolerance > 0)
      allowed =
          PetscMax(wider * PetscMin(STEP_SHARE * a->tolerance * PetscMax(size, m->peak), MOST * size), least * size);
    else if (m->grid_error > 0)
      allowed = PetscMax(rough, size * PetscMax(PetscMin(STEP_SHARE * m->grid_error, wider * MOST), least));
    else allowed = size * PetscMax(gridless, least);
    /* No step is short enough for a shock. */
    if (sheet->unknown[u].flux[0]) allowed = PetscMax(allowed, rough);
    excess = PetscMax(excess, error[u] / (allowed + 1e-280));
  }
  return excess;
}
