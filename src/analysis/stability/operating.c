#include "operating.h"

PetscBool FlowsheetHasOnlyLines(const Flowsheet *sheet)
{
  for (PetscInt r = 0; r < sheet->regions; r++)
    if (sheet->region[r].dimensions > 1) return PETSC_FALSE;
  return PETSC_TRUE;
}

static PetscErrorCode Build(PetscReal t, OperatingPoint *point)
{
  const Flowsheet *sheet = point->layout.sheet;
  const MPI_Comm   comm  = FlowsheetHasOnlyLines(sheet) ? PETSC_COMM_SELF : PetscObjectComm((PetscObject)sheet->model);

  PetscFunctionBegin;
  point->t = t;
  PetscCall(PlantCreate(comm, sheet, point->layout.grids, NULL, &point->plant));
  PetscCall(TangentCreate(point->plant, &point->tangent));
  PetscCall(PetscCalloc1(point->plant->size + 1, &point->x));
  PetscCall(VecCreateMPIWithArray(comm, 1, point->plant->size, PETSC_DECIDE, point->x, &point->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatingPointCreate(const Flowsheet *sheet, const PlantLayout *like, PetscReal t, OperatingPoint *point)
{
  GridChoice *choices;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(sheet->regions + 1, &choices));
  for (PetscInt r = 0; r < sheet->regions; r++) {
    const RegionGrid *grid = &like->grids[r];

    choices[r] = (GridChoice){.order = grid->order, .n = {1, 1, 1}, .source = FACES_GIVEN};
    for (int d = 0; d < sheet->region[r].dimensions; d++) {
      choices[r].n[d]     = grid->order * grid->elements[d];
      choices[r].faces[d] = grid->faces[d];
    }
  }
  PetscCall(PlantLayoutCreate(sheet, choices, &point->layout));
  PetscCall(PetscFree(choices));
  PetscCall(Build(t, point));
  PetscCall(PlantSetInitial(point->plant, t, point->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatingPointCreateSecond(const OperatingPoint *from, OperatingPoint *point)
{
  PetscFunctionBegin;
  PetscCall(
      PlantLayoutScale(&from->layout, FlowsheetHasOnlyLines(from->layout.sheet) ? 0.5 : 1.5, &point->layout, NULL));
  PetscCall(Build(from->t, point));
  PetscCall(PlantTransfer(from->plant, from->X, point->plant, point->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatingPointCreateUniform(const OperatingPoint *from, PetscInt order, PetscInt elements,
                                           OperatingPoint *point)
{
  const Flowsheet *sheet = from->layout.sheet;
  GridChoice      *choices;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(sheet->regions + 1, &choices));
  for (PetscInt r = 0; r < sheet->regions; r++) {
    choices[r].order = order;
    /* One more element for each mark keeps two grids apart, however many marks there are. */
    for (int d = 0; d < 3; d++)
      choices[r].n[d] = d < sheet->region[r].dimensions ? order * (elements + from->layout.mesh[r].marks[d].count) : 1;
  }
  PetscCall(PlantLayoutCreate(sheet, choices, &point->layout));
  PetscCall(PetscFree(choices));
  PetscCall(Build(from->t, point));
  PetscCall(PlantTransfer(from->plant, from->X, point->plant, point->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatingPointDestroy(OperatingPoint *point)
{
  PetscFunctionBegin;
  PetscCall(PencilDestroy(&point->pencil));
  PetscCall(VecDestroy(&point->X));
  PetscCall(PetscFree(point->x));
  if (point->tangent) PetscCall(TangentDestroy(&point->tangent));
  if (point->plant) PetscCall(PlantDestroy(&point->plant));
  PetscCall(PlantLayoutDestroy(&point->layout));
  *point = (OperatingPoint){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* c/L + D/L^2 of a field, from the bounds on its rates, which are those of the finest elements. */
static PetscReal CrossingRate(const Grid *grid, const FieldRates *rates)
{
  const PetscReal points = GridFinestPoints(grid, 0), elements = points / grid->order;

  return rates->courant / points + rates->diffusion / (grid->basis.diffusion_radius * elements * elements);
}

PetscErrorCode OperatingPointLinearize(OperatingPoint *point)
{
  const Flowsheet *sheet = point->plant->sheet;
  FieldRates      *rates;

  PetscFunctionBegin;
  PetscCall(TangentCompute(point->tangent, point->t, point->x));
  PetscCall(PencilAssemble(point->plant, point->tangent, &point->pencil));
  PetscCall(PetscCalloc1(sheet->unknowns, &rates));
  PetscCall(PlantGetRates(point->plant, point->t, point->x, PETSC_FALSE, rates));
  point->slowest = INFINITY;
  point->fastest = 0;
  for (PetscInt u = 0; u < sheet->unknowns; u++) {
    const PetscInt  region   = sheet->unknown[u].region;
    const PetscReal crossing = region < 0 ? 0 : CrossingRate(&point->plant->part[region].grid, &rates[u]),
                    rate     = crossing > 0 ? crossing : point->pencil.rate[u];

    if (rate > 0) point->slowest = fmin(point->slowest, rate);
    point->fastest = fmax(point->fastest, fmax(rate, point->pencil.rate[u]));
  }
  if (!isfinite(point->slowest)) point->slowest = point->fastest = 1; /* J is 0, so any rate will do */
  PetscCall(PetscFree(rates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatingPointReadProbes(OperatingPoint *point, PetscReal values[])
{
  const Flowsheet *sheet = point->plant->sheet;

  PetscFunctionBegin;
  PetscCall(PlantRead(point->plant, point->t, point->x, PETSC_TRUE));
  for (PetscInt k = 0; k < sheet->probes; k++) values[k] = point->plant->signal[sheet->probe[k].signal];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatingPointGetSizes(const OperatingPoint *point, PetscReal share, PetscReal size[])
{
  const PetscInt   unknowns = point->plant->sheet->unknowns;
  const PetscReal *scale    = point->pencil.scale;
  PetscReal        overall  = 0;

  PetscFunctionBegin;
  PetscCall(PlantGetLargest(point->plant, point->x, size));
  for (PetscInt u = 0; u < unknowns; u++) overall = fmax(overall, size[u] / scale[u]);
  for (PetscInt u = 0; u < unknowns; u++) size[u] = fmax(size[u], share * overall * scale[u]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Errors of one sign are the worst where all couplings have one sign. Elsewhere they may cancel, and scattered ones do
   not. */
PetscErrorCode OperatingPointGetNoise(OperatingPoint *point, PetscReal noise[])
{
  const Plant *plant = point->plant;
  PetscReal   *even, *scattered;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(plant->size, &even, plant->size, &scattered));
  PetscCall(PencilGetTerms(&point->pencil, point->x, even));
  for (PetscInt i = 0; i < plant->size; i++) scattered[i] = even[i] * Scattered(plant->first + i);
  PetscCall(PencilSolve(&point->pencil, even, even));
  PetscCall(PencilSolve(&point->pencil, scattered, scattered));
  for (PetscInt i = 0; i < plant->size; i++) even[i] = PETSC_MACHINE_EPSILON * (fabs(even[i]) + fabs(scattered[i]));
  PetscCall(PlantGetLargest(plant, even, noise));
  PetscCall(PetscFree2(even, scattered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatingPointCompare(const OperatingPoint *point, const OperatingPoint *other, PetscReal largest[],
                                     PetscReal integral[])
{
  const Plant     *plant = point->plant;
  const Flowsheet *sheet = plant->sheet;
  const PetscReal *d;
  Vec              D;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(point->X, &D));
  PetscCall(PlantTransfer(other->plant, other->X, plant, D));
  PetscCall(VecAXPY(D, -1, point->X));
  PetscCall(VecGetArrayRead(D, &d));
  PetscCall(PlantGetLargest(plant, d, largest));
  for (PetscInt u = 0; u < sheet->unknowns && integral; u++) {
    const PetscInt region = sheet->unknown[u].region;

    integral[u] = 0;
    for (PetscInt k = 0; k < plant->own[u].count; k++)
      integral[u] += fabs(d[plant->own[u].start + k]) * (region < 0 ? 1 : plant->part[region].weight[k]);
  }
  if (integral)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, integral, (int)sheet->unknowns, MPIU_REAL, MPI_SUM, plant->comm));
  PetscCall(VecRestoreArrayRead(D, &d));
  PetscCall(VecDestroy(&D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatingPointDot(const OperatingPoint *point, const PetscReal size[], const PetscReal a[],
                                 const PetscReal b[], PetscReal *dot)
{
  const Plant     *plant = point->plant;
  const Flowsheet *sheet = plant->sheet;

  PetscFunctionBegin;
  *dot = 0;
  for (PetscInt u = 0; u < sheet->unknowns; u++) {
    const Stretch own    = plant->own[u];
    PetscReal     values = (PetscReal)sheet->unknowns, sum = 0;

    if (sheet->unknown[u].region >= 0) {
      const Grid *grid = &plant->part[sheet->unknown[u].region].grid;

      values *= (PetscReal)grid->nodes * (PetscReal)(grid->elements[0] * grid->elements[1] * grid->elements[2]);
    }
    for (PetscInt i = own.start; i < own.start + own.count && size[u] != 0; i++)
      sum += (a[i] / size[u]) * (b[i] / size[u]);
    *dot += sum / values;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, dot, 1, MPIU_REAL, MPI_SUM, plant->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
