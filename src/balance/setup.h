/* From the settings to a grid, and from the model to a method. */
#pragma once

#include "balanceimpl.h"

/* Checks the sizes and fills b->grid. It may be called again until the DM exists. */
PetscErrorCode BalancePlanGrid(LyapBalance b);
/* Creates the DM and the solution, once. */
PetscErrorCode BalanceFixGrid(LyapBalance b);
/* Fixes it, and gives the one that a field lives on. */
PetscErrorCode BalanceGetGrid(LyapBalance b, PetscInt field, const Grid **grid);
/* The operator alone, with no certificate and no method. */
PetscErrorCode BalanceSetUpOperator(LyapBalance b);
/* Sets up unless that is done; `end` is the time that the first advance is heading for, or INFINITY. */
PetscErrorCode BalanceSetUp(LyapBalance b, PetscReal end);
/* The same, and takes in what the host has done to the solution and the TS. For the start of a step or an advance. */
PetscErrorCode BalanceBegin(LyapBalance b, PetscReal end);
/* Before each step: checks the clipping, and changes the default method if the other has become cheaper. */
PetscErrorCode BalanceReview(LyapBalance b);
/* One accepted step by either method, not past target. jump: a term may jump there. */
PetscErrorCode BalanceStep(LyapBalance b, PetscReal target, PetscBool jump);
/* From the explicit default to the implicit one, or back. */
PetscErrorCode BalanceChangeMethod(LyapBalance b);
/* Of each field of the solution; any of the three may be NULL. */
PetscErrorCode BalanceGetMasses(LyapBalance b, PetscReal mass[], PetscReal min[], PetscReal max[]);
