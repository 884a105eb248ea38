/* Connects the transport problem to its TS: the cascade or the right-hand side, V for the rule, and the step limits. */
#include "transportimpl.h"

#define DEFAULT_COURANT 0.9
#define DEFAULT_SHARE   1e-3  /* of the time to cross the domain: the step of methods that have no limit */
#define FLOOR           1e-24 /* of the largest V; the schemes contract for any step anyway */
#define STRETCH         1e-9  /* PETSc would stretch a step by 1% to land on a time, which may take it past dz/c */

PetscErrorCode LyapGetScheme(LyapTransport tr, PetscBool *smallgain, LyapVariant *variant)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)tr->ts, TSSMALLGAIN, smallgain));
  if (*smallgain && variant) PetscCall(TSSmallGainGetVariant(tr->ts, variant));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool LyapIsImplicit(TSType type)
{
  const char *const types[] = {TSBEULER, TSCN, TSTHETA, TSALPHA, TSBDF, TSARKIMEX, TSROSW, "dirk"};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(types); k++)
    if (!strcasecmp(type, types[k])) return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscErrorCode CheckRetimedStep(LyapTransport tr, PetscReal h)
{
  PetscFunctionBegin;
  PetscCheck(
      tr->a * h <= 1 + 2 * STRETCH, LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
      "The step %.6g has Courant number %.10g, but the variant retimed allows at most 1, a step of dz/c = %.6g. Use "
      "a smaller -ts_dt or -cfl, or -ts_smallgain_variant sweep, which takes any step",
      h, tr->a * h, 1 / tr->a);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Propose(LyapCascade *cascade, TS ts, PetscReal t, PetscReal h, Vec X, Vec Y)
{
  const LyapTransport tr = LyapFromCascade(cascade);
  const LyapOutcome  *o  = &tr->outcome;
  LyapVariant         variant;

  PetscFunctionBegin;
  PetscCall(LyapTransportSetUp(tr));
  PetscCall(LyapCheckLayout(tr, X, "state"));
  PetscCall(TSSmallGainGetVariant(ts, &variant));
  if (variant == LYAP_VARIANT_RETIMED) PetscCall(CheckRetimedStep(tr, h));
  if (variant == LYAP_VARIANT_SWEEP) PetscCall(LyapProposeSweep(tr, t, h, X, Y));
  else PetscCall(LyapProposeExplicit(tr, t, h, X, Y));
  tr->leapt = PETSC_FALSE;
  LyapAdaptOffer(ts->adapt, tr, o->step.V, o->step.LfV, o->step.supply, o->Vnext);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Settle(LyapCascade *cascade, TS ts, PetscBool accepted)
{
  const LyapTransport tr = LyapFromCascade(cascade);
  const PetscReal     h  = tr->outcome.step.dt;
  LyapVariant         variant;

  PetscFunctionBegin;
  if (!accepted) PetscFunctionReturn(PETSC_SUCCESS);
  if (h > tr->proven_dt || ts->ptime + 2.001 * h < ts->max_time) tr->proven_dt = h;
  PetscCall(TSSmallGainGetVariant(ts, &variant));
  PetscCall(LyapRecord(tr, variant == LYAP_VARIANT_LITERAL, &tr->outcome.step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RollBack(LyapCascade *cascade, TS ts)
{
  const LyapTransport tr = LyapFromCascade(cascade);

  PetscFunctionBegin;
  (void)ts;
  tr->lag = tr->previous_lag;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(LyapCascade *cascade, TS ts, PetscViewer viewer)
{
  PetscFunctionBegin;
  (void)ts;
  PetscCall(PetscViewerASCIIPushTab(viewer));
  PetscCall(LyapTransportView(LyapFromCascade(cascade), viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RHSFunction(TS ts, PetscReal t, Vec X, Vec F, void *ctx)
{
  PetscFunctionBegin;
  (void)ts;
  PetscCall(LyapTransportComputeRHS(ctx, t, X, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Value(TS ts, PetscReal t, Vec X, PetscReal *V, void *ctx)
{
  PetscFunctionBegin;
  (void)ts;
  PetscCall(LyapTransportComputeLyapunov(ctx, t, X, V, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Derivative(TS ts, PetscReal t, Vec X, PetscReal *LfV, void *ctx)
{
  PetscFunctionBegin;
  (void)ts;
  PetscCall(LyapTransportComputeLyapunov(ctx, t, X, NULL, LfV));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Supply(TS ts, PetscReal t, Vec X, PetscReal *supply, void *ctx)
{
  PetscFunctionBegin;
  (void)X;
  *supply = LyapSupplyOver(ctx, t, ts->time_step);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* V is quadratic, with the Hessian dz diag(w). */
static PetscErrorCode Hessian(TS ts, PetscReal t, Vec X, Vec U, Vec HU, void *ctx)
{
  const LyapTransport tr = ctx;
  const PetscScalar  *u;
  PetscScalar        *hu;

  PetscFunctionBegin;
  (void)ts, (void)t, (void)X;
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArrayWrite(HU, &hu));
  for (PetscInt i = 0; i < tr->local; i++) hu[i] = tr->dz * tr->w[i] * u[i];
  PetscCall(VecRestoreArrayWrite(HU, &hu));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConnectEquation(LyapTransport tr, PetscBool implicit)
{
  const TS ts = tr->ts;
  DMTS     callbacks;

  PetscFunctionBegin;
  if (!ts->vec_sol) PetscCall(TSSetSolution(ts, tr->X));
  tr->cascade = (LyapCascade){.default_variant = LYAP_VARIANT_RETIMED,
                              .propose         = Propose,
                              .settle          = Settle,
                              .rollback        = RollBack,
                              .leap            = LyapLeap,
                              .view            = View};
  PetscCall(LyapSmallGainSetCascade(ts, &tr->cascade));
  /* The equation is in one form at a time, and PETSc has no public way to take a callback back. */
  PetscCall(DMGetDMTSWrite(tr->dm, &callbacks));
  if (implicit) {
    callbacks->ops->rhsfunction = NULL;
    PetscCall(LyapPrepareImplicit(tr));
  } else {
    callbacks->ops->ifunction = NULL;
    PetscCall(TSSetRHSFunction(ts, NULL, RHSFunction, tr));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConnectRule(LyapTransport tr, TSAdapt adapt)
{
  PetscFunctionBegin;
  PetscCall(LyapTSUseRule(tr->ts, NULL));
  if (!LyapAdaptHasDefaultFunction(adapt)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSAdaptLyapunovSetFunction(adapt, Value, tr));
  PetscCall(TSAdaptLyapunovSetDerivative(adapt, Derivative, tr));
  PetscCall(TSAdaptLyapunovSetHessian(adapt, Hessian, tr));
  PetscCall(TSAdaptLyapunovSetSupply(adapt, Supply, tr));
  LyapAdaptSuggestFloor(adapt, FLOOR);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest step: the Courant number if one is set, else the TS's limit, else the default or a larger first step. */
static PetscErrorCode LimitSteps(LyapTransport tr, TSAdapt adapt, PetscBool retimed, PetscBool unlimited)
{
  const TS        ts     = tr->ts;
  const PetscBool new_dt = ts->time_step != tr->left_dt;
  const PetscReal legal = retimed ? 1 / tr->a : 1e19, old = tr->max_dt;
  PetscReal       limit = unlimited ? DEFAULT_SHARE * tr->length / tr->max_speed : DEFAULT_COURANT / tr->a;

  PetscFunctionBegin;
  if (new_dt) tr->asked_dt = ts->time_step;
  if (adapt->dt_max != old) tr->asked_max_dt = adapt->dt_max;
  PetscCheck(tr->asked_dt >= 0 && isfinite(tr->asked_dt), LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
             "-ts_dt %.6g must be positive and finite", tr->asked_dt);
  if (tr->courant > 0) limit = tr->courant / tr->a;
  else if (tr->asked_max_dt <= legal) limit = tr->asked_max_dt;
  else if (tr->asked_dt <= legal) limit = PetscMax(limit, tr->asked_dt);
  limit = PetscMin(limit, tr->asked_max_dt);
  if (tr->fixed && tr->asked_dt > 0) limit = tr->asked_dt;
  if (retimed) PetscCall(CheckRetimedStep(tr, limit));
  PetscCheck(limit > adapt->dt_min, LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
             "The largest step, %.6g, is not above -ts_adapt_dt_min %.6g", limit, adapt->dt_min);
  adapt->dt_max = tr->max_dt = limit;
  adapt->matchstepfac[0]     = STRETCH;
  if (ts->time_step == 0 || ts->time_step > limit || (tr->fixed && limit != old)) ts->time_step = limit;
  tr->left_dt = ts->time_step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cheap, and repeated at each advance, because the host may have changed the TS. */
PetscErrorCode LyapPrepareStepper(LyapTransport tr)
{
  const TS        ts       = tr->ts;
  LyapVariant     variant  = LYAP_VARIANT_LITERAL;
  const PetscBool implicit = LyapIsImplicit(((PetscObject)ts)->type_name);
  PetscBool       smallgain, is_explicit, rule, none;
  TSAdapt         adapt;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts, &is_explicit, TSSMALLGAIN, TSRK, TSEULER, TSSSP, TSGLEE, ""));
  PetscCheck(implicit || is_explicit, LyapComm(tr), PETSC_ERR_SUP,
             "The transport problem does not run with -ts_type %s: use smallgain, rk, euler, ssp, glee, beuler, cn, "
             "theta, alpha, bdf, arkimex or rosw",
             ((PetscObject)ts)->type_name);
  PetscCall(ConnectEquation(tr, implicit));
  PetscCall(LyapGetScheme(tr, &smallgain, &variant));
  PetscCall(TSGetAdapt(ts, &adapt));
  PetscCall(PetscObjectTypeCompare((PetscObject)adapt, TSADAPTLYAPUNOV, &rule));
  PetscCall(PetscObjectTypeCompare((PetscObject)adapt, TSADAPTNONE, &none));
  if (rule) PetscCall(ConnectRule(tr, adapt));
  PetscCheck(rule || none || !smallgain, LyapComm(tr), PETSC_ERR_SUP,
             "-ts_type smallgain has no error estimate for -ts_adapt_type %s: use lyapunov or none",
             ((PetscObject)adapt)->type_name);
  tr->fixed = none;
  PetscCall(LimitSteps(tr, adapt, variant == LYAP_VARIANT_RETIMED, implicit || variant == LYAP_VARIANT_SWEEP));
  PetscFunctionReturn(PETSC_SUCCESS);
}
