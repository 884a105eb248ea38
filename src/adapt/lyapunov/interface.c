/* The setters and getters of the TSAdapt type lyapunov; lyaptsadapt.h describes them. */
#include "lyapunovimpl.h"

PetscErrorCode LyapCheckType(TSAdapt adapt)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  PetscCheck(LyapData(adapt), LyapComm(adapt), PETSC_ERR_ARG_WRONG, "The TSAdapt is not of type lyapunov");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReplaceFunction(TSAdapt_Lyapunov *a, LyapScalar function, Vec weights, Mat P)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)weights));
  PetscCall(PetscObjectReference((PetscObject)P));
  PetscCall(VecDestroy(&a->weights));
  PetscCall(MatDestroy(&a->P));
  PetscCall(PetscFree(a->files.name[LYAP_FILE_WEIGHTS]));
  PetscCall(PetscFree(a->files.name[LYAP_FILE_MATRIX]));
  a->noise            = 0;
  a->sees_every_entry = PETSC_FALSE;
  a->function         = function;
  a->weights          = weights;
  a->P                = P;
  a->derivative.f     = NULL;
  a->bound.f          = NULL;
  a->gradient         = NULL;
  a->hessian          = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetFunction(TSAdapt adapt, LyapScalarFn *V, void *ctx)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReplaceFunction(a, (LyapScalar){V, ctx}, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetWeights(TSAdapt adapt, Vec weights)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  if (weights) PetscCall(LyapCheckWeights(weights));
  PetscCall(ReplaceFunction(a, (LyapScalar){NULL, NULL}, weights, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetMatrix(TSAdapt adapt, Mat P)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReplaceFunction(a, (LyapScalar){NULL, NULL}, NULL, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetEquilibrium(TSAdapt adapt, Vec equilibrium)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)equilibrium));
  PetscCall(VecDestroy(&a->equilibrium));
  PetscCall(PetscFree(a->files.name[LYAP_FILE_EQUILIBRIUM]));
  a->files.value = 0;
  a->equilibrium = equilibrium;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetGradient(TSAdapt adapt, LyapGradientFn *gradient, void *ctx)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  a->gradient     = gradient;
  a->gradient_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetHessian(TSAdapt adapt, LyapHessianFn *hessian, void *ctx)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  a->hessian     = hessian;
  a->hessian_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetMonitor(TSAdapt adapt, LyapMonitorFn *monitor, void *ctx)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  a->monitor     = monitor;
  a->monitor_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetDerivative(TSAdapt adapt, LyapScalarFn *LfV, void *ctx)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  a->derivative = (LyapScalar){LfV, ctx};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetHessianBound(TSAdapt adapt, LyapScalarFn *bound, void *ctx)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  a->bound = (LyapScalar){bound, ctx};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetCap(TSAdapt adapt, LyapScalarFn *cap, void *ctx)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  a->cap = (LyapScalar){cap, ctx};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetSupply(TSAdapt adapt, LyapScalarFn *supply, void *ctx)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  a->supply = (LyapScalar){supply, ctx};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetLambda(TSAdapt adapt, PetscReal lambda)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(lambda > 0 && lambda < 1, LyapComm(adapt), PETSC_ERR_ARG_OUTOFRANGE,
             "-ts_adapt_lyapunov_lambda %g must lie strictly between 0 and 1", lambda);
  a->lambda = lambda;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovGetLambda(TSAdapt adapt, PetscReal *lambda)
{
  const TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  PetscCall(LyapCheckType(adapt));
  *lambda = a->lambda;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetProposal(TSAdapt adapt, LyapProposal proposal)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck((unsigned)proposal <= LYAP_PROPOSAL_FORMULA, LyapComm(adapt), PETSC_ERR_ARG_OUTOFRANGE,
             "%d is no LyapProposal", (int)proposal);
  a->proposal = proposal;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovGetProposal(TSAdapt adapt, LyapProposal *proposal)
{
  const TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  PetscCall(LyapCheckType(adapt));
  *proposal = a->proposal;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetBase(TSAdapt adapt, TSAdaptType type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  if (LyapData(adapt)) PetscCall(LyapBaseSetType(adapt, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetGrowthWarning(TSAdapt adapt, PetscBool warn)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  a->warn_growth = warn;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetLetThrough(TSAdapt adapt, PetscBool let_through)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  a->let_through = let_through;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetFloor(TSAdapt adapt, PetscReal share)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(share >= 0 && share < 1, LyapComm(adapt), PETSC_ERR_ARG_OUTOFRANGE,
             "-ts_adapt_lyapunov_floor %g must be at least 0 and less than 1", share);
  a->floor     = share;
  a->floor_set = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetStop(TSAdapt adapt, PetscReal value, PetscReal rate)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  a->stop_value = value;
  a->stop_rate  = rate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovGetStatistics(TSAdapt adapt, LyapStatistics *statistics)
{
  const TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  PetscCall(LyapCheckType(adapt));
  *statistics = a->core.statistics;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Saved files fix this encoding, in which signs carry the flags. */
PetscErrorCode TSAdaptLyapunovGetState(TSAdapt adapt, PetscReal state[LYAP_ADAPT_STATE_SIZE])
{
  const TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  PetscCall(LyapCheckType(adapt));
  state[0]  = a->memory.ceiling;
  state[1]  = (PetscReal)(a->memory.wait + a->memory.probation - LYAP_PROBATION);
  state[2]  = (PetscReal)a->memory.backoff;
  state[3]  = a->memory.guessed ? -a->memory.scale : a->memory.scale;
  state[4]  = a->memory.collapsed ? -1 : a->memory.stall;
  state[5]  = a->memory.Vmax;
  state[6]  = (PetscReal)a->core.statistics.tested;
  state[7]  = (PetscReal)a->core.statistics.untested;
  state[8]  = (PetscReal)a->core.statistics.let_through;
  state[9]  = (PetscReal)a->core.statistics.rejected;
  state[10] = (PetscReal)a->core.statistics.rejected_base;
  state[11] = a->core.statistics.min_margin;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetState(TSAdapt adapt, const PetscReal state[LYAP_ADAPT_STATE_SIZE])
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  a->memory.ceiling                = state[0];
  a->memory.wait                   = (PetscInt)fmax(state[1], 0);
  a->memory.probation              = (PetscInt)PetscClipInterval(state[1] + LYAP_PROBATION, 0, LYAP_PROBATION);
  a->memory.backoff                = (PetscInt)state[2];
  a->memory.scale                  = fabs(state[3]);
  a->memory.guessed                = state[3] < 0;
  a->memory.stall                  = fmax(state[4], 0);
  a->memory.collapsed              = state[4] < 0;
  a->memory.Vmax                   = state[5];
  a->core.statistics.tested        = (PetscInt64)state[6];
  a->core.statistics.untested      = (PetscInt64)state[7];
  a->core.statistics.let_through   = (PetscInt64)state[8];
  a->core.statistics.rejected      = (PetscInt64)state[9];
  a->core.statistics.rejected_base = (PetscInt64)state[10];
  a->core.statistics.min_margin    = state[11];
  PetscFunctionReturn(PETSC_SUCCESS);
}
