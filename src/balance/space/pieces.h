/* The pieces of a sweep, for this folder alone. A file calls only those declared after it. */
#pragma once

#include "stage.h"

/* ahead.c: lists what the wave needs some visits after this one. */
void OperatorFetchAhead(Operator *op, const Sweep *sweep, int64_t now);

/* diffusion.c: adds it to the output of stage s. */
PetscErrorCode OperatorDiffuse(Operator *op, const Stage *stage, int s, Turnover rate[]);

/* derivative.c: out += scale (mean H/H) r along a direction, with the LineStencil's r and each face's value from the
   element on its side `from`. On a face of the domain that element's place is taken by Face.spare[0]. */
PetscErrorCode OperatorAddOneSided(Operator *op, const LineStencil *stencil, int d, int from, const TiledArray *x,
                                   double scale, const TiledArray *out);

/* wave.c. Fills Tiles.wave and the places in a ring, once the speeds and their factors are known. */
PetscErrorCode WaveCreate(Operator *op);

/* speeds.c */
PetscErrorCode SpeedsCreate(Operator *op, PetscReal t);
PetscErrorCode SpeedsMove(Operator *op, PetscReal t);
PetscErrorCode SpeedsDestroy(Operator *op);
/* The numbers stored for each point. */
PetscReal SpeedsSize(const Grid *grid, const Equation *equation);
/* Rates.courant under these factors; for moving speeds, of this rank alone. */
PetscReal SpeedsRate(Operator *op, PetscReal factor[][3]);

/* faces.c. Send() gives `fields` fields' values on a face, by the given weights, to the rank across it, which must
   Receive() them on the opposite side. They are in that face's ghost after WaitForGhosts(), and Wait() also
   frees the sender's buffers. For a stage, each of which has its own, they are what the field's AdvectionForm carries;
   a stage of -1 sends x itself. */
PetscErrorCode FacesCreate(Operator *op);
PetscErrorCode FacesDestroy(Operator *op);
void FaceTrace(const Operator *op, int d, int side, const double weight[], const TiledArray *x, PetscInt field,
               double out[]);
PetscErrorCode FaceSend(Operator *op, int d, int side, const double weight[], const TiledArray *x, PetscInt fields,
                        int stage);
PetscErrorCode FaceReceive(Operator *op, int d, int side, PetscInt fields, int stage);
PetscErrorCode FacesWaitForGhosts(Operator *op);
PetscErrorCode FacesWait(Operator *op);

/* terms.c. A term in the host's floating-point mode, at any points, and on a tile of x, which may be NULL. */
PetscErrorCode OperatorCall(Operator *op, const LyapTerm *term, const LyapPoints *points, PetscReal value[]);
PetscErrorCode OperatorCallOnTile(Operator *op, const LyapTerm *term, PetscReal t, const Tile *tile,
                                  const TiledArray *x, PetscReal value[]);
PetscBool      TermIsStored(const LyapTerm *term);
PetscErrorCode TermsCreate(Operator *op);
PetscErrorCode TermsDestroy(Operator *op);
/* Fills Operator.shared on a tile. */
PetscErrorCode OperatorShareSources(Operator *op, PetscReal t, const Tile *tile, const TiledArray *x);
/* out = base + scale (b x + s) on a tile, for a field that has either. Adds their integral to *produced. s is evaluated
   unless it is given. */
PetscErrorCode OperatorReact(Operator *op, PetscReal t, const Tile *tile, const TiledArray *x, PetscInt field,
                             const double s[], double scale, const double base[], double out[], PetscReal *produced);

/* Where a field's values for stage s start in a face's ghost or own. */
static inline int64_t FaceOffset(const Face *face, PetscInt fields, int s, PetscInt field)
{
  return (s * fields + field) * face->n;
}

/* The signs of numbers after they are multiplied by a factor. */
static inline int SignsTimes(int signs, PetscReal factor)
{
  return factor > 0    ? signs
         : factor == 0 ? 0
                       : (signs & SIGN_INSIDE) | (signs & SIGN_POSITIVE) << 1 | (signs & SIGN_NEGATIVE) >> 1;
}

/* Where to read a speed's numbers for each line of a tile. Tiles with the same ones share them, to spare the cache. */
static inline int64_t SpeedLines(const Speed *speed, const Tile *tile)
{
  return speed->varies[0] * tile->lines[0] + speed->varies[1] * tile->lines[1] + speed->varies[2] * tile->lines[2];
}

/* Makes a->scale, which is for the mean width, that of the tile's elements. */
static inline void OperatorStretch(const Operator *op, const Tile *tile, int d, Advection *a)
{
  a->stretch = NULL;
  if (!op->tiles.stretch[d]) return;
  if (d) a->scale *= TileStretch(&op->tiles, tile, d, 0, 0);
  else a->stretch = op->tiles.stretch[0] + tile->element[0] - op->grid->first[0];
}

/* The sides of a tile, from the tiles beside it in x or else from the two faces' ghosts. Some kernels read a side
   through which nothing enters, and discard it; they get the tile itself, which is in the cache. */
static inline void OperatorSetSides(const Operator *op, const Tile *tile, int d, const TiledArray *x, PetscInt field,
                                    const double *const ghost[2], Advection *a)
{
  for (int side = 0; side < 2; side++) {
    a->ghost[side] = a->neighbor[side] = NULL;
    if (tile->neighbor[d][side] < 0) a->ghost[side] = ghost[side] + tile->on_face[d];
    else if (!a->flows[side]) a->neighbor[side] = a->x;
    else a->neighbor[side] = FieldOf(x, field).data + NeighborOffset(&op->tiles, tile, d, side, x->ring);
  }
}
