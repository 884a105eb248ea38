/* The setters and getters of the TSAdapt type lyapunov; lyaptsadapt.h describes them. */
#include "lyapunovimpl.h"

static PetscErrorCode ReplaceFunction(TSAdapt_Lyapunov *a, LyapScalar function, Vec weights, Mat P)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)weights));
  PetscCall(PetscObjectReference((PetscObject)P));
  PetscCall(VecDestroy(&a->weights));
  PetscCall(MatDestroy(&a->P));
  PetscCall(PetscFree(a->files.name[LYAP_FILE_WEIGHTS]));
  PetscCall(PetscFree(a->files.name[LYAP_FILE_MATRIX]));
  a->noise        = 0;
  a->function     = function;
  a->weights      = weights;
  a->P            = P;
  a->derivative.f = NULL;
  a->bound.f      = NULL;
  a->gradient     = NULL;
  a->hessian      = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetFunction(TSAdapt adapt, LyapScalarFn *V, void *ctx)
{
  SETTER(adapt, a);
  PetscCall(ReplaceFunction(a, (LyapScalar){V, ctx}, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetWeights(TSAdapt adapt, Vec weights)
{
  SETTER(adapt, a);
  if (weights) PetscCall(LyapCheckWeights(weights));
  PetscCall(ReplaceFunction(a, (LyapScalar){NULL, NULL}, weights, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetMatrix(TSAdapt adapt, Mat P)
{
  SETTER(adapt, a);
  PetscCall(ReplaceFunction(a, (LyapScalar){NULL, NULL}, NULL, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetEquilibrium(TSAdapt adapt, Vec equilibrium)
{
  SETTER(adapt, a);
  PetscCall(PetscObjectReference((PetscObject)equilibrium));
  PetscCall(VecDestroy(&a->equilibrium));
  PetscCall(PetscFree(a->files.name[LYAP_FILE_EQUILIBRIUM]));
  a->files.value = 0;
  a->equilibrium = equilibrium;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetGradient(TSAdapt adapt, LyapGradientFn *gradient, void *ctx)
{
  SETTER(adapt, a);
  a->gradient     = gradient;
  a->gradient_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetHessian(TSAdapt adapt, LyapHessianFn *hessian, void *ctx)
{
  SETTER(adapt, a);
  a->hessian     = hessian;
  a->hessian_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetMonitor(TSAdapt adapt, LyapMonitorFn *monitor, void *ctx)
{
  SETTER(adapt, a);
  a->monitor     = monitor;
  a->monitor_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetDerivative(TSAdapt adapt, LyapScalarFn *LfV, void *ctx)
{
  SETTER(adapt, a);
  a->derivative = (LyapScalar){LfV, ctx};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetHessianBound(TSAdapt adapt, LyapScalarFn *bound, void *ctx)
{
  SETTER(adapt, a);
  a->bound = (LyapScalar){bound, ctx};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetCap(TSAdapt adapt, LyapScalarFn *cap, void *ctx)
{
  SETTER(adapt, a);
  a->cap = (LyapScalar){cap, ctx};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetSupply(TSAdapt adapt, LyapScalarFn *supply, void *ctx)
{
  SETTER(adapt, a);
  a->supply = (LyapScalar){supply, ctx};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetLambda(TSAdapt adapt, PetscReal lambda)
{
  SETTER(adapt, a);
  PetscCheck(lambda > 0 && lambda < 1, LyapComm(adapt), PETSC_ERR_ARG_OUTOFRANGE,
             "-ts_adapt_lyapunov_lambda %g must lie strictly between 0 and 1", lambda);
  a->lambda = lambda;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovGetLambda(TSAdapt adapt, PetscReal *lambda)
{
  GETTER(adapt, a);
  *lambda = a->lambda;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetProposal(TSAdapt adapt, LyapProposal proposal)
{
  SETTER(adapt, a);
  PetscCheck((unsigned)proposal <= LYAP_PROPOSAL_FORMULA, LyapComm(adapt), PETSC_ERR_ARG_OUTOFRANGE,
             "%d is no LyapProposal", (int)proposal);
  a->proposal = proposal;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovGetProposal(TSAdapt adapt, LyapProposal *proposal)
{
  GETTER(adapt, a);
  *proposal = a->proposal;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetBase(TSAdapt adapt, TSAdaptType type)
{
  SETTER(adapt, a);
  PetscCheck(!type || strcmp(type, TSADAPTLYAPUNOV) != 0, LyapComm(adapt), PETSC_ERR_ARG_WRONG,
             "-ts_adapt_lyapunov_base must name an error controller such as basic, dsp or none, not lyapunov itself");
  PetscCall(PetscFree(a->base_type));
  PetscCall(PetscStrallocpy(type, &a->base_type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetLetThrough(TSAdapt adapt, PetscBool let_through)
{
  SETTER(adapt, a);
  a->let_through = let_through;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetFloor(TSAdapt adapt, PetscReal share)
{
  SETTER(adapt, a);
  PetscCheck(share >= 0 && share < 1, LyapComm(adapt), PETSC_ERR_ARG_OUTOFRANGE,
             "-ts_adapt_lyapunov_floor %g must be at least 0 and less than 1", share);
  a->floor     = share;
  a->floor_set = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetStop(TSAdapt adapt, PetscReal value, PetscReal rate)
{
  SETTER(adapt, a);
  a->stop_value = value;
  a->stop_rate  = rate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovGetStatistics(TSAdapt adapt, LyapStatistics *statistics)
{
  GETTER(adapt, a);
  *statistics = a->statistics;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovGetState(TSAdapt adapt, PetscReal state[LYAP_ADAPT_STATE_SIZE])
{
  GETTER(adapt, a);
  state[0]  = a->memory.ceiling;
  state[1]  = (PetscReal)a->memory.wait;
  state[2]  = (PetscReal)a->memory.backoff;
  state[3]  = a->memory.scale;
  state[4]  = a->memory.stall;
  state[5]  = a->memory.Vmax;
  state[6]  = (PetscReal)a->statistics.tested;
  state[7]  = (PetscReal)a->statistics.untested;
  state[8]  = (PetscReal)a->statistics.let_through;
  state[9]  = (PetscReal)a->statistics.rejected;
  state[10] = (PetscReal)a->statistics.rejected_base;
  state[11] = a->statistics.min_margin;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptLyapunovSetState(TSAdapt adapt, const PetscReal state[LYAP_ADAPT_STATE_SIZE])
{
  SETTER(adapt, a);
  a->memory.ceiling           = state[0];
  a->memory.wait              = (PetscInt)state[1];
  a->memory.backoff           = (PetscInt)state[2];
  a->memory.scale             = state[3];
  a->memory.stall             = state[4];
  a->memory.Vmax              = state[5];
  a->statistics.tested        = (PetscInt64)state[6];
  a->statistics.untested      = (PetscInt64)state[7];
  a->statistics.let_through   = (PetscInt64)state[8];
  a->statistics.rejected      = (PetscInt64)state[9];
  a->statistics.rejected_base = (PetscInt64)state[10];
  a->statistics.min_margin    = state[11];
  PetscFunctionReturn(PETSC_SUCCESS);
}
