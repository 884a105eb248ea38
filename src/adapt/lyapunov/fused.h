/* The rule for a fused stepper, which finds V and L_f V in its own loop. `owner` is the context with which it set its
 * V. */
#pragma once

#include <lyaptsadapt.h>

/* Hands over the numbers for the next TSAdaptChoose(). Does nothing unless the adaptor is the rule with owner's V. */
void LyapRuleSetMeasurement(TSAdapt adapt, const void *owner, PetscReal V, PetscReal LfV, PetscReal supply,
                            PetscReal Vnext);
/* Whether TSAdaptChoose() is sure to accept those numbers for a step h; true for another type of adaptor. */
PetscBool LyapRuleWouldAccept(TSAdapt adapt, PetscReal h);
/* Whether TSAdaptChoose() needs nothing but those numbers, so that the state may be ahead of or behind the step judged.
 */
PetscBool LyapRuleIgnoresState(TSAdapt adapt, TS ts, const void *owner);
/* The number of steps after which the rule may try a larger step again; 0 if it is not waiting. */
PetscInt LyapRuleGetWait(TSAdapt adapt);
/* Whether the adaptor is the rule, and nobody has chosen its V. */
PetscBool LyapRuleHasDefaultFunction(TSAdapt adapt);
/* Makes the rule forget every callback whose context is owner. */
void LyapRuleRemoveCallbacks(TSAdapt adapt, const void *owner);
/* Promises that the present V is not finite if any entry of the state is not, which saves a pass and a reduction. */
void LyapRuleTrustFunction(TSAdapt adapt);
/* Sets the floor unless the user has. */
void LyapRuleSetDefaultFloor(TSAdapt adapt, PetscReal share);

/* For a stepper that also chooses its own steps, and never calls TSAdaptChoose(). */
typedef enum {
  LYAP_RULE_ACCEPT,
  LYAP_RULE_REJECT, /* also if a number is not finite; the stepper decides when to give up */
  LYAP_RULE_V_RISES /* along the equation itself, so no smaller step can pass */
} LyapRuleResult;

/* Judges the step of size h from the time t, with lambda, the floor and let_through; counts it; calls the monitors; and
   sets the reason of ts if a value to stop at is reached. `rounding` bounds the rounding error of V. It touches no
   vector, does not communicate, and fails only if a monitor does. An adaptor of another type accepts all. */
PetscErrorCode LyapRuleTestStep(TSAdapt adapt, TS ts, PetscReal t, PetscReal h, PetscReal V, PetscReal LfV,
                                PetscReal supply, PetscReal Vnext, PetscReal rounding, LyapRuleResult *result);
/* Zeroes the statistics and the largest V, as TSStep() does at step 0. */
void LyapRuleBeginSolve(TSAdapt adapt);
