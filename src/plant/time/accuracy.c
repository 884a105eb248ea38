#include "accuracy.h"

/* Below these shares of its peak and of its forecast, an unknown is not followed in relative terms. */
#define FADED_SHARE    1e-6
#define FORECAST_SHARE 1e-4
#define EXTINCT_SHARE  1e-100 /* of one that breeds */

/* The errors of the steps add up over some tens of the solution's own times. So one step gets this share of the user's
   tolerance or of the grid's error. */
#define STEP_SHARE  0.03
#define STIFF_SHARE 0.1 /* the same for the stiff default, whose estimate is cautious. Tuned on the columns */

#define SOLVER_SHARE 1e-3 /* and the iterations within a step this one */

/* Errors of one step, relative to the size. */
#define TIGHT         1e-10 /* where no grid has an error */
#define LEAST         1e-14 /* above the rounding of an estimate */
#define LEAST_STIFF   1e-13 /* and above that of a solve */
#define MOST_ROUGH    0.1   /* of explicit steps, which are short, at a jump */
#define MOST          1e-3
#define MOST_GRIDLESS 1e-5 /* of a state, however rough the fields are */
#define FADED_BREEDER 1e-8

#define AT_A_SHOCK 0.25  /* which no step resolves; the error in the mean is the grid's */
#define EXACT_GRID 1e-14 /* a grid's error that is only rounding */

PetscErrorCode AccuracyCreate(Dynamics *d, StepAccuracy *a)
{
  const PetscInt n = d->plant->sheet->unknowns;

  PetscFunctionBegin;
  *a = (StepAccuracy){.dynamics = d, .stretch = 1};
  PetscCall(PetscCalloc5(n, &a->unit, n, &a->unknown, n, &a->largest, n, &a->scale, 2 * n, &a->scratch));
  if (d->storage) StorageSetScales(d->storage, a->scale);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AccuracyDestroy(StepAccuracy *a)
{
  return PetscFree5(a->unit, a->unknown, a->largest, a->scale, a->scratch);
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

    a->unit[u]  = a->unknown[u].peak > 0 && sheet->unknown[u].storage
                      ? a->largest[u] * (MagnitudeUnit(&a->unknown[u]) / a->unknown[u].peak)
                      : PetscMax(a->largest[u], a->unknown[u].forecast);
    a->scale[u] = sheet->unknown[u].algebraic ? x : SizeAt(&a->unknown[u], 0);
    if (x >= d->typical[u] && x < 256 * d->typical[u]) continue;
    /* In rungs, so that factors which are kept are those that a restart would make. */
    frexp(x > 1e-150 ? x : 1, &exponent);
    const PetscReal rung = ldexp(1, 8 * (int)floor((exponent - 1) / 8.0));

    if (rung != d->typical[u]) d->shift = 0;
    d->typical[u] = rung;
  }
}

void AccuracyKeep(StepAccuracy *a, const PetscReal now[], const PetscReal x_now[])
{
  for (PetscInt u = 0; u < a->dynamics->plant->sheet->unknowns; u++) {
    a->unknown[u].now  = now[u];
    a->unknown[u].peak = PetscMax(a->unknown[u].peak, now[u]);
    a->largest[u]      = PetscMax(a->largest[u], x_now[u]);
  }
  AccuracyPublish(a);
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
    const PetscReal error = plant->shocks && plant->shocked[u] ? jump[u] : fmin(jump[u], top[u]);

    own->grid_error = own->now > 0 && error > EXACT_GRID * own->now ? error / own->now : 0;
    own->roughness  = own->grid_error > 0 ? error / fmax(top[u], error) : 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A low order cannot reach the errors of a high one in a useful number of steps. */
static PetscReal Least(const TimeScheme *scheme, PetscBool by_default)
{
  return scheme->order < 4 && by_default ? pow(0.01, scheme->order) / 1000 : scheme->implicit ? LEAST_STIFF : LEAST;
}

static PetscReal GridShare(const TimeScheme *scheme)
{
  return scheme == &scheme_rosenbrock ? STIFF_SHARE : STEP_SHARE;
}

/* The grid damps what it barely resolves, and with it the error that an explicit step makes there. */
static PetscReal RoughShare(const Magnitude *m, const TimeScheme *scheme)
{
  return scheme->implicit ? 0 : PetscMin(0.5 * PetscSqr(m->roughness) * m->grid_error, MOST_ROUGH);
}

static PetscReal FinestGridError(const StepAccuracy *a)
{
  PetscReal finest = INFINITY;

  for (const Magnitude *m = a->unknown; m < a->unknown + a->dynamics->plant->sheet->unknowns; m++)
    if (m->grid_error > 0) finest = PetscMin(finest, m->grid_error);
  return finest;
}

PetscReal AccuracyPrecision(const StepAccuracy *a)
{
  const PetscReal asked = a->rtol > 0 || a->atol > 0 ? a->rtol : a->tolerance > 0 ? a->tolerance : FinestGridError(a);

  return SOLVER_SHARE * (isfinite(asked) ? fmin(asked, MOST) : TIGHT);
}

/* The share of its size that a step may be wrong by, if the user does not say. `gridless` is that of a state. */
static PetscReal DefaultShare(const Magnitude *m, const TimeScheme *scheme, PetscReal wider, PetscReal gridless)
{
  return m->grid_error > 0 ? PetscMax(RoughShare(m, scheme), PetscMin(GridShare(scheme) * m->grid_error, wider * MOST))
                           : gridless;
}

PetscReal AccuracyExcess(const StepAccuracy *a, const TimeScheme *scheme, PetscReal least, const PetscReal error[],
                         const PetscReal largest[])
{
  const Plant     *plant = a->dynamics->plant;
  const Flowsheet *sheet = plant->sheet;
  const PetscReal  wider = a->stretch == 1 ? 1 : pow(a->stretch, scheme->estimate_order);
  const PetscBool  by_ts = a->rtol > 0 || a->atol > 0;

  const PetscReal finest   = GridShare(scheme) * FinestGridError(a);
  const PetscReal gridless = isfinite(finest) ? PetscMin(finest, wider * MOST_GRIDLESS) : wider * TIGHT;
  PetscReal       excess   = 0;

  least = wider * fmax(least, Least(scheme, !by_ts && a->tolerance == 0));

  for (PetscInt u = 0; u < sheet->unknowns; u++) {
    const Magnitude *m    = &a->unknown[u];
    const PetscReal  now  = PetscMax(m->now, largest[u]);
    PetscReal        size = SizeAt(m, now), share;

    if (error[u] == 0) continue;
    if (by_ts) share = wider * (a->rtol + a->atol * (m->peak > 0 ? m->peak / a->largest[u] : 1) / size);
    else if (a->tolerance > 0)
      share = wider * PetscMin(STEP_SHARE * a->tolerance * (m->breeds != 0 ? 1 : PetscMax(m->peak / size, 1)), MOST);
    else share = DefaultShare(m, scheme, wider, gridless);
    if (plant->shocks && plant->shocked[u] && !scheme->implicit) share = AT_A_SHOCK;
    const PetscReal rounding = m->breeds != 0 ? 0 : (scheme->implicit ? LEAST_STIFF : LEAST) * m->peak;

    if (m->breeds != 0 && now < FADED_SHARE * m->peak && !by_ts)
      size = PetscMax(now, EXTINCT_SHARE * m->peak), share = PetscMax(share, wider * FADED_BREEDER);
    excess = PetscMax(excess, error[u] / (PetscMax(share, least) * size + rounding + 1e-280));
  }
  return excess;
}
