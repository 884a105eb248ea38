/* Between a rank's own elements and its patches, which also have layers of the neighbours'. */
#include "plantimpl.h"

static PetscBool IsPadded(const Part *part)
{
  return part->grid.owned && PatchHasLayers(&part->patch);
}

/* Lists the values in the layers of a part: their places in PlantWork.padded, and in the Vec. */
static void ListLayers(const Plant *plant, PetscInt r, PetscInt *count, PetscInt here[], PetscInt there[])
{
  const Part    *part  = &plant->part[r];
  const Patch   *patch = &part->patch;
  const PetscInt rows  = patch->region->fields * part->grid.nodes,
                 start = (PetscInt)(part->padded - plant->work->padded);

  for (PetscInt e = 0; e < patch->elements; e++) {
    PetscBool owned = PETSC_TRUE;
    PetscInt  at[3], stride;

    for (PetscInt d = 0, rest = e; d < 3; rest /= patch->count[d++]) {
      at[d] = patch->first[d] + rest % patch->count[d];
      owned = owned && at[d] >= part->grid.first[d] && at[d] < part->grid.first[d] + part->grid.count[d];
    }
    if (owned) continue;

    const PetscInt first = PlantLocate(plant, r, at, &stride);

    for (PetscInt k = 0; k < rows; k++, ++*count) {
      here[*count]  = start + k * patch->elements + e;
      there[*count] = first + k * stride;
    }
  }
}

PetscErrorCode LayersCreate(Plant *plant)
{
  const Flowsheet *sheet = plant->sheet;
  PetscInt         size = 0, leaves = 0, most, *here, *there;
  PetscLayout      layout;

  PetscFunctionBegin;
  for (const Part *part = plant->part; part < plant->part + sheet->regions; part++) {
    if (!IsPadded(part)) continue;
    size += 2 * part->patch.region->fields * part->patch.points;
    leaves += part->patch.region->fields * (part->patch.points - part->points);
  }
  PetscCallMPI(MPI_Allreduce(&leaves, &most, 1, MPIU_INT, MPI_MAX, plant->comm));
  if (!most) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(size, &plant->work->padded));
  PetscCall(PetscMalloc2(leaves, &here, leaves, &there));
  size = leaves = 0;
  for (PetscInt r = 0; r < sheet->regions; r++) {
    if (!IsPadded(&plant->part[r])) continue;
    plant->part[r].padded = plant->work->padded + size;
    size += 2 * sheet->region[r].fields * plant->part[r].patch.points;
    ListLayers(plant, r, &leaves, here, there);
  }
  PetscCall(PetscLayoutCreateFromSizes(plant->comm, plant->size, PETSC_DECIDE, 1, &layout));
  PetscCall(PetscSFCreate(plant->comm, &plant->work->layers));
  PetscCall(PetscSFSetGraphLayout(plant->work->layers, layout, leaves, here, PETSC_COPY_VALUES, there));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscCall(PetscFree2(here, there));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void PartCopy(const Part *part, PetscInt fields, PetscBool to_patch, const PetscReal from[], PetscReal to[])
{
  const Grid    *grid   = &part->grid;
  const Patch   *patch  = &part->patch;
  const PetscInt low[3] = {grid->first[0] - patch->first[0], grid->first[1] - patch->first[1],
                           grid->first[2] - patch->first[2]};
  PetscInt       own    = 0;

  for (PetscInt k = 0; k < fields * grid->nodes; k++)
    for (PetscInt e3 = low[2]; e3 < low[2] + grid->count[2]; e3++)
      for (PetscInt e2 = low[1]; e2 < low[1] + grid->count[1]; e2++, own += grid->count[0]) {
        const PetscInt padded = k * patch->elements + (e3 * patch->count[1] + e2) * patch->count[0] + low[0];

        memcpy(to + (to_patch ? padded : own), from + (to_patch ? own : padded), (size_t)grid->count[0] * sizeof(*to));
      }
}

PetscErrorCode PlantFillLayers(const Plant *plant, const PetscReal x[])
{
  const PlantWork *work = plant->work;

  PetscFunctionBegin;
  if (!work->layers) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFBcastBegin(work->layers, MPIU_REAL, x, work->padded, MPI_REPLACE));
  for (const Part *part = plant->part; part < plant->part + plant->sheet->regions; part++)
    if (part->padded) PartCopy(part, part->patch.region->fields, PETSC_TRUE, x + part->offset, part->padded);
  PetscCall(PetscSFBcastEnd(work->layers, MPIU_REAL, x, work->padded, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
