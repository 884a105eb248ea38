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
/* For a certificate that a step at time t has refuted. */
PetscErrorCode BalanceWithdrawCertificate(LyapBalance b, PetscReal t);
