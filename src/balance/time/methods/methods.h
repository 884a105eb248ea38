/* Everything that a TS type other than TSBALANCE needs. All functions are collective. */
#pragma once

#include "types.h"

PetscErrorCode MethodsCreate(Integration *run, MethodsBeginFn *begin, void *owner, Methods **m);
/* Takes its callbacks back from the TS, which must still exist. */
PetscErrorCode MethodsDestroy(Methods **m);
/* Gives the TS the default type for stiff models. */
PetscErrorCode MethodsUseStiffDefault(Methods *m);
/* Callbacks, solver, step limits, tolerances, and the run's method and max_dt. Call it once the adaptor has its type,
   and again after a change of the terms. From then on TSStep() limits, accounts and surveys by itself. */
PetscErrorCode MethodsSetUp(Methods *m);
/* One accepted step by TSStep(), which counts it, not past target and landing on it exactly. With jump, a term may jump
   at target. Fills all of record but the outlet. */
PetscErrorCode MethodsStep(Methods *m, PetscReal target, PetscBool jump, LyapBalanceStep *record);
int            MethodsOrder(const Methods *m);
/* Of the stiff default: the linear solves since the last call, and whether Newton's method is about to be given up.
   False if the type is not the library's to change, or if the limiter of explicit stages would do harm. */
PetscBool MethodsTakeCost(Methods *m, PetscInt *solves, PetscBool *failing);
/* All but the TS's time, step and counts, and the adaptor's state. */
PetscErrorCode MethodsGetState(Methods *m, PetscReal state[METHOD_STATE_SIZE]);
PetscErrorCode MethodsSetState(Methods *m, const PetscReal state[METHOD_STATE_SIZE]);
/* What that type needs on this rank beyond the solution and the operator. The grid need only be planned. */
PetscErrorCode MethodsBytes(const Integration *run, TSType type, PetscReal *bytes);
