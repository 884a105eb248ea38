#include "triplets.h"

static PetscErrorCode Grow(Triplets *list)
{
  const size_t room = 2 * (size_t)list->room + 1024;

  PetscFunctionBegin;
  PetscCall(PetscRealloc(room * sizeof(PetscInt), &list->row));
  PetscCall(PetscRealloc(room * sizeof(PetscInt), &list->column));
  PetscCall(PetscRealloc(room * sizeof(PetscReal), &list->value));
  list->room = (PetscCount)room;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void TripletsAdd(Triplets *list, PetscInt row, PetscInt column, PetscReal value)
{
  if (list->count == list->room && (list->failed || Grow(list))) list->failed = PETSC_TRUE;
  if (list->failed) return;
  list->row[list->count]     = row;
  list->column[list->count]  = column;
  list->value[list->count++] = value;
}

/* The transport between owned element e and the one that way along d. */
static void AddBlocks(Triplets *list, const Plant *plant, const Linear *linear, PetscInt e, int d, Way way,
                      PetscReal factor)
{
  const Part    *part  = linear->part;
  const Grid    *grid  = &part->grid;
  const Patch   *patch = &part->patch;
  const PetscInt here  = PatchOwnedRow(patch, e / grid->count[0]) + e % grid->count[0],
                 row   = plant->first + part->offset + e;
  const int p          = grid->order;
  PetscInt  at[3], stride;

  ElementPosition(grid, e, at);
  at[d] += (PetscInt)way - WAY_OWN;
  if (!patch->region->periodic[d] && (at[d] < 0 || at[d] == grid->elements[d])) return;
  const PetscInt column = PlantLocate(plant, (PetscInt)(part - plant->part), at, &stride);

  for (const FieldPair *pair = linear->pair; pair < linear->pair + linear->pairs; pair++)
    for (int l = 0; pair->block[d][way] && l < patch->work->lines; l++) {
      const int first = LineNode(grid, d, l, 0), step = LineNode(grid, d, l, 1) - first;

      for (int j = first; j < first + p * step; j += step)
        for (int m = 0; m < p; m++)
          TripletsAdd(list, row + (pair->row * grid->nodes + j) * grid->owned,
                      column + (pair->column * grid->nodes + first + m * step) * stride,
                      factor * pair->block[d][way][m * patch->points + j * patch->elements + here]);
    }
}

PetscErrorCode TripletsAddPart(Triplets *list, const Plant *plant, const Linear *linear, PetscReal of_m, PetscReal of_j)
{
  const Part    *part = linear->part;
  const PetscInt n = part->points, first = plant->first + part->offset;

  PetscFunctionBegin;
  for (int k = 0; k < linear->fields; k++) {
    const PetscReal diagonal = StoresItself(PatchField(&part->patch, k)) ? of_m : 0;

    for (PetscInt i = first + k * n; i < first + (k + 1) * n; i++) TripletsAdd(list, i, i, diagonal);
  }
  for (const Slope *s = linear->local.slope; s < linear->local.slope + linear->local.slopes; s++) {
    const PetscBool stored = SlopeIsStored(linear, s);

    for (PetscInt i = 0; s->variable < VARIABLE_Z && (stored || of_j != 0) && i < n; i++)
      TripletsAdd(list, first + SlopeRow(linear, s) * n + i, first + s->variable * n + i,
                  (stored ? of_m : of_j) * ValueAt(s->value, i));
  }
  for (PetscInt e = 0; of_j != 0 && e < part->grid.owned; e++)
    for (int k = 0; k < WAYS * part->grid.dimensions; k++) AddBlocks(list, plant, linear, e, k / WAYS, k % WAYS, of_j);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TripletsAssemble(Triplets *list, MPI_Comm comm, PetscInt rows, Mat *A)
{
  PetscFunctionBegin;
  PetscCheck(!list->failed, PETSC_COMM_SELF, PETSC_ERR_MEM, "for the Jacobian");
  if (!*A) {
    PetscCall(MatCreate(comm, A));
    PetscCall(MatSetSizes(*A, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE));
    PetscCall(MatSetType(*A, MATAIJ));
    PetscCall(MatSetPreallocationCOO(*A, list->count, list->row, list->column));
  }
  PetscCall(MatSetValuesCOO(*A, list->value, INSERT_VALUES));
  list->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TripletsDestroy(Triplets *list)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(list->row));
  PetscCall(PetscFree(list->column));
  PetscCall(PetscFree(list->value));
  *list = (Triplets){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
