/* Lower bidiagonal systems across ranks, solved exactly by one scan: the variant sweep, and the linear solver of the
   implicit methods. Each rank reduces its cells to one affine map, the maps are composed in log2(ranks) rounds, and
   each rank corrects its cells. */
#include "transportimpl.h"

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

/* The map of all ranks before this one, by recursive doubling. MPI_Exscan() may go from rank to rank. */
static PetscErrorCode ScanRanks(LyapTransport tr, Map own, PetscReal kappa, PetscReal lowest, Map *before)
{
  PetscFunctionBegin;
  *before = (Map){1 - kappa, 0};
  for (PetscMPIInt distance = 1; distance < tr->size; distance *= 2) {
    const PetscMPIInt to   = tr->rank + distance < tr->size ? tr->rank + distance : MPI_PROC_NULL,
                      from = tr->rank >= distance ? tr->rank - distance : MPI_PROC_NULL;
    Map got;

    PetscCallMPI(MPI_Sendrecv(&own, 2, MPIU_REAL, to, tr->tag, &got, 2, MPIU_REAL, from, tr->tag, LyapComm(tr),
                              MPI_STATUS_IGNORE));
    tr->messages += to != MPI_PROC_NULL;
    if (from == MPI_PROC_NULL) continue;
    *before = Compose(got, *before, kappa, lowest);
    own     = Compose(got, own, kappa, lowest);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns the first pass's B into the solution. `lowest` keeps rounding from making a positive factor negative. */
static PetscErrorCode Finish(LyapTransport tr, PetscReal kappa, PetscReal lowest, PetscReal inflow, PetscReal B[])
{
  Map own = {1 - kappa, 0}, before;

  PetscFunctionBegin;
  for (PetscInt start = 0; start < tr->local && tr->size > 1; start += LYAP_CHUNK) {
    const PetscInt last = PetscMin(start + LYAP_CHUNK, tr->local) - 1;

    own = Compose(own, (Map){tr->P[last], B[last]}, kappa, lowest);
  }
  PetscCall(PetscLogEventBegin(LYAP_Exchange, tr, 0, 0, 0));
  PetscCall(ScanRanks(tr, own, kappa, lowest, &before));
  PetscCall(PetscLogEventEnd(LYAP_Exchange, tr, 0, 0, 0));
  LyapFlush(tr, PETSC_TRUE);
  tr->kernels->correct(tr->local, Apply(before, kappa, lowest, inflow), kappa, lowest, tr->P, B);
  LyapFlush(tr, PETSC_FALSE);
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
  const PetscReal inflow = LyapEvaluateCurve(tr, tr->inflow, t + h), supply = LyapSupplyOver(tr, t, h);
  PetscReal       sums[5];
  LyapRecurrence  e;
  PetscScalar    *y;

  PetscFunctionBegin;
  PetscCall(Start(tr, 1 / h, 1 / h, &e));
  PetscCall(VecGetArrayWrite(Y, &y));
  PetscCall(LyapMeasure(tr, t, X, sums, &e, y));
  PetscCall(Finish(tr, e.kappa, -e.kappa, inflow, y));
  LyapFlush(tr, PETSC_TRUE);
  sums[3] = tr->kernels->weigh(tr->local, y, tr->w) * tr->dz / 2;
  LyapFlush(tr, PETSC_FALSE);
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
  LyapFlush(tr, PETSC_TRUE);
  for (PetscInt i = 0; i < tr->local; i += LYAP_TILE) {
    e.rate = tr->rate ? tr->rate + i : NULL;
    e.g    = g + i;
    e.r    = r + i;
    tr->kernels->reduce(&e, (int)PetscMin(LYAP_TILE, tr->local - i), tr->P + i, y + i, tr->tile);
  }
  LyapFlush(tr, PETSC_FALSE);
  PetscCall(Finish(tr, e.kappa, -INFINITY, 0, y));
  PetscCall(VecRestoreArrayWrite(Y, &y));
  PetscCall(VecRestoreArrayRead(tr->g, &g));
  PetscCall(VecRestoreArrayRead(R, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}
