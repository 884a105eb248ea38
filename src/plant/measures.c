/* What a state shows of each unknown: its size, its amount, and how well the grid resolves it. */
#include "plantimpl.h"

static PetscErrorCode Maximize(const Plant *plant, PetscInt count, PetscReal values[])
{
  PetscFunctionBegin;
  if (plant->ranks > 1) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, (int)count, MPIU_REAL, MPI_MAX, plant->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantGetLargest(const Plant *plant, const PetscReal x[], PetscReal largest[])
{
  PetscFunctionBegin;
  for (PetscInt u = 0; u < plant->sheet->unknowns; u++) {
    const PetscReal *values = x + plant->own[u].start;
    PetscReal        max    = 0;

    for (PetscInt i = 0; i < plant->own[u].count; i++)
      if (!(fabs(values[i]) <= max)) max = isnan(values[i]) ? INFINITY : fabs(values[i]);
    largest[u] = max;
  }
  PetscCall(Maximize(plant, plant->sheet->unknowns, largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantIntegrate(const Plant *plant, const PetscReal x[], PetscReal amount[])
{
  const Flowsheet *sheet = plant->sheet;
  LyapExactSum    *sums;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(sheet->unknowns, &sums));
  for (PetscInt u = 0; u < sheet->unknowns; u++) {
    PetscCall(PetscArraycpy(plant->work->scratch, x + plant->own[u].start, plant->own[u].count));
    if (sheet->unknown[u].kind == UNKNOWN_STATE) LyapExactSumAdd(&sums[u], plant->own[u].count, plant->work->scratch);
    else PartIntegrate(&plant->part[sheet->unknown[u].region], plant->work->scratch, &sums[u]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, LYAP_EXACT_SUM_LENGTH * (int)sheet->unknowns, MPI_INT64_T, MPI_SUM,
                             plant->comm));
  for (PetscInt u = 0; u < sheet->unknowns; u++) amount[u] = LyapExactSumValue(&sums[u]);
  PetscCall(PetscFree(sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* mode[e] = the largest top mode along d among the lines of the rank's element e. */
static void FindTopModes(const Part *part, const PetscReal field[], int d, PetscReal mode[])
{
  const Grid *grid = &part->grid;

  for (PetscInt e = 0; e < grid->owned; e++) mode[e] = 0;
  for (int line = 0; line < grid->nodes / grid->order; line++) {
    const PetscReal *first  = field + LineNode(grid, d, line, 0) * grid->owned;
    const PetscInt   stride = (LineNode(grid, d, line, 1) - LineNode(grid, d, line, 0)) * grid->owned;

    for (PetscInt e = 0; e < grid->owned; e++) {
      PetscReal sum = 0;

      for (int j = 0; j < grid->order; j++) sum += grid->basis.top[j] * first[j * stride + e];
      mode[e] = PetscMax(mode[e], fabs(sum));
    }
  }
}

/* At order 1 the slope stands for it: half the step from the element before. field is on the patch. */
static void FindSlopes(const Part *part, const PetscReal field[], int d, PetscReal mode[])
{
  const Patch   *patch     = &part->patch;
  const PetscInt stride[3] = {1, patch->count[0], patch->count[0] * patch->count[1]};

  for (PetscInt e = 0; e < part->grid.owned; e++) {
    PetscInt at[3], here = 0;

    ElementPosition(&part->grid, e, at);
    for (int k = 0; k < 3; k++) here += (at[k] - patch->first[k]) * stride[k];
    mode[e] = at[d] > patch->first[d] ? fabs(field[here] - field[here - stride[d]]) / 2 : 0;
  }
}

/* A patch has no layers where nothing moves. */
static PetscBool Moves(const Unknown *field, int d)
{
  return field->speed[d] || field->flux[d] || field->diffusion[d];
}

static void RaiseModes(const Plant *plant, PetscInt u, const PetscReal x[], PetscReal *largest,
                       PetscReal *const profile[3])
{
  const Unknown *unknown = &plant->sheet->unknown[u];
  const Part    *part    = &plant->part[unknown->region];
  PetscReal     *mode    = plant->work->scratch;
  PetscInt       at[3];

  for (int d = 0; d < part->grid.dimensions && part->points; d++) {
    if (part->grid.order > 1) FindTopModes(part, x + plant->own[u].start, d, mode);
    else if (Moves(unknown, d)) FindSlopes(part, PartFields(part, x) + unknown->slot * part->patch.points, d, mode);
    else continue;
    for (PetscInt e = 0; e < part->grid.owned; e++) {
      *largest = PetscMax(*largest, mode[e]);
      if (!profile) continue;
      ElementPosition(&part->grid, e, at);
      profile[d][at[d]] = PetscMax(profile[d][at[d]], mode[e]);
    }
  }
}

PetscErrorCode PlantGetTopModes(const Plant *plant, const PetscReal x[], PetscReal largest[], PetscInt of,
                                PetscReal *const profile[3])
{
  const Flowsheet *sheet = plant->sheet;
  const Grid *grid = of >= 0 && sheet->unknown[of].region >= 0 ? &plant->part[sheet->unknown[of].region].grid : NULL;
  PetscBool   first_order = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < sheet->regions; r++) first_order = first_order || plant->part[r].grid.order == 1;
  if (first_order) PetscCall(PlantFillLayers(plant, x));
  for (int d = 0; grid && d < grid->dimensions; d++) PetscCall(PetscArrayzero(profile[d], grid->elements[d]));
  for (PetscInt u = 0; u < sheet->unknowns; u++) {
    if (!largest && u != of) continue;

    PetscReal mode = 0;

    if (sheet->unknown[u].kind != UNKNOWN_STATE) RaiseModes(plant, u, x, &mode, u == of ? profile : NULL);
    if (largest) largest[u] = mode;
  }
  if (largest) PetscCall(Maximize(plant, sheet->unknowns, largest));
  for (int d = 0; grid && d < grid->dimensions; d++) PetscCall(Maximize(plant, grid->elements[d], profile[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
