/* This rank's elements as tiles for the kernels, and arrays laid out by them. */
#pragma once

#include "grid.h"
#include "kernel.h"

#define SWEEP_STAGES 5 /* of a sweep */

/* Tiles are numbered along the first direction, then the second and third. */
typedef struct {
  TileShape shape;
  int       size;           /* numbers for one field */
  int       depth;          /* tiles between it and a face whose values come from a neighbour, up to SWEEP_STAGES */
  PetscInt  element[3];     /* its first, counted in the whole grid */
  PetscInt  neighbor[3][2]; /* tiles; -1 on a face of this rank's box */
  int64_t   offset[2];      /* in an array: [0] if whole, [1] if a ring */
  int64_t   lines[3];       /* where there is one number for each line: the offset that each direction adds */
  int64_t   on_face[3];     /* its first point among those of a face across each direction */
} Tile;

/* A stage on a tile; or the start or the end of the exchange of face values for that stage. */
#define VISIT_SEND (-1)
#define VISIT_WAIT (-2)
typedef struct {
  PetscInt tile;
  int      stage;
} Visit;

typedef struct {
  const Grid *grid;
  int         lanes;
  int         stride[3];  /* between the nodes of a line, in numbers */
  int         capacity;   /* the largest size of a tile */
  PetscInt    count, row; /* tiles in all, and along the first direction */
  PetscBool   ringed;     /* the tiles share their room in a ring */
  int64_t     size[2];    /* of one field: whole, and as a ring */
  int64_t     face_size[3];
  double     *weights[2]; /* GroupWeights of a full group, and of the last in a row; on a graded grid, a whole array */
  double
      *stretch[3]; /* the mean H over that of each element of this rank, and to the last lane; NULL if they are equal */
  Tile    *tile;
  PetscInt shared; /* tiles of depth 0, which have the first slots of a ring to themselves */
  Visit   *wave;   /* if ringed: every stage of every tile, in the order to take them */
  int64_t  visits;
} Tiles;

/* Fields in tiles. A ring holds a tile only from one stage of a sweep to the last stage that reads it. */
typedef struct {
  double *data;
  int64_t field_size;
  int     ring; /* 0 or 1 */
} TiledArray;

static inline double *At(const TiledArray *array, PetscInt field, const Tile *tile)
{
  return array->data + field * array->field_size + tile->offset[array->ring];
}

/* One field of an array, as an array of its own. */
static inline TiledArray FieldOf(const TiledArray *array, PetscInt field)
{
  return (TiledArray){array->data + field * array->field_size, array->field_size, array->ring};
}

/* Where Advection.neighbor starts in an array. */
static inline int64_t NeighborOffset(const Tiles *tiles, const Tile *tile, int d, int side, int ring)
{
  const Tile *other = &tiles->tile[tile->neighbor[d][side]];

  return other->offset[ring] + (d || side ? 0 : other->size - other->shape.nodes * tiles->lanes);
}

static inline GroupWeights TileQuadrature(const Tiles *tiles, const Tile *tile)
{
  const int group = tile->shape.nodes * tiles->lanes;

  if (!tiles->weights[1]) {
    const double *first = tiles->weights[0] + tile->offset[0];

    return (GroupWeights){first, first + tile->size - group, group};
  }
  return (GroupWeights){tiles->weights[0], tiles->weights[tile->neighbor[0][1] < 0], 0};
}

/* Tiles.stretch of the element in a group and lane. */
static inline double TileStretch(const Tiles *tiles, const Tile *tile, int d, int g, int lane)
{
  return tiles->stretch[d]
             ? tiles->stretch[d][tile->element[d] - tiles->grid->first[d] + (d ? 0 : g * tiles->lanes + lane)]
             : 1;
}

/* Zeroed numbers on a multiple of 64 bytes. */
PetscErrorCode NumbersCreate(int64_t n, double **numbers);
PetscErrorCode NumbersDestroy(double **numbers);

/* Fills the counts and sizes alone, the size of a ring by a bound. may_ring: a stage needs only its neighbours.
   In a ring, only the tiles of depth 0 have their places yet. */
void           TilesPlan(const Grid *grid, int lanes, PetscBool may_ring, Tiles *tiles);
PetscErrorCode TilesCreate(const Grid *grid, int lanes, PetscBool may_ring, Tiles *tiles);
PetscErrorCode TilesDestroy(Tiles *tiles);
/* Coordinate d of a tile's nodes; and of the ends of its lines along `direction`, as [group][line][lane]. */
void TileNodes(const Tiles *tiles, const Tile *tile, int d, double z[]);
void TileEnds(const Tiles *tiles, const Tile *tile, int direction, int side, int d, double z[]);

/* The first node of a line along a direction. */
static inline int LineStart(const Tiles *tiles, int direction, int line)
{
  const int stride = tiles->stride[direction] / tiles->lanes;

  return line / stride * stride * tiles->grid->order + line % stride;
}

PetscErrorCode ArrayCreate(const Tiles *tiles, PetscInt fields, PetscBool ring, TiledArray *array);
PetscErrorCode ArrayDestroy(TiledArray *array);
/* From and to a Vec of the grid. changed, which may be NULL, says whether the array differed on this rank. */
PetscErrorCode ArrayFromVec(const Tiles *tiles, PetscInt fields, Vec X, const TiledArray *array, PetscBool *changed);
PetscErrorCode ArrayToVec(const Tiles *tiles, PetscInt fields, const TiledArray *array, Vec X);
