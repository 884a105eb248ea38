#include "watch.h"
#include "shocks.h"
#include "text/agree.h"

static Shocks *ShocksOf(const Part *part)
{
  return part->points ? part->patch.work->shocks : NULL;
}

static PetscBool RegionHasFlux(const Flowsheet *sheet, const Region *region)
{
  for (PetscInt k = 0; k < region->fields; k++)
    if (HasFlux(&sheet->unknown[region->unknown[k]])) return PETSC_TRUE;
  return PETSC_FALSE;
}

PetscErrorCode PlantMeasureRanges(Plant *plant, const PetscReal x[])
{
  PetscFunctionBeginHot;
  for (PetscInt r = 0; plant->shocks && r < plant->sheet->regions; r++) {
    const Region *region = &plant->sheet->region[r];
    Shocks       *shocks = ShocksOf(&plant->part[r]);
    PetscReal     extreme[LYAP_MAX_FIELDS][2];

    if (!RegionHasFlux(plant->sheet, region)) continue;
    for (PetscInt k = 0; k < region->fields; k++) extreme[k][0] = extreme[k][1] = -INFINITY;
    if (shocks) ShocksWidenExtremes(shocks, x + plant->part[r].offset, extreme);
    if (plant->ranks > 1)
      PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, extreme, 2 * (int)region->fields, MPIU_REAL, MPI_MAX, plant->comm));
    if (shocks) ShocksSetExtremes(shocks, extreme);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantWatchWaves(Plant *plant)
{
  const Flowsheet *sheet                   = plant->sheet;
  const int        n                       = (int)sheet->fields;
  int              found[MAX_UNKNOWNS + 1] = {0}; /* a shock in each field, and then complex speeds */
  Failure          where, failure;
  bool             ok = true;

  PetscFunctionBegin;
  if (!plant->shocks) PetscFunctionReturn(PETSC_SUCCESS);
  for (int u = 0; u < n; u++) {
    const Shocks *shocks = ShocksOf(&plant->part[sheet->unknown[u].region]);

    if (shocks) found[u] = ShocksHas(shocks, sheet->unknown[u].slot);
    if (shocks && ok) ok = ShocksAreHyperbolic(shocks, &where);
  }
  found[n] = !ok;
  if (plant->ranks > 1) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, n + 1, MPI_INT, MPI_MAX, plant->comm));
  for (int u = 0; u < n; u++) plant->shocked[u] = found[u] ? PETSC_TRUE : PETSC_FALSE;
  if (!ok)
    (void)Fail(&failure,
               "the system of -flux is not hyperbolic: its wave speeds are complex at %.200s, so that short waves grow "
               "without bound. Check the fluxes' signs, and that no pressure or depth is negative",
               where.text);
  if (found[n]) PetscCall(AgreeOnInput(plant->comm, ok, NULL, NULL, &failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}
