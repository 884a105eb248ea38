/* Solves (shift I - dF/dx) y = r on a line, exactly, in time and memory linear in n, and with the same bits on any
   number of ranks. All functions but the first two are collective. */
#pragma once

#include "balance/space/stage.h"

typedef struct Direct Direct;

/* Whether the grid is a line, and an element has few enough values for its dense matrix. */
PetscBool DirectApplies(const Grid *grid, const Equation *equation);
/* The most that this rank needs. */
PetscReal DirectBytes(const Grid *grid, const Equation *equation);
/* Creates *direct if it is NULL; it may outlive the operator. size[field] > 0 is a typical value, by which pivots are
 * compared. */
PetscErrorCode DirectFactor(Operator *op, PetscReal t, Vec X, PetscReal shift, const PetscReal size[], Direct **direct);
/* A singular matrix gives a Y that is not finite. */
PetscErrorCode DirectSolve(Direct *direct, Vec R, Vec Y);
PetscErrorCode DirectDestroy(Direct **direct);
