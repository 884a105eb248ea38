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

PetscErrorCode TripletsNumber(const Part *part, const PetscReal rows[], PetscInt **number)
{
  const PetscInt n = part->patch.region->fields * part->patch.points;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, number));
  for (PetscInt i = 0; i < n; i++) (*number)[i] = (PetscInt)PartFields(part, rows)[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The transport into the patch's element e, from the one that way along d. */
static void AddBlocks(Triplets *list, const Linear *linear, const PetscInt number[], PetscInt e, int d, Way way,
                      PetscReal factor)
{
  const Patch   *patch = &linear->part->patch;
  const Grid    *grid  = patch->grid;
  const PetscInt next = patch->work->axis[d].next, shift = (PetscInt)way - WAY_OWN,
                 place = e / next % patch->count[d] + shift;
  const PetscInt step  = LineNode(grid, d, 0, 1) * patch->elements;

  if (place < 0 || place == patch->count[d]) return;
  for (const FieldPair *pair = linear->pair; pair < linear->pair + linear->pairs; pair++)
    for (int l = 0; pair->block[d][way] && l < patch->work->lines; l++) {
      const PetscInt  first  = LineNode(grid, d, l, 0) * patch->elements + e;
      const PetscInt *column = number + pair->column * patch->points + first + shift * next;

      for (PetscInt i = first; i < first + grid->order * step; i += step)
        for (int m = 0; m < grid->order; m++)
          TripletsAdd(list, number[pair->row * patch->points + i], column[m * step],
                      factor * pair->block[d][way][m * patch->points + i]);
    }
}

/* At one node, which is `own` among the part's points and i among the patch's. */
static void AddNode(Triplets *list, const Linear *linear, const PetscInt number[], PetscInt own, PetscInt i,
                    PetscReal of_m, PetscReal of_j)
{
  const Patch   *patch = &linear->part->patch;
  const PetscInt n     = patch->points;

  for (int k = 0; k < linear->fields; k++)
    TripletsAdd(list, number[k * n + i], number[k * n + i], StoresItself(PatchField(patch, k)) ? of_m : 0);
  for (const Slope *s = linear->local.slope; s < linear->local.slope + linear->local.slopes; s++) {
    const PetscBool stored = SlopeIsStored(linear, s);

    if (s->variable < VARIABLE_Z && (stored || of_j != 0))
      TripletsAdd(list, number[SlopeRow(linear, s) * n + i], number[s->variable * n + i],
                  (stored ? of_m : of_j) * ValueAt(s->value, own));
  }
}

void TripletsAddPart(Triplets *list, const Linear *linear, const PetscInt number[], PetscReal of_m, PetscReal of_j)
{
  const Patch *patch = &linear->part->patch;
  const Grid  *grid  = patch->grid;

  for (PetscInt own = 0; own < grid->owned; own++) {
    const PetscInt e = PatchOwnedRow(patch, own / grid->count[0]) + own % grid->count[0];

    for (int j = 0; j < grid->nodes; j++)
      AddNode(list, linear, number, j * grid->owned + own, j * patch->elements + e, of_m, of_j);
    for (int k = 0; of_j != 0 && k < WAYS * grid->dimensions; k++)
      AddBlocks(list, linear, number, e, k / WAYS, k % WAYS, of_j);
  }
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
