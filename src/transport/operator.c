/* The semi-discrete equation at one state: b, the right-hand side, V and L_f V. */
#include "transportimpl.h"
#include "parallel/fpmode.h"

void LyapFlush(LyapTransport tr, PetscBool on)
{
  if (on) tr->host_mode = LyapSwapFPMode(LYAP_FP_FLUSH);
  else LyapSwapFPMode(tr->host_mode);
  tr->flushing = on;
}

/* The host's b, in the host's floating-point mode. A failure waits for the next LyapSum(). */
void LyapCallReaction(int n, const double x[], const double z[], const double field[], double b[], void *ctx)
{
  const LyapTransport tr     = ctx;
  const PetscBool     toggle = tr->flushing && !tr->b_flushes;

  if (toggle) LyapFlush(tr, PETSC_FALSE);
  if (!tr->failure) tr->failure = tr->b(n, x, z, field, b, tr->b_ctx);
  if (tr->failure) memset(b, 0, (size_t)n * sizeof(double));
  if (toggle) LyapFlush(tr, PETSC_TRUE);
}

/* b for n <= LYAP_TILE local cells from offset. x and b start there; field starts at the rank's first cell. */
void LyapEvaluateReaction(LyapTransport tr, PetscInt offset, int n, const PetscReal x[], const PetscReal field[],
                          PetscReal b[])
{
  if (!tr->b) {
    tr->kernels->polynomial(&tr->reaction, n, x, b);
    return;
  }
  for (int i = 0; i < n; i++) tr->tile->z[i] = LyapGridPoint(tr, tr->first + offset + i);
  LyapCallReaction(n, x, tr->tile->z, field ? field + offset : NULL, b, tr);
}

PetscReal LyapEvaluateCurve(LyapTransport tr, LyapCurve curve, PetscReal s)
{
  PetscReal value = 0;

  if (curve.f && !tr->failure) tr->failure = curve.f(s, &value, curve.ctx);
  return value;
}

/* L_f V <= -2 sigma V + c(z_1) u^2 / 2 */
PetscReal LyapSupply(LyapTransport tr, PetscReal u)
{
  return tr->inlet_speed * u * u / 2;
}

/* For a method that takes the inflow later in the step, which may start from u = 0 and x = 0. */
PetscReal LyapSupplyOver(LyapTransport tr, PetscReal t, PetscReal h)
{
  PetscReal supply = 0;

  for (int k = 0; k <= 2 && tr->inflow.f; k++)
    supply = PetscMax(supply, LyapSupply(tr, LyapEvaluateCurve(tr, tr->inflow, t + k * h / 2)));
  return supply;
}

/* The entry of X just upstream of this rank's first cell. */
PetscErrorCode LyapGetUpstream(LyapTransport tr, Vec X, PetscReal inflow, PetscReal *upstream)
{
  PetscFunctionBegin;
  PetscCall(LyapHaloUpdate(tr, X, 1, &tr->halo));
  *upstream = tr->first ? tr->halo.values[tr->halo.room - 1] : inflow;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's share of V and L_f V, and 1 if b exceeds K here. Given `sweep`, the same pass makes the first pass of
   that scan, with g = b and r = x. */
PetscErrorCode LyapMeasure(LyapTransport tr, PetscReal t, Vec X, PetscReal sums[3], const LyapRecurrence *sweep,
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
  PetscCall(PetscLogEventBegin(LYAP_Kernel, tr, 0, 0, 0));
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
  PetscCall(PetscLogEventEnd(LYAP_Kernel, tr, 0, 0, 0));
  if (tr->field) PetscCall(VecRestoreArrayRead(tr->field, &field));
  PetscCall(VecRestoreArrayRead(X, &x));
  sums[0] *= tr->dz / 2;
  sums[1] *= tr->dz;
  sums[2] = sums[2] > LyapTolerantBound(tr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the cell at fault: the first where x or b is not finite, or else that of the largest b. */
static PetscErrorCode FindCulprit(LyapTransport tr, Vec X, PetscReal culprit[3])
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
    culprit[0]    = LyapGridPoint(tr, tr->first + i);
    culprit[1]    = x[i];
    culprit[2]    = b;
  }
  if (tr->field) PetscCall(VecRestoreArrayRead(tr->field, &field));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPI_DOUBLE_INT, MPI_MAXLOC, LyapComm(tr)));
  PetscCallMPI(MPI_Bcast(culprit, 3, MPIU_REAL, worst.rank, LyapComm(tr)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refuses to step from a state that is not finite, or at which b exceeds K. */
PetscErrorCode LyapCheckStart(LyapTransport tr, Vec X, const LyapTransportStep *start, PetscBool over)
{
  const char *advice = tr->ts->steps ? "If the method has blown up, use a smaller step or -ts_adapt_type lyapunov"
                                     : "Check the initial profile";
  PetscReal   at[3]  = {0, 0, 0}, u;

  PetscFunctionBegin;
  if (!over && isfinite(start->V) && isfinite(start->LfV)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindCulprit(tr, X, at));
  u = LyapEvaluateCurve(tr, tr->inflow, start->t);
  PetscCheck(isfinite(u), LyapComm(tr), PETSC_ERR_FP, "The inflow is not finite at t = %.6g: u = %.6g", start->t, u);
  PetscCheck(isfinite(at[1]), LyapComm(tr), PETSC_ERR_FP,
             "The field is not finite at t = %.6g: x = %.6g at z = %.6g. %s", start->t, at[1], at[0], advice);
  PetscCheck(isfinite(at[2]), LyapComm(tr), PETSC_ERR_FP,
             "b is not finite at t = %.6g: b(%.6g) = %.6g at z = %.6g. b must be defined on all values that x reaches",
             start->t, at[1], at[2], at[0]);
  PetscCheck(isfinite(start->V) && isfinite(start->LfV), LyapComm(tr), PETSC_ERR_FP,
             "V or L_f V is not finite at t = %.6g: the field is so large that they overflow. %s", start->t, advice);
  SETERRQ(LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
          "b exceeds its bound K = %.10g at t = %.6g: b(%.6g) = %.10g at z = %.6g. Give a K that bounds b on all "
          "values that "
          "x reaches (advect -K, or LyapTransportSetBound())",
          tr->K, start->t, at[1], at[2], at[0]);
}

/* V and L_f V of a state that a step will start from. */
PetscErrorCode LyapInspect(LyapTransport tr, PetscReal t, Vec X, LyapTransportStep *start)
{
  PetscReal sums[4];

  PetscFunctionBegin;
  PetscCall(LyapMeasure(tr, t, X, sums, NULL, NULL));
  PetscCall(LyapSum(tr, sums, 3));
  *start = (LyapTransportStep){.t = t, .V = sums[0], .LfV = sums[1]};
  PetscCall(LyapCheckStart(tr, X, start, sums[2] > 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportComputeLyapunov(LyapTransport tr, PetscReal t, Vec X, PetscReal *V, PetscReal *LfV)
{
  const PetscScalar *x;
  PetscReal          sums[3] = {0, 0, 0};

  PetscFunctionBegin;
  PetscCall(LyapTransportSetUp(tr));
  PetscCall(LyapCheckLayout(tr, X, "state"));
  if (LfV) PetscCall(LyapMeasure(tr, t, X, sums, NULL, NULL));
  else {
    PetscCall(VecGetArrayRead(X, &x));
    LyapFlush(tr, PETSC_TRUE);
    sums[0] = tr->kernels->weigh(tr->local, x, tr->w) * tr->dz / 2;
    LyapFlush(tr, PETSC_FALSE);
    PetscCall(VecRestoreArrayRead(X, &x));
  }
  PetscCall(LyapSum(tr, sums, 2));
  if (V) *V = sums[0];
  if (LfV) *LfV = sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportComputeRHS(LyapTransport tr, PetscReal t, Vec X, Vec F)
{
  const PetscScalar *x, *field = NULL;
  PetscScalar       *f;
  PetscReal          upstream, none[1];

  PetscFunctionBegin;
  PetscCall(LyapTransportSetUp(tr));
  PetscCall(LyapCheckLayout(tr, X, "state"));
  PetscCall(LyapCheckLayout(tr, F, "right-hand side"));
  PetscCall(LyapGetUpstream(tr, X, LyapEvaluateCurve(tr, tr->inflow, t), &upstream));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayWrite(F, &f));
  if (tr->field) PetscCall(VecGetArrayRead(tr->field, &field));
  for (PetscInt start = 0; start < tr->local; start += LYAP_TILE) {
    const PetscInt end = PetscMin(start + LYAP_TILE, tr->local);

    LyapEvaluateReaction(tr, start, (int)(end - start), x + start, field, f + start);
    for (PetscInt i = start; i < end; i++) {
      f[i]     = (tr->rate ? tr->a * tr->rate[i] : tr->a) * (upstream - x[i]) + f[i] * x[i];
      upstream = x[i];
    }
  }
  if (tr->field) PetscCall(VecRestoreArrayRead(tr->field, &field));
  PetscCall(VecRestoreArrayWrite(F, &f));
  PetscCall(VecRestoreArrayRead(X, &x));
  if (tr->b || tr->inflow.f) PetscCall(LyapSum(tr, none, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportGetLyapunov(LyapTransport tr, PetscReal *V)
{
  PetscFunctionBegin;
  PetscCall(LyapTransportSetUp(tr));
  PetscCall(LyapTransportComputeLyapunov(tr, 0, tr->X, V, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportGetMass(LyapTransport tr, PetscReal *mass)
{
  Vec X;

  PetscFunctionBegin;
  PetscCall(LyapTransportGetSolution(tr, &X));
  PetscCall(VecSum(X, mass));
  *mass *= tr->length / (PetscReal)tr->n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportGetOutflow(LyapTransport tr, PetscReal *outflow)
{
  const PetscScalar *x;
  Vec                X;

  PetscFunctionBegin;
  PetscCall(LyapTransportGetSolution(tr, &X));
  PetscCall(VecGetArrayRead(X, &x));
  *outflow = tr->local ? x[tr->local - 1] : 0;
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCallMPI(MPI_Bcast(outflow, 1, MPIU_REAL, (PetscMPIInt)PetscMin(tr->n, tr->size) - 1, LyapComm(tr)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
