/* The cap on the step under which the global error provably stays below a tolerance for all time:

       h <= (2 L/K)^(1/p) exp(sigma (t - t0)/p) (tolerance/(2 a))^((L/sigma + lambda)/(p lambda)). */
#include "lyapunovimpl.h"

#define PREFIX       "-ts_adapt_lyapunov_apriori_"
#define ABSURD_STEPS 1e8

PetscErrorCode TSAdaptLyapunovSetAPriori(TSAdapt adapt, const LyapAPriori *bound)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  if (bound) {
    const char     *names[]  = {"tolerance", "lipschitz", "decay", "radius"};
    const PetscReal values[] = {bound->tolerance, bound->lipschitz, bound->decay, bound->radius};

    for (int k = 0; k < 4; k++)
      PetscCheck(values[k] > 0 && isfinite(values[k]), LyapComm(adapt), PETSC_ERR_ARG_OUTOFRANGE,
                 PREFIX "%s is %g: the a-priori bound needs a positive tolerance, lipschitz, decay and radius",
                 names[k], values[k]);
    PetscCheck(bound->constant >= 0 && isfinite(bound->constant), LyapComm(adapt), PETSC_ERR_ARG_OUTOFRANGE,
               PREFIX "constant %g must be positive", bound->constant);
    PetscCheck(bound->order >= 0, LyapComm(adapt), PETSC_ERR_ARG_OUTOFRANGE,
               PREFIX "order %" PetscInt_FMT " must be positive", bound->order);
  }
  a->apriori        = bound ? *bound : (LyapAPriori){0};
  a->apriori_start  = NAN;
  a->apriori_warned = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapAPrioriSetFromOptions(TSAdapt adapt, LyapOptionItems PetscOptionsObject)
{
  LyapAPriori b = LyapData(adapt)->apriori;
  const struct {
    const char *name, *text;
    PetscReal  *value;
  } options[] = {{PREFIX "tolerance", "Bound on the global error for all time", &b.tolerance},
                 {PREFIX "lipschitz", "Lipschitz constant L of the method's increment", &b.lipschitz},
                 {PREFIX "decay", "Rate sigma in |x(t)| <= a exp(-sigma t)", &b.decay},
                 {PREFIX "radius", "Factor a in |x(t)| <= a exp(-sigma t)", &b.radius},
                 {PREFIX "constant", "K in: local error <= K h^(p+1) |x|; L^2/2 for order 1", &b.constant}};
  PetscBool any, set;

  PetscFunctionBegin;
  PetscCall(PetscOptionsInt(PREFIX "order", "Order p; by default the method's", "TSAdaptLyapunovSetAPriori", b.order,
                            &b.order, &any));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); k++) {
    PetscCall(PetscOptionsReal(options[k].name, options[k].text, "TSAdaptLyapunovSetAPriori", *options[k].value,
                               options[k].value, &set));
    any = any || set;
  }
  if (any) PetscCall(TSAdaptLyapunovSetAPriori(adapt, &b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The steps still to come are the integral of dt/h up to the final time. */
static PetscErrorCode Warn(TSAdapt adapt, TS ts, PetscReal h, PetscReal growth)
{
  const PetscReal steps = -expm1(-growth * (LyapTSMaxTime(ts) - LyapTSTime(ts))) / (growth * h);

  PetscFunctionBegin;
  if (steps <= ABSURD_STEPS && h >= LyapAdaptMinStep(adapt)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(
      PetscFPrintf(LyapComm(ts), PETSC_STDERR,
                   "Warning: the a-priori bound for " PREFIX "tolerance %g starts with a step of %.3g and needs "
                   "about %.1e steps.%s Raise the tolerance, the order or -ts_adapt_lyapunov_lambda.\n",
                   LyapData(adapt)->apriori.tolerance, h, steps,
                   h < LyapAdaptMinStep(adapt) ? " -ts_adapt_dt_min overrides it, so the error is not bounded." : ""));
  LyapData(adapt)->apriori_warned = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapComputeAPriori(TSAdapt adapt, TS ts, PetscReal *h)
{
  TSAdapt_Lyapunov  *a = LyapAdaptData(adapt);
  const LyapAPriori *b = &a->apriori;
  const PetscReal    L = b->lipschitz, sigma = b->decay;
  PetscInt           p = b->order;
  PetscReal          K;

  PetscFunctionBegin;
  if (!p && a->core.step.method->family == LYAP_METHOD_RK) PetscCall(TSRKGetOrder(ts, &p));
  if (!p && a->core.step.method->family == LYAP_METHOD_EULER) p = 1;
  PetscCheck(p, LyapComm(ts), PETSC_ERR_ARG_WRONGSTATE,
             "The a-priori bound does not know the order of -ts_type %s: give " PREFIX "order", LyapObjectType(ts));
  PetscCheck(b->constant > 0 || p == 1, LyapComm(ts), PETSC_ERR_ARG_WRONGSTATE,
             "The a-priori bound for order %" PetscInt_FMT " needs " PREFIX
             "constant, a K with local error <= K h^(p+1) |x|",
             p);
  K = b->constant > 0 ? b->constant : L * L / 2;
  if (!LyapTSSteps(ts) || isnan(a->apriori_start)) a->apriori_start = LyapTSTime(ts);
  *h = exp((log(2 * L / K) + sigma * (LyapTSTime(ts) - a->apriori_start) +
            (L / sigma + a->lambda) / a->lambda * log(b->tolerance / (2 * b->radius))) /
           (PetscReal)p);
  if (LyapTSTime(ts) == a->apriori_start && !a->apriori_warned) PetscCall(Warn(adapt, ts, *h, sigma / (PetscReal)p));
  PetscFunctionReturn(PETSC_SUCCESS);
}
