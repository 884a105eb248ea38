/* The unknowns of one plant at the nodes of another. Each rank fetches the elements that cover its own, and
   interpolates along one direction at a time. */
#include "plantimpl.h"

/* A box of a region's elements in the first plant. */
typedef struct {
  PetscInt first[3], count[3], points[3];
  size_t   size; /* of one field */
} Cover;

static Cover FindCover(const Grid *from, const Grid *to)
{
  Cover cover = {.count = {1, 1, 1}, .points = {1, 1, 1}, .size = to->owned > 0};

  for (int d = 0; d < to->dimensions && to->owned; d++) {
    PetscReal unused[BASIS_MAX];

    cover.first[d] = GridWeigh(from, d, GridNode(to, d, to->first[d], 0), unused);
    cover.count[d] = GridWeigh(from, d, GridNode(to, d, to->first[d] + to->count[d] - 1, to->order - 1), unused) + 1 -
                     cover.first[d];
    cover.points[d] = cover.count[d] * from->order;
    cover.size *= (size_t)cover.points[d];
  }
  return cover;
}

/* The places in the first plant's Vec of all fields on a cover, each as a box of points. */
static void ListCover(const Plant *from, PetscInt r, const Cover *cover, PetscInt place[])
{
  const Grid *grid = &from->part[r].grid;

  for (PetscInt e = 0; cover->size && e < cover->count[0] * cover->count[1] * cover->count[2]; e++) {
    PetscInt at[3], stride;

    for (PetscInt d = 0, rest = e; d < 3; rest /= cover->count[d++]) at[d] = cover->first[d] + rest % cover->count[d];

    const PetscInt first = PlantLocate(from, r, at, &stride);

    for (int j = 0; j < grid->nodes; j++) {
      size_t point = 0, step = 1;

      for (int d = 0, rest = j; d < grid->dimensions; step *= (size_t)cover->points[d++], rest /= grid->order)
        point += step * (size_t)((at[d] - cover->first[d]) * grid->order + rest % grid->order);
      for (PetscInt slot = 0; slot < from->sheet->region[r].fields; slot++)
        place[(size_t)slot * cover->size + point] = first + (slot * grid->nodes + j) * stride;
    }
  }
}

static PetscErrorCode Fetch(const Plant *from, const PetscReal x[], PetscInt count, const PetscInt place[],
                            PetscReal values[])
{
  PetscLayout layout;
  PetscSF     sf;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < count && from->ranks == 1; i++) values[i] = x[place[i]];
  if (from->ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLayoutCreateFromSizes(from->comm, from->size, PETSC_DECIDE, 1, &layout));
  PetscCall(PetscSFCreate(from->comm, &sf));
  PetscCall(PetscSFSetGraphLayout(sf, layout, count, NULL, PETSC_COPY_VALUES, place));
  PetscCall(PetscSFBcastBegin(sf, MPIU_REAL, x, values, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, MPIU_REAL, x, values, MPI_REPLACE));
  PetscCall(PetscSFDestroy(&sf));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From a box of n points to a new one, whose points along d are those of the second grid. It updates n. */
static PetscErrorCode Interpolate(const Grid *from, const Grid *to, int d, PetscInt first, PetscInt n[3],
                                  const PetscReal in[], PetscReal **out)
{
  const size_t inner = (size_t)(d > 0 ? n[0] : 1) * (size_t)(d > 1 ? n[1] : 1), before = (size_t)n[d];
  const size_t outer = (size_t)(d < 1 ? n[1] : 1) * (size_t)(d < 2 ? n[2] : 1);

  PetscFunctionBegin;
  n[d] = to->count[d] * to->order;
  PetscCall(PetscCalloc1(inner * (size_t)n[d] * outer, out));
  for (PetscInt i = 0; i < n[d]; i++) {
    PetscReal      weight[BASIS_MAX];
    const PetscInt e = GridWeigh(from, d, GridNode(to, d, to->first[d] + i / to->order, (int)(i % to->order)), weight);

    for (size_t k = 0; k < outer; k++)
      for (int j = 0; j < from->order; j++)
        for (size_t m = 0; m < inner; m++)
          (*out)[(k * (size_t)n[d] + (size_t)i) * inner + m] +=
              weight[j] * in[(k * before + (size_t)((e - first) * from->order + j)) * inner + m];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetField(const Plant *from, const Plant *to, PetscInt u, const Cover *cover,
                               const PetscReal values[], PetscReal y[])
{
  const PetscInt r      = to->sheet->unknown[u].region;
  PetscInt       n[3]   = {cover->points[0], cover->points[1], cover->points[2]};
  PetscReal     *box[3] = {0};

  PetscFunctionBegin;
  for (int d = 0; d < to->part[r].grid.dimensions; d++) {
    PetscCall(Interpolate(&from->part[r].grid, &to->part[r].grid, d, cover->first[d], n, values, &box[d]));
    values = box[d];
  }
  PlantSetField(to, u, values, y);
  for (int d = 0; d < 3; d++) PetscCall(PetscFree(box[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantTransfer(const Plant *from, Vec X, const Plant *to, Vec Y)
{
  const Flowsheet *sheet = to->sheet;
  const PetscReal *x;
  PetscReal       *y, *values;
  PetscInt        *place;
  Cover           *cover;
  size_t          *start;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(sheet->regions, &cover, sheet->regions + 1, &start));
  for (PetscInt r = 0; r < sheet->regions; r++) {
    cover[r]     = FindCover(&from->part[r].grid, &to->part[r].grid);
    start[r + 1] = start[r] + cover[r].size * (size_t)sheet->region[r].fields;
  }
  PetscCall(PetscMalloc2(start[sheet->regions], &place, start[sheet->regions], &values));
  for (PetscInt r = 0; r < sheet->regions; r++) ListCover(from, r, &cover[r], place + start[r]);
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArray(Y, &y));
  PetscCall(Fetch(from, x, (PetscInt)start[sheet->regions], place, values));
  for (PetscInt u = 0; u < sheet->unknowns; u++) {
    const PetscInt r = sheet->unknown[u].region;

    if (!to->own[u].count) continue;
    if (sheet->unknown[u].kind == UNKNOWN_STATE) y[to->own[u].start] = x[from->own[u].start];
    else
      PetscCall(
          SetField(from, to, u, &cover[r], values + start[r] + cover[r].size * (size_t)sheet->unknown[u].slot, y));
  }
  PetscCall(VecRestoreArray(Y, &y));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(PetscFree2(place, values));
  PetscCall(PetscFree2(cover, start));
  PetscFunctionReturn(PETSC_SUCCESS);
}
