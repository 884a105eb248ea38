/* What the inflows see of the state: outlets and integrals. */
#include "operator.h"
#include "parallel/exact_sum.h"

/* The low end if the flow leaves there alone, or else the high one. */
static PetscErrorCode FindOutletSide(LyapBalance b, PetscReal t, PetscInt field, int *side)
{
  const Field    *f    = &b->equation.field[field];
  const PetscReal z[2] = {0, b->grid.length[0]};
  PetscReal       c[2], factor;

  PetscFunctionBegin;
  PetscCall(OperatorCall(b->op, &f->speed[0], &(LyapPoints){.n = 2, .t = t, .z = {z}}, c));
  PetscCall(OperatorCall(b->op, &f->factor[0], &(LyapPoints){.n = 1, .t = t}, &factor));
  *side = c[1] * factor > 0 || !(c[0] * factor < 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorGetOwnOutlets(LyapBalance b, PetscReal t, const Array *x, PetscReal outlet[], int side[])
{
  PetscFunctionBegin;
  for (PetscInt f = 0; f < b->equation.fields; f++) {
    int end = 1;

    outlet[f] = 0;
    if (HasOutlets(&b->grid)) {
      PetscCall(FindOutletSide(b, t, f, &end));
      if (OnDomain(&b->op->face[0][end])) FaceTrace(b->op, 0, end, b->op->stencil.end[end], x, f, &outlet[f]);
    }
    if (side) side[f] = end;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Integrate(LyapBalance b, const LyapTerm *integrand, PetscReal t, const Array *x,
                                LyapExactSum *sum)
{
  Operator    *op    = b->op;
  const Tiles *tiles = &op->tiles;

  PetscFunctionBegin;
  *sum = (LyapExactSum){0};
  for (const Tile *tile = tiles->tile; tile < tiles->tile + tiles->count; tile++) {
    PetscCall(OperatorCallOnTile(b, integrand, t, tile, x, op->value[0]));
    op->kernels->integrate(tile->shape, TileQuadrature(tiles, tile), op->value[0], op->value[1]);
    LyapExactSumAdd(sum, tile->shape.groups * tiles->lanes, op->value[1]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One reduction of integers serves both: only one rank has an outlet, so the sum of its bits is the outlet. */
PetscErrorCode OperatorObserve(LyapBalance b, PetscReal t, const Array *x, PetscReal outlet[], int side[],
                               PetscReal integral[])
{
  const PetscInt fields = b->equation.fields, integrals = integral ? b->equation.integrals : 0;
  struct {
    PetscReal    outlet[LYAP_MAX_FIELDS];
    LyapExactSum integral[LYAP_MAX_INTEGRALS];
  } all;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(all.outlet, LYAP_MAX_FIELDS));
  PetscCall(OperatorGetOwnOutlets(b, t, x, all.outlet, side));
  for (PetscInt k = 0; k < integrals; k++) PetscCall(Integrate(b, &b->equation.integrand[k], t, x, &all.integral[k]));
  if (b->op->ranks > 1)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &all, (PetscMPIInt)(LYAP_MAX_FIELDS + integrals * LYAP_EXACT_SUM_LENGTH),
                               MPI_INT64_T, MPI_SUM, BalanceComm(b)));
  b->reductions++;
  if (outlet) PetscCall(PetscArraycpy(outlet, all.outlet, fields));
  for (PetscInt k = 0; k < integrals; k++) integral[k] = LyapExactSumValue(&all.integral[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
