#include "observe.h"
#include "jumps.h"
#include "pieces.h"
#include "parallel/exact_sum.h"

/* The low end if the flow leaves there alone, or else the high one. */
static PetscErrorCode FindOutletSide(Operator *op, PetscReal t, PetscInt field, int *side)
{
  const PetscReal z[2] = {0, op->grid->length[0]};
  PetscReal       c[2];

  PetscFunctionBegin;
  PetscCall(OperatorSpeed(op, field, &(LyapPoints){.n = 2, .t = t, .z = {z}}, (FacePattern){0, 1, 1}, c));
  *side = c[1] > 0 || !(c[0] < 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorGetOwnOutlets(Operator *op, PetscReal t, const TiledArray *x, PetscReal outlet[], int side[])
{
  PetscFunctionBegin;
  for (PetscInt f = 0; f < op->equation->fields; f++) {
    int end = 1;

    outlet[f] = 0;
    if (HasOutlets(op->grid)) {
      PetscCall(FindOutletSide(op, t, f, &end));
      if (OnDomain(&op->face[0][end])) FaceTrace(op, 0, end, op->stencil.end[end], x, f, &outlet[f]);
    }
    if (side) side[f] = end;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Integrate(Operator *op, const LyapTerm *integrand, PetscReal t, const TiledArray *x,
                                LyapExactSum *sum)
{
  const Tiles *tiles = &op->tiles;

  PetscFunctionBegin;
  *sum = (LyapExactSum){0};
  for (const Tile *tile = tiles->tile; tile < tiles->tile + tiles->count; tile++) {
    PetscCall(OperatorCallOnTile(op, integrand, t, tile, x, op->value[0]));
    op->kernels->integrate(tile->shape, TileQuadrature(tiles, tile), op->value[0], op->value[1]);
    LyapExactSumAdd(sum, tile->shape.groups * tiles->lanes, op->value[1]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One reduction of integers serves both: only one rank has an outlet, so the sum of its bits is the outlet. */
PetscErrorCode OperatorObserve(Operator *op, PetscReal t, const TiledArray *x, PetscReal outlet[], int side[],
                               PetscReal integral[])
{
  const PetscInt fields = op->equation->fields, integrals = integral ? op->equation->integrals : 0;
  struct {
    PetscReal    outlet[LYAP_MAX_FIELDS];
    LyapExactSum integral[LYAP_MAX_INTEGRALS];
  } all;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(all.outlet, LYAP_MAX_FIELDS));
  PetscCall(OperatorGetOwnOutlets(op, t, x, all.outlet, side));
  for (PetscInt k = 0; k < integrals; k++)
    PetscCall(Integrate(op, &op->equation->integrand[k], t, x, &all.integral[k]));
  if (op->ranks > 1)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &all, (PetscMPIInt)(LYAP_MAX_FIELDS + integrals * LYAP_EXACT_SUM_LENGTH),
                               MPI_INT64_T, MPI_SUM, op->comm));
  op->counters->reductions++;
  if (outlet) PetscCall(PetscArraycpy(outlet, all.outlet, fields));
  for (PetscInt k = 0; k < integrals; k++) integral[k] = LyapExactSumValue(&all.integral[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
