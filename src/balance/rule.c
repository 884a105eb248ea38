#include "rule.h"
#include <petsc/private/tsimpl.h>
#include "adapt/lyapunov/fused.h"
#include "adapt/stable/fused.h"
#include "certificate/certificate.h"

#define MARGIN 16 /* on the supply, which also stands for the rounding of a steady state */

Rule BalanceRuleOf(LyapBalance b)
{
  const char *type = ((PetscObject)b->ts->adapt)->type_name;

  return LyapIsStable(b->ts->adapt) ? RULE_STABLE : type && !strcmp(type, TSADAPTLYAPUNOV) ? RULE_LYAPUNOV : RULE_NONE;
}

/* The type is known only now, long after the TS has read its options. */
static PetscErrorCode Switch(LyapBalance b, TSAdaptType type)
{
  const TSAdapt adapt = b->ts->adapt;

  PetscFunctionBegin;
  PetscCall(TSAdaptSetType(adapt, type));
  PetscCall(PetscStrncpy(b->rule, type, sizeof(b->rule)));
  if (!b->from_options) PetscFunctionReturn(PETSC_SUCCESS);
  PetscObjectOptionsBegin((PetscObject)adapt);
  PetscCall(adapt->ops->setfromoptions(adapt, PetscOptionsObject));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalanceChooseRule(LyapBalance b)
{
  const char *wanted = b->certificate.found && b->tests_with_V ? TSADAPTLYAPUNOV : TSADAPTSTABLE;
  TSAdapt     adapt;
  PetscBool   as_left;

  PetscFunctionBegin;
  PetscCall(TSGetAdapt(b->ts, &adapt));
  PetscCall(PetscObjectTypeCompare((PetscObject)adapt, b->rule, &as_left));
  if (!as_left) b->adapt_named = PETSC_TRUE;
  if (!b->adapt_named && strcmp(wanted, b->rule)) PetscCall(Switch(b, wanted));
  PetscCall(TSAdaptStableSetQuiet(adapt, PETSC_TRUE));
  LyapRuleSetDefaultFloor(adapt, 1e-24);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rule alone asks only that V follow L_f V down, and is content if both stand still. */
PetscErrorCode BalanceRateIsRefuted(LyapBalance b, const LyapBalanceStep *step, PetscBool *refuted)
{
  const PetscReal sigma = b->certificate.sigma, excess = step->LfV + sigma * step->V;
  PetscReal       supply;

  PetscFunctionBegin;
  *refuted = b->tests_with_V && !b->certificate.proven && !b->adapt_named && excess > MARGIN * step->supply &&
             fmin(sigma, 1) * step->V > 1e-280 &&
             sigma > 1e-9 * (b->rates.courant + b->rates.diffusion + b->rates.reaction);
  if (!*refuted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CertificateSupply(b, step->t, 0, &supply));
  *refuted = excess > MARGIN * supply;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalanceWithdrawCertificate(LyapBalance b, PetscReal t)
{
  PetscFunctionBegin;
  PetscCall(CertificateDestroy(b));
  PetscCall(PetscSNPrintf(b->basis, sizeof(b->basis),
                          "V did not fall as estimated at t = %.6g, in a state that the samples had missed", t));
  b->certificate  = (LyapCertificate){.basis = b->basis};
  b->tests_with_V = PETSC_FALSE;
  PetscCall(BalanceChooseRule(b));
  PetscFunctionReturn(PETSC_SUCCESS);
}
