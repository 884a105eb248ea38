/* Lower bidiagonal systems across ranks, solved exactly by one scan: the variant sweep, and the linear solver of the
   implicit methods. Each rank reduces its cells to one affine map, the maps are composed in log2(ranks) rounds, and
   each rank corrects its cells. */
#include "transportimpl.h"
#include "parallel/scan.h"

/* y -> B + (kappa + P) y; kernels.simd.c explains kappa. */
typedef struct {
  PetscReal P, B;
} Map;

static PetscReal Apply(Map m, PetscReal kappa, PetscReal lowest, PetscReal y)
{
  return m.B + (kappa * y + PetscMax(lowest, m.P) * y);
}

static Map Compose(Map first, Map second, PetscReal kappa, PetscReal lowest)
{
  return (Map){first.P * second.P + kappa * (first.P + second.P), Apply(second, kappa, lowest, first.B)};
}

typedef struct {
  PetscReal kappa, lowest;
} MapForm;

static void ComposeArrays(const PetscReal first[], const PetscReal second[], PetscReal result[], void *ctx)
{
  const MapForm *form = ctx;
  const Map      both = Compose((Map){first[0], first[1]}, (Map){second[0], second[1]}, form->kappa, form->lowest);

  result[0] = both.P;
  result[1] = both.B;
}

/* The map of all ranks before this one. */
static PetscErrorCode ScanRanks(LyapTransport tr, Map own, PetscReal kappa, PetscReal lowest, Map *before)
{
  const LyapScan scan      = {LyapComm(tr), tr->tag, LYAP_SCAN_ASCENDING, &tr->messages};
  PetscReal      result[2] = {1 - kappa, 0}, work[2 * LYAP_SCAN_WORK];

  PetscFunctionBegin;
  PetscCall(
      LyapScanMaps(&scan, 2, ComposeArrays, &(MapForm){kappa, lowest}, (PetscReal[]){own.P, own.B}, result, work));
  *before = (Map){result[0], result[1]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns the first pass's B into the solution. `lowest` keeps rounding from making a positive factor negative. */
static PetscErrorCode Finish(LyapTransport tr, PetscReal kappa, PetscReal lowest, PetscReal inflow, PetscReal B[])
{
  Map own = {1 - kappa, 0}, before = own;

  PetscFunctionBegin;
  for (PetscInt start = 0; start < tr->local && tr->size > 1; start += LYAP_CHUNK) {
    const PetscInt last = PetscMin(start + LYAP_CHUNK, tr->local) - 1;

    own = Compose(own, (Map){tr->P[last], B[last]}, kappa, lowest);
  }
  PetscCall(PetscLogEventBegin(LYAP_Exchange, tr, 0, 0, 0));
  PetscCall(ScanRanks(tr, own, kappa, lowest, &before));
  PetscCall(PetscLogEventEnd(LYAP_Exchange, tr, 0, 0, 0));
  PetscCall(PetscLogEventBegin(LYAP_Scan, tr, 0, 0, 0));
  LyapFlush(tr, PETSC_TRUE);
  tr->kernels->correct(tr->local, Apply(before, kappa, lowest, inflow), kappa, lowest, tr->P, B);
  LyapFlush(tr, PETSC_FALSE);
  PetscCall(LyapLogFlops(tr->local, LYAP_FLOPS_CORRECT));
  PetscCall(PetscLogEventEnd(LYAP_Scan, tr, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(LyapTransport tr, PetscReal shift, PetscReal scale, LyapRecurrence *e)
{
  PetscFunctionBegin;
  if (!tr->P) PetscCall(PetscMalloc1(tr->local + 1, &tr->P));
  *e = (LyapRecurrence){.shift = shift, .a = tr->a, .scale = scale, .kappa = tr->a > LYAP_CHUNK * PetscAbsReal(shift)};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (1/h + a_i - b(x_i)) y_i = x_i/h + a_i y_{i-1}, with y_0 = u(t + h). */
PetscErrorCode LyapProposeSweep(LyapTransport tr, PetscReal t, PetscReal h, Vec X, Vec Y)
{
  const PetscReal inflow = LyapStepInflow(tr, t, h, t + h), supply = LyapSupplyOver(tr, t, h);
  PetscReal       sums[5];
  LyapRecurrence  e;
  PetscScalar    *y;

  PetscFunctionBegin;
  PetscCall(Start(tr, 1 / h, 1 / h, &e));
  PetscCall(VecGetArrayWrite(Y, &y));
  PetscCall(LyapSumLocally(tr, t, X, sums, &e, y));
  PetscCall(Finish(tr, e.kappa, -e.kappa, inflow, y));
  PetscCall(LyapWeighLocally(tr, y, &sums[3]));
  PetscCall(VecRestoreArrayWrite(Y, &y));
  PetscCall(LyapSum(tr, sums, 4));
  tr->outcome = (LyapOutcome){{t, h, sums[0], sums[1], supply}, sums[3]};
  PetscCheck(isfinite(inflow), LyapComm(tr), PETSC_ERR_FP, "The inflow is not finite at t = %.6g: u = %.6g", t + h,
             inflow);
  PetscCall(LyapCheckStart(tr, X, &tr->outcome.step, sums[2] > 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (shift + a_i - g_i) y_i = r_i + a_i y_{i-1}, with y_0 = 0. */
PetscErrorCode LyapSolveJacobian(LyapTransport tr, Vec R, Vec Y)
{
  const PetscScalar *r, *g;
  PetscScalar       *y;
  LyapRecurrence     e;

  PetscFunctionBegin;
  PetscCall(Start(tr, tr->shift, 1, &e));
  PetscCall(VecGetArrayRead(R, &r));
  PetscCall(VecGetArrayRead(tr->g, &g));
  PetscCall(VecGetArrayWrite(Y, &y));
  PetscCall(PetscLogEventBegin(LYAP_Scan, tr, 0, 0, 0));
  LyapFlush(tr, PETSC_TRUE);
  for (PetscInt i = 0; i < tr->local; i += LYAP_TILE) {
    e.rate = tr->rate ? tr->rate + i : NULL;
    e.g    = g + i;
    e.r    = r + i;
    tr->kernels->reduce(&e, (int)PetscMin(LYAP_TILE, tr->local - i), tr->P + i, y + i, tr->tile);
  }
  LyapFlush(tr, PETSC_FALSE);
  PetscCall(LyapLogFlops(tr->local, LYAP_FLOPS_REDUCE));
  PetscCall(PetscLogEventEnd(LYAP_Scan, tr, 0, 0, 0));
  PetscCall(Finish(tr, e.kappa, -INFINITY, 0, y));
  PetscCall(VecRestoreArrayWrite(Y, &y));
  PetscCall(VecRestoreArrayRead(tr->g, &g));
  PetscCall(VecRestoreArrayRead(R, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}
