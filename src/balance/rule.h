/* Which adaptor tests the steps. */
#pragma once

#include "balanceimpl.h"

typedef enum {
  RULE_NONE, /* or any adaptor of PETSc's */
  RULE_LYAPUNOV,
  RULE_STABLE
} Rule;

Rule BalanceRuleOf(LyapBalance b);
/* lyapunov if the certificate can test the steps, and otherwise stable; unless the user has chosen. */
PetscErrorCode BalanceChooseRule(LyapBalance b);
/* Whether V falls at less than half the estimated rate, at the start of this step. */
PetscErrorCode BalanceRateIsRefuted(LyapBalance b, const LyapBalanceStep *step, PetscBool *refuted);
/* For a certificate that a step at time t has refuted. */
PetscErrorCode BalanceWithdrawCertificate(LyapBalance b, PetscReal t);
