/* Which adaptor tests the steps. */
#pragma once

#include "integration.h"

typedef enum {
  RULE_NONE, /* or any adaptor of PETSc's */
  RULE_LYAPUNOV,
  RULE_STABLE
} StepRule;

StepRule RuleOf(const Integration *run);
/* lyapunov if the certificate can test the steps, and otherwise stable; unless the user has chosen. */
PetscErrorCode RuleChoose(Integration *run);
/* Whether V falls at less than half the estimated rate, at the start of this step. */
PetscErrorCode RuleRateIsRefuted(Integration *run, const LyapBalanceStep *step, PetscBool *refuted);
/* For a certificate that a step at time t has refuted. */
PetscErrorCode RuleWithdrawCertificate(Integration *run, PetscReal t);
