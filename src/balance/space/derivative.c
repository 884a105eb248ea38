/* The advection kernel at unit speed, which is a derivative with one-sided values on the faces. */
#include "pieces.h"

PetscErrorCode OperatorAddOneSided(Operator *op, const LineStencil *stencil, int d, int from, const TiledArray *x,
                                   double scale, const TiledArray *out)
{
  const Face   *face  = &op->face[d][from];
  const double *ghost = OnDomain(face) ? face->spare[0] : face->ghost;
  const double *ahead[4]; /* the halves of the next tile, in x and out */
  Advection     advection = {.ahead   = ahead,
                             .aheads  = op->tiles.size[0] > CACHED_NUMBERS ? 4 : 0,
                             .stencil = stencil,
                             .scale   = scale,
                             .sign    = 1 - 2 * from,
                             .flows   = {!from, from}};

  PetscFunctionBegin;
  PetscCall(FaceReceive(op, d, from, 1, -1));
  PetscCall(FaceSend(op, d, !from, stencil->end[!from], x, 1, -1));
  PetscCall(FacesWait(op));
  for (const Tile *tile = op->tiles.tile; tile < op->tiles.tile + op->tiles.count; tile++) {
    advection.shape = tile->shape;
    advection.scale = scale;
    OperatorStretch(op, tile, d, &advection);
    advection.x    = At(x, 0, tile);
    advection.base = advection.out = At(out, 0, tile);
    for (int k = 0; k < advection.aheads; k++)
      ahead[k] = (k < 2 ? advection.x : advection.out) + tile->size * (2 + k % 2) / 2;
    OperatorSetSides(op, tile, d, x, 0, (const double *[]){ghost, ghost}, &advection);
    op->kernels->advect[op->grid->order - 1][FORM_STRAIGHT][d](&advection);
  }
  PetscCall(PetscLogFlops(OperatorPoints(op) * LINE_FLOPS(op->grid->order)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
