#include "pace.h"
#include "constant.h"

PetscErrorCode PaceCreate(const Dynamics *d, PlantPace *pace)
{
  const Flowsheet *sheet = d->plant->sheet;

  PetscFunctionBegin;
  *pace = (PlantPace){.plant = d->plant, .storage = d->storage, .varies = d->plant->shocks};
  PetscCall(PetscCalloc3(sheet->unknowns, &pace->unknown, sheet->unknowns, &pace->found,
                         sheet->unknowns + sheet->readings, &pace->scratch));
  for (const Unknown *u = sheet->unknown; u < sheet->unknown + sheet->unknowns; u++)
    for (int k = 0; u->region >= 0 && k < 3; k++) {
      PetscCall(FormulaNoteVariation(&sheet->region[u->region], u->speed[k], &pace->varies));
      PetscCall(FormulaNoteVariation(&sheet->region[u->region], u->diffusion[k], &pace->varies));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PaceDestroy(PlantPace *pace)
{
  return PetscFree3(pace->unknown, pace->found, pace->scratch);
}

/* What states do to one another is left to the control of the error. */
static PetscReal StateRate(PlantPace *pace, PetscInt u, PetscReal t)
{
  const Flowsheet *sheet = pace->plant->sheet;
  const PetscInt  *source;
  const PetscInt   sources = FlowsheetSources(sheet, sheet->unknown[u].rate, &source);

  for (PetscInt k = 0; k < sources; k++) {
    if (sheet->reading[source[k]].kind != READING_STATE || sheet->reading[source[k]].unknown != u) continue;
    FlowsheetDifferentiate(sheet, sheet->unknown[u].rate, t, pace->plant->signal, pace->scratch);
    return fabs(pace->scratch[k]);
  }
  return 0;
}

PetscErrorCode PaceUpdate(PlantPace *pace, PetscReal t, const PetscReal x[], PetscBool all)
{
  const Flowsheet *sheet = pace->plant->sheet;

  PetscFunctionBegin;
  PetscCall(PlantGetRates(pace->plant, t, x, all, pace->found));
  if (all && sheet->states) PetscCall(PlantRead(pace->plant, t, x, PETSC_FALSE));
  for (PetscInt u = 0; u < sheet->unknowns; u++) {
    FieldRates *found = &pace->found[u];

    if (!all) found->reaction = pace->unknown[u].rates.reaction;
    else if (sheet->unknown[u].kind == UNKNOWN_STATE) found->reaction = StateRate(pace, u, t);
    if (!isfinite(found->reaction) || sheet->unknown[u].algebraic) found->reaction = 0;
    pace->unknown[u].rates = *found;
  }
  if (all && pace->storage) PetscCall(StorageGetGains(pace->storage, t, x, pace->scratch));
  for (PetscInt u = 0; all && u < sheet->unknowns; u++) pace->unknown[u].gain = pace->storage ? pace->scratch[u] : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The speeds of a flux are those of its waves already. */
static PetscReal Courant(const PlantPace *pace, PetscInt u)
{
  const Unknown  *field = &pace->plant->sheet->unknown[u];
  const PetscBool waves = field->flux[0] || field->flux[1] || field->flux[2];

  return pace->unknown[u].rates.courant * (waves ? 1 : pace->unknown[u].gain);
}

static const Grid *GridOfUnknown(const PlantPace *pace, PetscInt u)
{
  return &pace->plant->part[pace->plant->sheet->unknown[u].region].grid;
}

PetscReal PaceStableStep(const PlantPace *pace, const TimeScheme *scheme)
{
  PetscReal fastest = 0;

  for (PetscInt u = 0; !scheme->implicit && u < pace->plant->sheet->unknowns; u++) {
    const UnknownPace *p    = &pace->unknown[u];
    PetscReal          rate = p->gain * (p->rates.diffusion + p->rates.reaction) / scheme->real;

    if (p->rates.courant > 0) rate += Courant(pace, u) / scheme->advection[GridOfUnknown(pace, u)->order - 1];
    fastest = PetscMax(rate, fastest);
  }
  return fastest > 0 ? 1 / fastest : INFINITY;
}

PetscReal PaceCourantStep(const PlantPace *pace)
{
  PetscReal fastest = 0;

  for (PetscInt u = 0; u < pace->plant->sheet->unknowns; u++) fastest = fmax(fastest, Courant(pace, u));
  return fastest > 0 ? 1 / fastest : INFINITY;
}

PetscReal PaceDiffusion(const PlantPace *pace)
{
  PetscReal fastest = 0;

  for (const UnknownPace *p = pace->unknown; p < pace->unknown + pace->plant->sheet->fields; p++)
    fastest = PetscMax(p->gain * p->rates.diffusion, fastest);
  return fastest;
}

/* 0 if it does not move. */
static PetscReal FieldCrossing(const PlantPace *pace, PetscInt u)
{
  const Grid *grid   = GridOfUnknown(pace, u);
  PetscReal   points = 0;

  for (int d = 0; d < grid->dimensions; d++) points = fmax(points, GridFinestPoints(grid, d));
  return Courant(pace, u) > 0 ? points / Courant(pace, u) : 0;
}

PetscReal PaceFlowStep(const PlantPace *pace, const TimeScheme *scheme)
{
  PetscReal longest = 0;

  for (PetscInt u = 0; u < pace->plant->sheet->fields; u++) {
    const Grid    *grid     = GridOfUnknown(pace, u);
    const PetscInt elements = PetscMax(grid->elements[0], PetscMax(grid->elements[1], grid->elements[2]));

    longest = fmax(longest,
                   scheme->advection[grid->order - 1] * FieldCrossing(pace, u) / ((PetscReal)elements * grid->order));
  }
  return longest > 0 ? longest : INFINITY;
}

PetscReal PaceCrossing(const PlantPace *pace)
{
  PetscReal longest = 0;

  for (PetscInt u = 0; u < pace->plant->sheet->fields; u++) longest = fmax(longest, FieldCrossing(pace, u));
  return longest;
}
