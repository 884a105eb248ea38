/* Set-up: connects the transport problem to its TS, as a cascade or a right-hand side, and gives the rule its V. */
#include "transportimpl.h"

#define V_FLOOR 1e-24 /* of the largest V; the schemes contract for any step anyway */

static PetscErrorCode Propose(LyapCascade *cascade, TS ts, PetscReal t, PetscReal h, Vec X, Vec Y)
{
  const LyapTransport tr = LyapFromCascade(cascade);
  const LyapOutcome  *o  = &tr->outcome;
  LyapVariant         variant;

  PetscFunctionBegin;
  PetscCall(LyapTransportSetUp(tr));
  PetscCall(LyapCheckLayout(tr, X, "state"));
  PetscCall(TSSmallGainGetVariant(ts, &variant));
  if (t >= tr->limit_until) LyapUpdateStepLimit(tr);
  if (variant == LYAP_VARIANT_RETIMED) PetscCall(LyapCheckRetimedStep(tr, h));
  if (variant == LYAP_VARIANT_SWEEP) PetscCall(LyapProposeSweep(tr, t, h, X, Y));
  else PetscCall(LyapProposeExplicit(tr, t, h, X, Y));
  tr->start.known = PETSC_FALSE;
  LyapRuleSetMeasurement(LyapTSAdapt(ts), tr, o->step.V, o->step.LfV, o->step.supply, o->Vnext);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Settle(LyapCascade *cascade, TS ts, PetscBool accepted)
{
  const LyapTransport tr = LyapFromCascade(cascade);
  const PetscReal     h  = tr->outcome.step.dt;
  LyapVariant         variant;

  PetscFunctionBegin;
  if (!accepted) PetscFunctionReturn(PETSC_SUCCESS);
  if (h > tr->proven_dt || LyapTSTime(ts) + 2.001 * h < LyapTSMaxTime(ts)) tr->proven_dt = h;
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
  PetscCall(PetscObjectView((PetscObject)LyapFromCascade(cascade), viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RHSFunction(TS ts, PetscReal t, Vec X, Vec F, void *ctx)
{
  const LyapTransport tr = ctx;

  PetscFunctionBegin;
  PetscCall(LyapTransportSetUp(tr));
  PetscCall(LyapComputeRHS(tr, LyapStepInflow(tr, LyapTSTime(ts), LyapTSTimeStep(ts), t), X, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IFunction(TS ts, PetscReal t, Vec X, Vec Xdot, Vec F, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(RHSFunction(ts, t, X, F, ctx));
  PetscCall(VecAYPX(F, -1, Xdot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IJacobian(TS ts, PetscReal t, Vec X, Vec Xdot, PetscReal shift, Mat J, Mat P, void *ctx)
{
  PetscFunctionBegin;
  (void)ts, (void)t, (void)Xdot;
  PetscCall(LyapUpdateJacobian(ctx, X, shift, J, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Value(TS ts, PetscReal t, Vec X, PetscReal *V, void *ctx)
{
  PetscFunctionBegin;
  (void)ts;
  PetscCall(LyapTransportSetUp(ctx));
  PetscCall(LyapMethodValue(ctx, t, X, V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Derivative(TS ts, PetscReal t, Vec X, PetscReal *LfV, void *ctx)
{
  PetscFunctionBegin;
  (void)ts;
  PetscCall(LyapTransportSetUp(ctx));
  PetscCall(LyapMethodDerivative(ctx, t, X, LfV));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Supply(TS ts, PetscReal t, Vec X, PetscReal *supply, void *ctx)
{
  PetscFunctionBegin;
  (void)X;
  *supply = LyapSupplyOver(ctx, t, LyapTSTimeStep(ts));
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

static PetscErrorCode ConnectEquation(LyapTransport tr)
{
  const TS ts = tr->ts;
  DMTS     callbacks;

  PetscFunctionBegin;
  if (!LyapTSSolution(ts)) PetscCall(TSSetSolution(ts, tr->X));
  tr->cascade = (LyapCascade){.default_variant = LYAP_VARIANT_RETIMED,
                              .propose         = Propose,
                              .settle          = Settle,
                              .rollback        = RollBack,
                              .step_block      = LyapStepBlock,
                              .view            = View};
  PetscCall(LyapSmallGainSetCascade(ts, &tr->cascade));
  /* The equation is in one form at a time, and PETSc has no public way to take a callback back. */
  PetscCall(DMGetDMTSWrite(tr->dm, &callbacks));
  if (tr->scheme == LYAP_SCHEME_IMPLICIT) {
    LyapDMTSRHSFunction(callbacks) = NULL;
    PetscCall(LyapSetUpJacobian(tr));
    PetscCall(TSSetIFunction(ts, NULL, IFunction, tr));
    PetscCall(TSSetIJacobian(ts, tr->J, tr->J, IJacobian, tr));
  } else {
    LyapDMTSIFunction(callbacks) = NULL;
    PetscCall(TSSetRHSFunction(ts, NULL, RHSFunction, tr));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConnectRule(LyapTransport tr, TSAdapt adapt)
{
  PetscFunctionBegin;
  PetscCall(LyapTSUseRule(tr->ts, NULL));
  PetscCall(TSAdaptLyapunovSetGrowthWarning(adapt, PETSC_FALSE));
  if (!LyapRuleHasDefaultFunction(adapt)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSAdaptLyapunovSetFunction(adapt, Value, tr));
  PetscCall(TSAdaptLyapunovSetDerivative(adapt, Derivative, tr));
  PetscCall(TSAdaptLyapunovSetHessian(adapt, Hessian, tr));
  PetscCall(TSAdaptLyapunovSetSupply(adapt, Supply, tr));
  LyapRuleSetDefaultFloor(adapt, V_FLOOR);
  LyapRuleTrustFunction(adapt);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cheap, and repeated at each advance, because the host may have changed the TS. */
PetscErrorCode LyapPrepareStepper(LyapTransport tr)
{
  PetscBool rule;
  TSAdapt   adapt;

  PetscFunctionBegin;
  PetscCall(LyapFindScheme(tr));
  PetscCall(ConnectEquation(tr));
  PetscCall(TSGetAdapt(tr->ts, &adapt));
  PetscCall(PetscObjectTypeCompare((PetscObject)adapt, TSADAPTLYAPUNOV, &rule));
  PetscCall(PetscObjectTypeCompare((PetscObject)adapt, TSADAPTNONE, &tr->fixed));
  if (rule) PetscCall(ConnectRule(tr, adapt));
  PetscCheck(rule || tr->fixed || LyapUsesPetscMethod(tr), LyapComm(tr), PETSC_ERR_SUP,
             "-ts_type smallgain has no error estimate, and is tested only by its V, not by -ts_adapt_type %s: use "
             "lyapunov or none",
             LyapObjectType(adapt));
  PetscCall(LyapLimitSteps(tr));
  PetscCall(LyapScaleTolerances(tr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetUp(LyapTransport tr)
{
  PetscErrorCode ierr;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  if (tr->ready) PetscFunctionReturn(PETSC_SUCCESS);
  tr->start.known = tr->candidate.known = PETSC_FALSE;
  PetscCall(LyapFindScheme(tr));
  PetscCall(PetscLogEventBegin(LYAP_Tables, tr, 0, 0, 0));
  ierr = LyapBuildTables(tr); /* a host may go on after this has refused its model */
  PetscCall(PetscLogEventEnd(LYAP_Tables, tr, 0, 0, 0));
  PetscCall(ierr);
  PetscCall(LyapPrepareStepper(tr));
  tr->ready = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The host may still hold the TS, its DM or its solver. None of them may keep a pointer to the object. */
PetscErrorCode LyapDisconnect(LyapTransport tr)
{
  LyapCascade *cascade;
  DMTS         callbacks;

  PetscFunctionBegin;
  PetscCall(LyapSmallGainGetCascade(tr->ts, &cascade));
  if (cascade == &tr->cascade) PetscCall(LyapSmallGainSetCascade(tr->ts, NULL));
  LyapRuleRemoveCallbacks(LyapTSAdapt(tr->ts), tr);
  PetscCall(PetscObjectCompose((PetscObject)tr->ts, "LyapTransport", NULL));
  PetscCall(LyapDisconnectSolver(tr));
  if (!tr->dm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetDMTS(tr->dm, &callbacks));
  if (LyapDMTSRHSFunction(callbacks) == RHSFunction) LyapDMTSRHSFunction(callbacks) = NULL;
  if (LyapDMTSIFunction(callbacks) == IFunction) LyapDMTSIFunction(callbacks) = NULL;
  if (LyapDMTSIJacobian(callbacks) == IJacobian) LyapDMTSIJacobian(callbacks) = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
