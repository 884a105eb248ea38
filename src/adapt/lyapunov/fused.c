/* The rule's side of the contract in fused.h. */
#include "lyapunovimpl.h"
#include "fused.h"

static TSAdapt_Lyapunov *Owned(TSAdapt adapt, const void *owner)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  return a && a->function.f && a->function.ctx == owner ? a : NULL;
}

void LyapRuleSetMeasurement(TSAdapt adapt, const void *owner, PetscReal V, PetscReal LfV, PetscReal supply,
                            PetscReal Vnext)
{
  TSAdapt_Lyapunov *a = Owned(adapt, owner);

  if (!a) return;
  a->given =
      (LyapMeasurement){.V = V, .LfV = LfV, .supply = supply, .Vnext = Vnext, .noise = 16 * PETSC_MACHINE_EPSILON * V};
  a->have_given = PETSC_TRUE;
  if (a->supply.ctx != owner) a->given.supply = 0;
}

PetscBool LyapRuleWouldAccept(TSAdapt adapt, PetscReal h)
{
  const TSAdapt_Lyapunov *a = LyapData(adapt);
  LyapVerdict             v;

  if (!a) return PETSC_TRUE;
  if (!a->have_given || !a->core.guarded || a->core.base || (a->supply.f && a->supply.ctx != a->function.ctx))
    return PETSC_FALSE;
  v = LyapJudge(&a->given, a->lambda, h);
  return LyapDecide(adapt, LyapTSTime(a->core.guarded), h, &a->given, &v) < LYAP_RETRY;
}

PetscBool LyapRuleIgnoresState(TSAdapt adapt, TS ts, const void *owner)
{
  const TSAdapt_Lyapunov *a = Owned(adapt, owner);

  if (!a) return !LyapAdaptStageCheck(adapt) && !strcmp(LyapObjectType(adapt), TSADAPTNONE);
  return a->core.guarded == ts && !a->core.host_check && !a->core.base && !a->monitor && !a->test_gradient &&
         !a->cap.f && a->core.step.cap == INFINITY && (!a->supply.f || a->supply.ctx == owner);
}

PetscInt LyapRuleGetWait(TSAdapt adapt)
{
  return LyapData(adapt) ? LyapData(adapt)->memory.wait : 0;
}

PetscBool LyapRuleHasDefaultFunction(TSAdapt adapt)
{
  return LyapData(adapt) && LyapFunctionIsDefault(LyapData(adapt));
}

void LyapRuleTrustFunction(TSAdapt adapt)
{
  if (LyapData(adapt)) LyapData(adapt)->sees_every_entry = PETSC_TRUE;
}

void LyapRuleRemoveCallbacks(TSAdapt adapt, const void *owner)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  if (!a) return;
  if (a->function.ctx == owner) a->function.f = a->derivative.f = NULL;
  if (a->supply.ctx == owner) a->supply.f = NULL;
  if (a->cap.ctx == owner) a->cap.f = NULL;
  if (a->bound.ctx == owner) a->bound.f = NULL;
  if (a->gradient_ctx == owner) a->gradient = NULL;
  if (a->hessian_ctx == owner) a->hessian = NULL;
}

void LyapRuleSetDefaultFloor(TSAdapt adapt, PetscReal share)
{
  if (LyapData(adapt) && !LyapData(adapt)->floor_set) LyapData(adapt)->floor = share;
}

PetscErrorCode LyapRuleTestStep(TSAdapt adapt, TS ts, PetscReal t, PetscReal h, PetscReal V, PetscReal LfV,
                                PetscReal supply, PetscReal Vnext, PetscReal rounding, LyapRuleResult *result)
{
  TSAdapt_Lyapunov     *a = LyapData(adapt);
  const LyapMeasurement m = {.V = V, .LfV = LfV, .supply = supply, .Vnext = Vnext, .noise = rounding};
  LyapVerdict           v;
  LyapDecision          decision;

  PetscFunctionBegin;
  *result = LYAP_RULE_ACCEPT;
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  if (V > a->memory.Vmax) a->memory.Vmax = V;
  v        = LyapJudge(&m, a->lambda, h);
  decision = LyapDecide(adapt, t, h, &m, &v);
  if (decision < LYAP_RETRY) {
    LyapCountStep(a, ts, &m, &v, decision);
    LyapAcceptTry(adapt, ts, h);
  } else {
    *result = decision == LYAP_STOP && v.uphill ? LYAP_RULE_V_RISES : LYAP_RULE_REJECT;
    if (*result == LYAP_RULE_REJECT) a->core.statistics.rejected++;
  }
  if (a->print || a->monitor) PetscCall(LyapReportTry(a, ts, t, h, &m, v.usage, decision));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void LyapRuleBeginSolve(TSAdapt adapt)
{
  if (LyapData(adapt)) LyapForget(adapt);
}
