#include "tiles.h"
#include <sys/mman.h>

#define TILE_POINTS 1024 /* so that what a stage reads and writes of a tile stays in the first cache */

#define PAGE      4096
#define HUGE_PAGE (1 << 21)

/* The block's own address is kept just before the numbers. */
PetscErrorCode NumbersCreate(int64_t n, double **numbers)
{
  const size_t size = sizeof(double) * (size_t)(n + MAX_LANES), alignment = size < PAGE ? 64 : PAGE;
  char        *block, *start;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(size + alignment, &block));
  start = block + alignment - (uintptr_t)block % alignment;
#if defined(MADV_HUGEPAGE)
  /* A wave reads many distant tiles at once, each on pages of its own. This is only advice. */
  if (size >= HUGE_PAGE) madvise(start, size, MADV_HUGEPAGE);
#endif
  *numbers = memset(start, 0, size);
  memcpy(*numbers - 1, &block, sizeof(block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NumbersDestroy(double **numbers)
{
  char *block = NULL;

  PetscFunctionBegin;
  if (*numbers) memcpy(&block, *numbers - 1, sizeof(block));
  PetscCall(PetscFree(block));
  *numbers = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt Groups(const Tiles *tiles)
{
  return (tiles->grid->count[0] + tiles->lanes - 1) / tiles->lanes;
}

static PetscInt TilesInRow(const Tiles *tiles)
{
  const int most = PetscMax(TILE_POINTS / (tiles->grid->nodes * tiles->lanes), 1);

  return (Groups(tiles) + most - 1) / most;
}

void TilesPlan(const Grid *grid, int lanes, PetscBool may_ring, Tiles *tiles)
{
  const PetscInt *count = grid->count;
  const int       group = grid->nodes * lanes, lines = grid->nodes / grid->order;
  PetscInt        along[3];
  double          deep = 1, open = 0;

  *tiles   = (Tiles){.grid = grid, .lanes = lanes};
  along[0] = TilesInRow(tiles);
  along[1] = count[1];
  along[2] = count[2];
  for (int d = 0; d < 3; d++) {
    const int shared = (grid->neighbor[d][0] != MPI_PROC_NULL) + (grid->neighbor[d][1] != MPI_PROC_NULL);

    tiles->stride[d] = d ? tiles->stride[d - 1] * grid->order : lanes;
    deep *= PetscMax(along[d] - SWEEP_STAGES * shared, 0);
  }
  tiles->capacity = group * (int)(along[0] ? (Groups(tiles) + along[0] - 1) / along[0] : 1);
  tiles->count    = along[0] * along[1] * along[2];
  tiles->row      = along[0];
  tiles->ringed   = may_ring && tiles->count > 2;
  /* Tiles that wait for their later stages lie a few deep along the cuts of the box. */
  for (int d = 0; d < 3; d++) open += along[d] > 1 ? 2.0 * SWEEP_STAGES * tiles->count / along[d] : 0;
  tiles->size[0] = (int64_t)group * Groups(tiles) * count[1] * count[2];
  tiles->size[1] =
      tiles->ringed ? (int64_t)((tiles->count - deep + fmin(open, deep)) * tiles->capacity) : tiles->size[0];
  tiles->face_size[0] = (int64_t)lines * count[1] * count[2];
  tiles->face_size[1] = (int64_t)lines * lanes * Groups(tiles) * count[2];
  tiles->face_size[2] = (int64_t)lines * lanes * Groups(tiles) * count[1];
}

static void Place(const Tiles *tiles, PetscInt index, Tile *tile)
{
  const Grid    *grid = tiles->grid;
  const PetscInt row = tiles->row, groups = Groups(tiles), along[3] = {row, grid->count[1], grid->count[2]};
  const PetscInt at[3] = {index % row, index / row % along[1], index / row / along[1]};
  const int64_t  first = (int64_t)at[0] * groups / row, end = (int64_t)(at[0] + 1) * groups / row;
  const int      lines = grid->nodes / grid->order;

  tile->shape = (TileShape){.groups = (int)(end - first),
                            .nodes  = grid->nodes,
                            .last   = (int)((PetscMin(end * tiles->lanes, grid->count[0]) - 1) % tiles->lanes)};
  tile->size  = tile->shape.groups * grid->nodes * tiles->lanes;
  tile->depth = SWEEP_STAGES;
  for (PetscInt d = 0, step = 1; d < 3; step *= along[d++]) {
    tile->element[d] = grid->first[d] + (d ? at[d] : (PetscInt)first * tiles->lanes);
    for (int side = 0; side < 2; side++) {
      const PetscInt distance = side ? along[d] - 1 - at[d] : at[d];

      tile->neighbor[d][side] = distance ? index + (2 * side - 1) * step : -1;
      if (grid->neighbor[d][side] != MPI_PROC_NULL) tile->depth = (int)PetscMin(tile->depth, distance);
    }
  }
  tile->offset[0]  = ((int64_t)(index / row) * groups + first) * grid->nodes * tiles->lanes;
  tile->lines[0]   = first * lines * tiles->lanes;
  tile->lines[1]   = (int64_t)at[1] * groups * lines * tiles->lanes;
  tile->lines[2]   = (int64_t)at[2] * along[1] * groups * lines * tiles->lanes;
  tile->on_face[0] = (int64_t)(index / row) * lines;
  tile->on_face[1] = ((int64_t)at[2] * groups + first) * lines * tiles->lanes;
  tile->on_face[2] = ((int64_t)at[1] * groups + first) * lines * tiles->lanes;
}

static PetscErrorCode WeighEqual(Tiles *tiles)
{
  const Grid *grid  = tiles->grid;
  const int   lanes = tiles->lanes;

  PetscFunctionBegin;
  for (int last = 0; last < 2; last++) {
    PetscCall(NumbersCreate(grid->nodes * lanes, &tiles->weights[last]));
    for (int j = 0; j < grid->nodes; j++)
      for (int lane = 0; lane < (last ? (grid->count[0] - 1) % lanes + 1 : lanes); lane++)
        tiles->weights[last][j * lanes + lane] = GridWeight(grid, j);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WeighGraded(Tiles *tiles)
{
  const Grid *grid  = tiles->grid;
  const int   lanes = tiles->lanes;
  PetscReal   mean[BASIS_MAX * BASIS_MAX * BASIS_MAX];

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) {
    const PetscInt n = d ? grid->count[d] : Groups(tiles) * lanes;

    if (grid->faces[d]) PetscCall(NumbersCreate(n, &tiles->stretch[d]));
    for (PetscInt e = 0; grid->faces[d] && e < n; e++)
      tiles->stretch[d][e] = grid->width[d] / GridWidth(grid, d, grid->first[d] + PetscMin(e, grid->count[d] - 1));
  }
  for (int j = 0; j < grid->nodes; j++) mean[j] = GridWeight(grid, j);
  PetscCall(NumbersCreate(tiles->size[0], &tiles->weights[0]));
  for (PetscInt e = 0; e < grid->owned; e++) {
    const PetscInt  along = e % grid->count[0];
    const PetscReal size  = GridElementSize(grid, e);
    double         *w =
        tiles->weights[0] + ((int64_t)(e / grid->count[0]) * Groups(tiles) + along / lanes) * grid->nodes * lanes;

    for (int j = 0; j < grid->nodes; j++) w[j * lanes + along % lanes] = mean[j] * size;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TilesCreate(const Grid *grid, int lanes, PetscBool may_ring, Tiles *tiles)
{
  PetscFunctionBegin;
  TilesPlan(grid, lanes, may_ring, tiles);
  PetscCall(PetscMalloc1(tiles->count, &tiles->tile));
  for (PetscInt k = 0; k < tiles->count; k++) {
    Tile *tile = &tiles->tile[k];

    Place(tiles, k, tile);
    tile->offset[1] = tiles->ringed ? (int64_t)tiles->capacity * tiles->shared : tile->offset[0];
    tiles->shared += tile->depth == 0;
  }
  PetscCall(GridIsGraded(grid) ? WeighGraded(tiles) : WeighEqual(tiles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TilesDestroy(Tiles *tiles)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(tiles->tile));
  PetscCall(PetscFree(tiles->wave));
  for (int d = 0; d < 3; d++) PetscCall(NumbersDestroy(&tiles->stretch[d]));
  PetscCall(NumbersDestroy(&tiles->weights[0]));
  PetscCall(NumbersDestroy(&tiles->weights[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The element in a lane, counted from the tile's first. */
static inline int InLane(const Tiles *tiles, const Tile *tile, int g, int lane)
{
  return g * tiles->lanes + (g == tile->shape.groups - 1 ? PetscMin(lane, tile->shape.last) : lane);
}

void TileNodes(const Tiles *tiles, const Tile *tile, int d, double z[])
{
  const Grid *grid  = tiles->grid;
  const int   lanes = tiles->lanes, run = tiles->stride[d], period = run * grid->order, group = grid->nodes * lanes;

  for (int g = 0; g < tile->shape.groups; g++, z += group) {
    for (int j = 0; j < grid->order; j++) {
      const double across = GridNode(grid, d, tile->element[d], j);

      for (int i = 0; i < run; i++)
        z[j * run + i] = d ? across : GridNode(grid, 0, tile->element[0] + InLane(tiles, tile, g, i), j);
    }
    for (int i = period; i < group; i += period) memcpy(z + i, z, sizeof(*z) * (size_t)period);
  }
}

void TileEnds(const Tiles *tiles, const Tile *tile, int direction, int side, int d, double z[])
{
  const Grid *grid = tiles->grid;

  for (int g = 0; g < tile->shape.groups; g++)
    for (int line = 0; line < grid->nodes / grid->order; line++) {
      const int j = LineStart(tiles, direction, line) * tiles->lanes / tiles->stride[d] % grid->order;

      for (int lane = 0; lane < tiles->lanes; lane++, z++) {
        const PetscInt e = tile->element[d] + (d ? 0 : InLane(tiles, tile, g, lane));

        *z = d && lane ? z[-1] : d == direction ? GridFace(grid, d, e + side) : GridNode(grid, d, e, j);
      }
    }
}

PetscErrorCode ArrayCreate(const Tiles *tiles, PetscInt fields, PetscBool ring, TiledArray *array)
{
  PetscFunctionBegin;
  array->ring       = ring;
  array->field_size = tiles->size[ring];
  PetscCall(NumbersCreate(fields * array->field_size, &array->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ArrayDestroy(TiledArray *array)
{
  PetscFunctionBegin;
  PetscCall(NumbersDestroy(&array->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where a tile's first element starts in a Vec. */
static int64_t InVec(const Tiles *tiles, PetscInt fields, const Tile *tile)
{
  const Grid *grid = tiles->grid;
  int64_t     e    = 0;

  for (int d = 2; d >= 0; d--) e = e * grid->count[d] + tile->element[d] - grid->first[d];
  return e * fields * grid->nodes;
}

PetscErrorCode ArrayFromVec(const Tiles *tiles, PetscInt fields, Vec X, const TiledArray *array, PetscBool *changed)
{
  const int          nodes = tiles->grid->nodes, lanes = tiles->lanes;
  const PetscScalar *x;
  bool               differs = false;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(X, &x));
  for (const Tile *tile = tiles->tile; tile < tiles->tile + tiles->count; tile++)
    for (PetscInt f = 0; f < fields; f++) {
      const double *from = x + InVec(tiles, fields, tile) + f * nodes;
      double       *to   = At(array, f, tile);

      for (int g = 0; g < tile->shape.groups; g++, to += nodes * lanes)
        for (int lane = 0; lane < lanes; lane++) {
          const int     e       = InLane(tiles, tile, g, lane);
          const double *element = from + e * fields * nodes;

          for (int j = 0; j < nodes; j += 8) {
            __builtin_prefetch(element + j + FETCH_DISTANCE);
            __builtin_prefetch(to + lane * nodes + j + FETCH_DISTANCE);
          }
          for (int j = 0; changed && e == g * lanes + lane && j < nodes; j++)
            differs |= to[j * lanes + lane] != element[j];
          for (int j = 0; j < nodes; j++) to[j * lanes + lane] = element[j];
        }
    }
  PetscCall(VecRestoreArrayRead(X, &x));
  if (changed) *changed = differs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adding 0 turns -0, which can depend on how the grid is cut, into 0. */
PetscErrorCode ArrayToVec(const Tiles *tiles, PetscInt fields, const TiledArray *array, Vec X)
{
  const int    nodes = tiles->grid->nodes, lanes = tiles->lanes;
  PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(X, &x));
  for (const Tile *tile = tiles->tile; tile < tiles->tile + tiles->count; tile++)
    for (PetscInt f = 0; f < fields; f++) {
      const double *from = At(array, f, tile);
      double       *to   = x + InVec(tiles, fields, tile) + f * nodes;

      for (int g = 0; g < tile->shape.groups; g++, from += nodes * lanes)
        for (int lane = 0; lane <= (g == tile->shape.groups - 1 ? tile->shape.last : lanes - 1); lane++) {
          for (int j = 0; j < nodes; j += 8) {
            __builtin_prefetch(from + lane * nodes + j + FETCH_DISTANCE);
            __builtin_prefetch(to + j + FETCH_DISTANCE);
          }
          for (int j = 0; j < nodes; j++) to[j] = from[j * lanes + lane] + 0.0;
          to += fields * nodes;
        }
    }
  PetscCall(VecRestoreArrayWrite(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
