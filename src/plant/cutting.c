/* Sharing the regions among the ranks. A box is cut as the tiled engine cuts it. The lines are laid end to end, and
   each rank gets an equal share of their values. */
#include "plantimpl.h"

static double Values(const Region *region, const Grid *grid)
{
  return (double)region->fields * grid->nodes * (double)grid->elements[0] * (double)grid->elements[1] *
         (double)grid->elements[2];
}

static PetscErrorCode PlanGrid(MPI_Comm comm, const Region *region, const RegionGrid *given, RegionCut *cutting,
                               Grid *grid)
{
  PetscFunctionBegin;
  *grid = (Grid){.dimensions = (int)region->dimensions, .order = (int)given->order};
  for (int d = 0; d < grid->dimensions; d++) {
    grid->n[d]      = given->elements[d] * given->order;
    grid->length[d] = region->length[d];
    if (!given->faces[d]) continue;
    PetscCall(PetscMalloc1(given->elements[d] + 1, &cutting->faces[d]));
    PetscCall(PetscArraycpy(cutting->faces[d], given->faces[d], given->elements[d] + 1));
    grid->given[d] = (GivenFaces){given->elements[d], cutting->faces[d]};
  }
  PetscCall(GridPlan(comm, grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CutEvenly(const Grid *grid, int d, RegionCut *cutting)
{
  const PetscInt elements = grid->elements[d], parts = grid->parts[d];

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(parts + 1, &cutting->cut[d]));
  for (PetscInt k = 0; k <= parts; k++) cutting->cut[d][k] = k * (elements / parts) + PetscMin(k, elements % parts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The line holds the values from `before` to `after`, counted in ranks' shares. */
static PetscErrorCode CutLine(const Plant *plant, double before, double after, RegionCut *cutting, Grid *grid)
{
  const PetscInt elements = grid->elements[0];
  const int      first = PetscMin((int)before, plant->ranks - 1), last = PetscMin((int)after, plant->ranks - 1);
  const int      own = plant->rank - first;

  PetscFunctionBegin;
  cutting->rank  = first;
  grid->parts[0] = last - first + 1;
  PetscCall(PetscCalloc1(grid->parts[0] + 1, &cutting->cut[0]));
  for (int k = 1; k < grid->parts[0]; k++)
    cutting->cut[0][k] =
        PetscMin((PetscInt)round((first + k - before) / (after - before) * (double)elements), elements);
  cutting->cut[0][grid->parts[0]] = elements;

  const PetscBool takes_part = own >= 0 && own < grid->parts[0];

  grid->first[0] = takes_part ? cutting->cut[0][own] : 0;
  grid->owned = grid->count[0] = takes_part ? cutting->cut[0][own + 1] - grid->first[0] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt PieceElements(const RegionCut *cutting, const Grid *grid, int piece)
{
  PetscInt elements = 1;

  for (int d = 0; d < 3; piece /= grid->parts[d++])
    elements *= cutting->cut[d][piece % grid->parts[d] + 1] - cutting->cut[d][piece % grid->parts[d]];
  return elements;
}

static int Pieces(const Grid *grid)
{
  return grid->parts[0] * grid->parts[1] * grid->parts[2];
}

/* Every rank works out every other's array. */
static PetscErrorCode LayOut(Plant *plant)
{
  const Flowsheet *sheet = plant->sheet;
  PetscInt        *size, *first;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(plant->ranks, &size, plant->ranks, &first));
  for (PetscInt r = 0; r < sheet->regions; r++) {
    RegionCut  *cutting = &plant->work->cutting[r];
    const Grid *grid    = &plant->part[r].grid;

    plant->part[r].offset = size[plant->rank];
    PetscCall(PetscMalloc1(Pieces(grid), &cutting->start));
    for (int k = 0; k < Pieces(grid); k++) {
      cutting->start[k] = size[cutting->rank + k];
      size[cutting->rank + k] += PieceElements(cutting, grid, k) * grid->nodes * sheet->region[r].fields;
    }
  }
  for (PetscInt u = 0; u < sheet->unknowns; u++) {
    const Unknown *unknown = &sheet->unknown[u];

    if (unknown->kind == UNKNOWN_STATE) plant->own[u] = plant->rank ? (Stretch){0, 0} : (Stretch){size[0], 1};
    else {
      const Part    *part   = &plant->part[unknown->region];
      const PetscInt points = part->grid.owned * part->grid.nodes;

      plant->own[u] = (Stretch){part->offset + unknown->slot * points, points};
    }
    size[0] += unknown->kind == UNKNOWN_STATE;
  }
  for (PetscMPIInt k = 1; k < plant->ranks; k++) first[k] = first[k - 1] + size[k - 1];
  for (PetscInt r = 0; r < sheet->regions; r++)
    for (int k = 0; k < Pieces(&plant->part[r].grid); k++)
      plant->work->cutting[r].start[k] += first[plant->work->cutting[r].rank + k];
  plant->size  = size[plant->rank];
  plant->first = first[plant->rank];
  PetscCall(PetscFree2(size, first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantCut(Plant *plant, const RegionGrid grids[], PetscBool as_boxes)
{
  const Flowsheet *sheet = plant->sheet;
  double           all = 0, on_lines = 0, before = 0;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < sheet->regions; r++) {
    const MPI_Comm comm = as_boxes || sheet->region[r].dimensions > 1 ? plant->comm : PETSC_COMM_SELF;

    PetscCall(PlanGrid(comm, &sheet->region[r], &grids[r], &plant->work->cutting[r], &plant->part[r].grid));
    all += Values(&sheet->region[r], &plant->part[r].grid);
    if (sheet->region[r].dimensions == 1) on_lines += Values(&sheet->region[r], &plant->part[r].grid);
  }
  PetscCheck(all < 0.5 * (double)PETSC_INT_MAX, plant->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The grids have %.3g values, more than this PETSc can index: lower -n, or use 64-bit indices", all);
  for (PetscInt r = 0; r < sheet->regions; r++) {
    RegionCut      *cutting = &plant->work->cutting[r];
    Grid           *grid    = &plant->part[r].grid;
    const PetscBool joined  = grid->dimensions == 1 && !as_boxes;

    if (joined) {
      const double after = before + Values(&sheet->region[r], grid);

      PetscCall(CutLine(plant, before / on_lines * plant->ranks, after / on_lines * plant->ranks, cutting, grid));
      before = after;
    }
    for (int d = joined; d < 3; d++) PetscCall(CutEvenly(grid, d, cutting));
  }
  PetscCall(LayOut(plant));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt PlantLocate(const Plant *plant, PetscInt region, const PetscInt element[3], PetscInt *stride)
{
  const RegionCut *cutting = &plant->work->cutting[region];
  const Grid      *grid    = &plant->part[region].grid;
  PetscInt         within  = 0;
  int              piece = 0, pieces = 1;

  *stride = 1;
  for (int d = 0; d < grid->dimensions; pieces *= grid->parts[d++]) {
    const PetscInt *cut = cutting->cut[d], e = (element[d] % grid->elements[d] + grid->elements[d]) % grid->elements[d];
    int             low = 0, high = grid->parts[d];

    while (high - low > 1) *(cut[(low + high) / 2] <= e ? &low : &high) = (low + high) / 2;
    piece += low * pieces;
    within += (e - cut[low]) * *stride;
    *stride *= cut[low + 1] - cut[low];
  }
  return cutting->start[piece] + within;
}
