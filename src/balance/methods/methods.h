/* Everything that a TS type other than TSBALANCE needs. All functions are collective. */
#pragma once

#include "balance/balanceimpl.h"

#define METHODS_STATE_SIZE 24

/* Takes in what the host has changed, before a step by TSStep() or TSSolve(). */
typedef PetscErrorCode MethodsBeginFn(LyapBalance b, PetscReal end);

/* For a run with no type named: leaves the type, unless b->rates and b->horizon show that an implicit one is cheaper.
 */
PetscErrorCode MethodsChooseDefault(LyapBalance b);
/* Callbacks, solver, step limits, tolerances, b->method and b->max_dt. Call it once the adaptor has its type, and again
   after a change of the terms. From then on TSStep() limits, accounts and surveys by itself. */
PetscErrorCode MethodsSetUp(LyapBalance b, MethodsBeginFn *begin);
/* One accepted step by TSStep(), which counts it, not past target and landing on it exactly. With jump, a term may jump
   at target. Fills all of record but the outlet. */
PetscErrorCode MethodsStep(LyapBalance b, PetscReal target, PetscBool jump, LyapBalanceStep *record);
/* All but the TS's time, step and counts, and the adaptor's state. */
PetscErrorCode MethodsGetState(LyapBalance b, PetscReal state[METHODS_STATE_SIZE]);
PetscErrorCode MethodsSetState(LyapBalance b, const PetscReal state[METHODS_STATE_SIZE]);
/* What the TS's type needs on this rank beyond the solution, from GridPlan()'s sizes. 0 for TSBALANCE, unless constant
 * coefficients show that the stiff default will replace it. */
PetscErrorCode MethodsGetMemory(LyapBalance b, PetscReal *bytes);
/* Takes its callbacks back from b->ts, which must still exist. Also for a change of type to TSBALANCE. */
PetscErrorCode MethodsDestroy(LyapBalance b);
