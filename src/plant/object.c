/* Creating a plant, and its right-hand side. */
#include "plantimpl.h"
#include "plant/space/shocks/watch.h"

static PetscErrorCode PlacePoints(Plant *plant, PetscInt r)
{
  Part       *part = &plant->part[r];
  const Grid *grid = &part->grid;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(part->points, &part->weight));
  for (int d = 0; d < grid->dimensions; d++) PetscCall(PetscMalloc1(part->points, &part->z[d]));
  for (PetscInt e = 0; e < grid->owned; e++) {
    const PetscReal size = GridElementSize(grid, e);
    PetscReal       z[3];
    PetscInt        at[3];

    ElementPosition(grid, e, at);
    for (int j = 0; j < grid->nodes; j++) {
      NodePosition(grid, at, j, z);
      for (int d = 0; d < grid->dimensions; d++) part->z[d][j * grid->owned + e] = z[d];
      part->weight[j * grid->owned + e] = size * GridWeight(grid, j);
    }
  }
  if (!plant->sheet->region[r].area) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PartEvaluate(plant, r, plant->sheet->region[r].area, 0, NULL, plant->work->scratch));
  for (PetscInt i = 0; i < part->points; i++) part->weight[i] *= plant->work->scratch[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateParts(Plant *plant)
{
  const Flowsheet *sheet   = plant->sheet;
  size_t           largest = 1;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < sheet->parameters; k++) plant->signal[k] = sheet->reading[k].value;
  FlowsheetEvaluate(sheet, 0, plant->signal);
  for (PetscInt r = 0; r < sheet->regions; r++) {
    plant->part[r].points = plant->part[r].grid.owned * plant->part[r].grid.nodes;
    largest               = PetscMax(largest, (size_t)plant->part[r].points * (size_t)(sheet->region[r].fields + 1));
  }
  PetscCall(PetscMalloc1(largest, &plant->work->scratch));
  for (PetscInt r = 0; r < sheet->regions; r++)
    if (plant->part[r].points) PetscCall(PlacePoints(plant, r));
  PetscCall(GaugesCreate(plant));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Allocate(MPI_Comm comm, const Flowsheet *sheet, Plant **out)
{
  Plant *plant;

  PetscFunctionBegin;
  PetscCall(PetscNew(out));
  plant  = *out;
  *plant = (Plant){.comm = comm, .sheet = sheet};
  PetscCallMPI(MPI_Comm_rank(comm, &plant->rank));
  PetscCallMPI(MPI_Comm_size(comm, &plant->ranks));
  PetscCall(PetscNew(&plant->work));
  PetscCall(PetscCalloc5(sheet->regions, &plant->part, sheet->regions, &plant->work->cutting, sheet->unknowns,
                         &plant->own, sheet->readings, &plant->gauge, sheet->signals + 1, &plant->signal));
  for (const Unknown *u = sheet->unknown; u < sheet->unknown + sheet->unknowns; u++) {
    plant->stores  = plant->stores || u->storage || u->algebraic;
    plant->bounded = plant->bounded || UnknownIsBounded(u);
    plant->shocks  = plant->shocks || u->flux[0] || u->flux[1] || u->flux[2];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantCreate(MPI_Comm comm, const Flowsheet *sheet, const RegionGrid grids[], const char kernel[],
                           Plant **out)
{
  Plant *plant;

  PetscFunctionBegin;
  PetscCall(Allocate(comm, sheet, out));
  plant = *out;
  PetscCall(LyapTargetChoose(comm, "-balance_kernel", kernel, &plant->target));
  PetscCall(PlantCut(plant, grids, PETSC_FALSE));
  PetscCall(CreateParts(plant));
  for (PetscInt r = 0; r < sheet->regions; r++)
    if (plant->part[r].points)
      PetscCall(PatchCreate(sheet, r, &plant->part[r].grid, plant->target, &plant->part[r].patch));
  PetscCall(LayersCreate(plant));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantCreateForReadings(MPI_Comm comm, const Flowsheet *sheet, const Grid *grid, Plant **plant)
{
  RegionGrid grids[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  for (PetscInt r = 0; r < sheet->regions; r++)
    grids[r] = (RegionGrid){grid->order,
                            {grid->elements[0], grid->elements[1], grid->elements[2]},
                            {grid->faces[0], grid->faces[1], grid->faces[2]}};
  PetscCall(Allocate(comm, sheet, plant));
  PetscCall(PlantCut(*plant, grids, PETSC_TRUE));
  PetscCall(CreateParts(*plant));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyPart(Part *part, RegionCut *cutting)
{
  PetscFunctionBegin;
  if (part->patch.work) PetscCall(PatchDestroy(&part->patch));
  PetscCall(PetscFree(part->weight));
  PetscCall(PetscFree(cutting->start));
  for (int d = 0; d < 3; d++) {
    PetscCall(PetscFree(part->z[d]));
    PetscCall(PetscFree(cutting->cut[d]));
    PetscCall(PetscFree(cutting->faces[d]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantDestroy(Plant **handle)
{
  Plant *plant = *handle;

  PetscFunctionBegin;
  if (!plant) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt r = 0; r < plant->sheet->regions; r++)
    PetscCall(DestroyPart(&plant->part[r], &plant->work->cutting[r]));
  for (PetscInt k = 0; k < plant->sheet->readings; k++) PetscCall(PetscFree(plant->gauge[k].weight));
  PetscCall(PetscFree5(plant->part, plant->work->cutting, plant->own, plant->gauge, plant->signal));
  PetscCall(PetscSFDestroy(&plant->work->layers));
  PetscCall(PetscFree(plant->work->padded));
  PetscCall(PetscFree(plant->work->scratch));
  PetscCall(PetscFree(plant->work->message));
  PetscCall(PetscFree(plant->work));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantCreateVec(const Plant *plant, Vec *X)
{
  PetscFunctionBegin;
  PetscCall(VecCreate(plant->comm, X));
  PetscCall(VecSetSizes(*X, plant->size, PETSC_DETERMINE));
  PetscCall(VecSetType(*X, VECSTANDARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantApply(Plant *plant, PetscReal t, const PetscReal x[], PetscReal f[])
{
  const Flowsheet *sheet = plant->sheet;

  PetscFunctionBegin;
  PetscCall(PlantRead(plant, t, x, PETSC_FALSE));
  PetscCall(PlantFillLayers(plant, x));
  PetscCall(PlantMeasureRanges(plant, x));
  for (Part *part = plant->part; part < plant->part + sheet->regions; part++) {
    if (!part->points) continue;

    const PetscInt fields = part->patch.region->fields;
    PetscReal     *rates  = part->padded ? part->padded + fields * part->patch.points : f + part->offset;

    PetscCall(PatchApply(&part->patch, t, plant->signal, PartFields(part, x), rates));
    if (part->padded) PartCopy(part, fields, PETSC_FALSE, rates, f + part->offset);
  }
  for (PetscInt u = sheet->fields; u < sheet->fields + sheet->states && !plant->rank; u++)
    f[plant->own[u].start] = plant->signal[sheet->unknown[u].rate];
  plant->evaluations++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantGetRates(Plant *plant, PetscReal t, const PetscReal x[], PetscBool with_reaction,
                             FieldRates rates[])
{
  const Flowsheet *sheet = plant->sheet;

  PetscFunctionBegin;
  PetscCall(PlantRead(plant, t, x, PETSC_FALSE));
  PetscCall(PlantFillLayers(plant, x));
  PetscCall(PlantMeasureRanges(plant, x));
  PetscCall(PetscArrayzero(rates, sheet->unknowns));
  for (Part *part = plant->part; part < plant->part + sheet->regions; part++)
    if (part->points)
      PetscCall(PatchGetRates(&part->patch, t, plant->signal, PartFields(part, x), with_reaction, rates));
  if (plant->ranks > 1)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, rates,
                               (int)(sizeof(FieldRates) / sizeof(PetscReal)) * (int)sheet->unknowns, MPIU_REAL, MPI_MAX,
                               plant->comm));
  PetscCall(PlantWatchWaves(plant));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantLimit(Plant *plant, PetscReal x[])
{
  const Flowsheet *sheet = plant->sheet;

  PetscFunctionBegin;
  for (Part *part = plant->part; part < plant->part + sheet->regions; part++)
    if (part->points) PetscCall(PatchLimit(&part->patch, part->weight, x + part->offset));
  for (PetscInt u = sheet->fields; u < sheet->fields + sheet->states && !plant->rank; u++) {
    PetscReal *y = x + plant->own[u].start;

    *y = *y < sheet->unknown[u].low ? sheet->unknown[u].low : *y > sheet->unknown[u].high ? sheet->unknown[u].high : *y;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
