/* The semi-discrete equation at one state: b, the right-hand side, V and L_f V. */
#include "transportimpl.h"

PetscErrorCode LyapCheckLayout(LyapTransport tr, Vec X, const char what[])
{
  PetscInt n, local;

  PetscFunctionBegin;
  PetscCall(VecGetSize(X, &n));
  PetscCall(VecGetLocalSize(X, &local));
  PetscCheck(n == tr->n, LyapComm(tr), PETSC_ERR_ARG_SIZ,
             "The %s has %" PetscInt_FMT " entries, but the grid has %" PetscInt_FMT, what, n, tr->n);
  PetscCheck(local == tr->local, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
             "The %s has %" PetscInt_FMT " entries on this rank, but the grid has %" PetscInt_FMT, what, local,
             tr->local);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entry of X just upstream of this rank's first cell. */
PetscErrorCode LyapGetUpstream(LyapTransport tr, Vec X, PetscReal inflow, PetscReal *upstream)
{
  PetscFunctionBegin;
  PetscCall(LyapHaloExchange(tr, X, 1, &tr->halo));
  *upstream = tr->first ? tr->halo.values[tr->halo.room - 1] : inflow;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's share of V and L_f V, and 1 if b exceeds K here. Given `sweep`, the same pass makes the first pass of
   that scan, with g = b and r = x. */
PetscErrorCode LyapSumLocally(LyapTransport tr, PetscReal t, Vec X, PetscReal sums[3], const LyapRecurrence *sweep,
                              PetscReal B[])
{
  const PetscScalar *x, *field = NULL;
  PetscReal          upstream;

  PetscFunctionBegin;
  PetscCall(LyapGetUpstream(tr, X, LyapEvaluateCurve(tr, tr->inflow, t), &upstream));
  PetscCall(VecGetArrayRead(X, &x));
  if (tr->field) PetscCall(VecGetArrayRead(tr->field, &field));
  sums[0] = sums[1] = 0;
  sums[2]           = -INFINITY;
  PetscCall(PetscLogEventBegin(LYAP_Sums, tr, 0, 0, 0));
  LyapFlush(tr, PETSC_TRUE);
  for (PetscInt i = 0; i < tr->local; i += LYAP_TILE) {
    const int        n    = (int)PetscMin(LYAP_TILE, tr->local - i);
    const PetscReal *rate = tr->rate ? tr->rate + i : NULL;

    LyapEvaluateReaction(tr, i, n, x + i, field, tr->tile->b);
    tr->kernels->measure(n, i ? x[i - 1] : upstream, x + i, tr->w + i, rate, tr->tile->b, tr->a, sums);
    if (sweep)
      tr->kernels->reduce(
          &(LyapRecurrence){sweep->shift, sweep->a, sweep->scale, sweep->kappa, rate, tr->tile->b, x + i}, n, tr->P + i,
          B + i, tr->tile);
  }
  LyapFlush(tr, PETSC_FALSE);
  PetscCall(LyapLogFlops(tr->local, LYAP_FLOPS_MEASURE + LyapReactionFlops(tr) + (sweep ? LYAP_FLOPS_REDUCE : 0)));
  PetscCall(PetscLogEventEnd(LYAP_Sums, tr, 0, 0, 0));
  if (tr->field) PetscCall(VecRestoreArrayRead(tr->field, &field));
  PetscCall(VecRestoreArrayRead(X, &x));
  sums[0] *= tr->dz / 2;
  sums[1] *= tr->dz;
  sums[2] = sums[2] > LyapTolerantBound(tr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's share of V alone. */
PetscErrorCode LyapWeighLocally(LyapTransport tr, const PetscReal x[], PetscReal *V)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(LYAP_Sums, tr, 0, 0, 0));
  LyapFlush(tr, PETSC_TRUE);
  *V = tr->kernels->weigh(tr->local, x, tr->w) * tr->dz / 2;
  LyapFlush(tr, PETSC_FALSE);
  PetscCall(LyapLogFlops(tr->local, LYAP_FLOPS_WEIGH));
  PetscCall(PetscLogEventEnd(LYAP_Sums, tr, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the cell at fault: the first where x or b is not finite, or else that of the largest b. */
static PetscErrorCode FindFaultyCell(LyapTransport tr, Vec X, PetscReal cell[3])
{
  const PetscScalar *x, *field = NULL;
  struct {
    double badness;
    int    rank;
  } worst = {-INFINITY, tr->rank};

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(X, &x));
  if (tr->field) PetscCall(VecGetArrayRead(tr->field, &field));
  for (PetscInt i = 0; i < tr->local; i++) {
    PetscReal b, badness;

    LyapEvaluateReaction(tr, i, 1, x + i, field, &b);
    badness = isfinite(x[i]) && isfinite(b) ? b : INFINITY;
    if (badness <= worst.badness) continue;
    worst.badness = badness;
    cell[0]       = LyapGridPoint(tr, tr->first + i);
    cell[1]       = x[i];
    cell[2]       = b;
  }
  if (tr->field) PetscCall(VecRestoreArrayRead(tr->field, &field));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPI_DOUBLE_INT, MPI_MAXLOC, LyapComm(tr)));
  PetscCallMPI(MPI_Bcast(cell, 3, MPIU_REAL, worst.rank, LyapComm(tr)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first time since the last step at which the inflow is not finite, given that it is not at t. */
static PetscReal InflowFailsAt(LyapTransport tr, PetscReal t)
{
  PetscReal good = LyapTSSteps(tr->ts) ? PetscMax(LyapTSPrevTime(tr->ts), t - tr->usual_dt) : t;

  for (int k = 0; k < 60; k++) {
    const PetscReal middle = (good + t) / 2;

    if (isfinite(LyapEvaluateCurve(tr, tr->inflow, middle))) good = middle;
    else t = middle;
  }
  return t;
}

/* Refuses to step from a state that is not finite, or at which b exceeds K. */
PetscErrorCode LyapCheckStart(LyapTransport tr, Vec X, const LyapTransportStep *start, PetscBool over)
{
  const char *advice = LyapTSSteps(tr->ts) ? "If the method has blown up, use a smaller step or -ts_adapt_type lyapunov"
                                           : "Check the initial profile";
  PetscReal   at[3]  = {0, 0, 0}, u;

  PetscFunctionBegin;
  if (!over && isfinite(start->V) && isfinite(start->LfV)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindFaultyCell(tr, X, at));
  u = LyapEvaluateCurve(tr, tr->inflow, start->t);
  PetscCheck(isfinite(u), LyapComm(tr), PETSC_ERR_FP, "The inflow is not finite at t = %.6g: u = %.6g",
             InflowFailsAt(tr, start->t), u);
  PetscCheck(isfinite(at[1]), LyapComm(tr), PETSC_ERR_FP,
             "The field is not finite at t = %.6g: x = %.6g at z = %.6g. %s", start->t, at[1], at[0], advice);
  PetscCheck(
      isfinite(at[2]), LyapComm(tr), PETSC_ERR_FP,
      "b is not finite at t = %.6g: b(%.6g) = %.6g at z = %.6g. b must be defined on all values that x reaches%s",
      start->t, at[1], at[2], at[0],
      at[1] == 0 ? ". Write a loss that stops at 0 as x>0?-k/x:0, and a gain that does not as advect -source" : "");
  PetscCheck(isfinite(start->V) && isfinite(start->LfV), LyapComm(tr), PETSC_ERR_FP,
             "V or L_f V is not finite at t = %.6g: the field is so large that they overflow. %s", start->t, advice);
  SETERRQ(LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
          "b exceeds its bound K = %.10g at t = %.6g: b(%.6g) = %.10g at z = %.6g. Give a K that bounds b on all "
          "values that "
          "x reaches (advect -K, or LyapTransportSetBound())",
          tr->K, start->t, at[1], at[2], at[0]);
}

PetscErrorCode LyapMeasureState(LyapTransport tr, PetscReal t, Vec X, LyapStateSums *found)
{
  PetscReal sums[4];

  PetscFunctionBegin;
  PetscCall(LyapSumLocally(tr, t, X, sums, NULL, NULL));
  PetscCall(LyapSum(tr, sums, 3));
  *found = (LyapStateSums){.known = PETSC_TRUE, .over = sums[2] > 0, .t = t, .V = sums[0], .LfV = sums[1]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapComputeLyapunov(LyapTransport tr, PetscReal t, Vec X, PetscReal *V, PetscReal *LfV)
{
  const PetscScalar *x;
  PetscReal          sums[3] = {0, 0, 0};

  PetscFunctionBegin;

  PetscCall(LyapCheckLayout(tr, X, "state"));
  if (LfV) PetscCall(LyapSumLocally(tr, t, X, sums, NULL, NULL));
  else {
    PetscCall(VecGetArrayRead(X, &x));
    PetscCall(LyapWeighLocally(tr, x, &sums[0]));
    PetscCall(VecRestoreArrayRead(X, &x));
  }
  PetscCall(LyapSum(tr, sums, 2));
  if (V) *V = sums[0];
  if (LfV) *LfV = sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapComputeRHS(LyapTransport tr, PetscReal inflow, Vec X, Vec F)
{
  const PetscScalar *x, *field = NULL;
  PetscScalar       *f;
  PetscReal          upstream, none[1];

  PetscFunctionBegin;
  PetscCall(LyapCheckLayout(tr, X, "state"));
  PetscCall(LyapCheckLayout(tr, F, "right-hand side"));
  PetscCall(LyapGetUpstream(tr, X, inflow, &upstream));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayWrite(F, &f));
  if (tr->field) PetscCall(VecGetArrayRead(tr->field, &field));
  PetscCall(PetscLogEventBegin(LYAP_Upwind, tr, 0, 0, 0));
  for (PetscInt i = 0; i < tr->local; i += LYAP_TILE) {
    const int n = (int)PetscMin(LYAP_TILE, tr->local - i);

    LyapEvaluateReaction(tr, i, n, x + i, field, tr->tile->b);
    tr->kernels->rhs(n, i ? x[i - 1] : upstream, x + i, tr->rate ? tr->rate + i : NULL, tr->tile->b, tr->a, f + i);
  }
  PetscCall(LyapLogFlops(tr->local, LYAP_FLOPS_RHS + LyapReactionFlops(tr)));
  PetscCall(PetscLogEventEnd(LYAP_Upwind, tr, 0, 0, 0));
  if (tr->field) PetscCall(VecRestoreArrayRead(tr->field, &field));
  PetscCall(VecRestoreArrayWrite(F, &f));
  PetscCall(VecRestoreArrayRead(X, &x));
  if (tr->b || tr->inflow.f) PetscCall(LyapSum(tr, none, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
