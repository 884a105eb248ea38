#include "rule.h"
#include "certificate/certificate.h"
#include "adapt/lyapunov/fused.h"
#include "adapt/stable/fused.h"

#define SUPPLY_MARGIN 16 /* on the supply, which also stands for the rounding of a steady state */

StepRule RuleOf(const Integration *run)
{
  const char *type = LyapObjectType(LyapTSAdapt(run->ts));

  return LyapIsStable(LyapTSAdapt(run->ts))       ? RULE_STABLE
         : type && !strcmp(type, TSADAPTLYAPUNOV) ? RULE_LYAPUNOV
                                                  : RULE_NONE;
}

/* The type is known only now, long after the TS has read its options. */
static PetscErrorCode Switch(Integration *run, TSAdaptType type)
{
  const TSAdapt adapt = LyapTSAdapt(run->ts);

  PetscFunctionBegin;
  PetscCall(TSAdaptSetType(adapt, type));
  PetscCall(PetscStrncpy(run->rule, type, sizeof(run->rule)));
  if (!run->from_options) PetscFunctionReturn(PETSC_SUCCESS);
  PetscObjectOptionsBegin((PetscObject)adapt);
  PetscCall(LyapAdaptOp(adapt, setfromoptions)(adapt, PetscOptionsObject));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RuleChoose(Integration *run)
{
  const char *wanted = run->certificate.summary.found && run->certificate.tests_steps ? TSADAPTLYAPUNOV : TSADAPTSTABLE;
  TSAdapt     adapt;
  PetscBool   as_left;

  PetscFunctionBegin;
  PetscCall(TSGetAdapt(run->ts, &adapt));
  PetscCall(PetscObjectTypeCompare((PetscObject)adapt, run->rule, &as_left));
  if (!as_left) run->adapt_named = PETSC_TRUE;
  if (!run->adapt_named && strcmp(wanted, run->rule)) PetscCall(Switch(run, wanted));
  PetscCall(TSAdaptStableSetQuiet(adapt, PETSC_TRUE));
  LyapRuleSetDefaultFloor(adapt, 1e-24);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rule alone asks only that V follow L_f V down, and is content if both stand still. */
PetscErrorCode RuleRateIsRefuted(Integration *run, const LyapBalanceStep *step, PetscBool *refuted)
{
  const PetscReal sigma = run->certificate.summary.sigma, excess = step->LfV + sigma * step->V;
  PetscReal       supply;

  PetscFunctionBegin;
  *refuted = run->certificate.tests_steps && !run->certificate.summary.proven && !run->adapt_named &&
             excess > SUPPLY_MARGIN * step->supply && fmin(sigma, 1) * step->V > 1e-280 &&
             sigma > 1e-9 * (run->rates.courant + run->rates.diffusion + run->rates.reaction);
  if (!*refuted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CertificateSupply(&run->certificate, step->t, 0, &supply));
  *refuted = excess > SUPPLY_MARGIN * supply;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RuleWithdrawCertificate(Integration *run, PetscReal t)
{
  char reason[sizeof(run->certificate.basis)];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(reason, sizeof(reason),
                          "V did not fall as estimated at t = %.6g, in a state that the samples had missed", t));
  PetscCall(CertificateReset(&run->certificate, reason));
  PetscCall(RuleChoose(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}
