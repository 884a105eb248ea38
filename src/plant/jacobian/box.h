/* Solves (shift M - J) y = r in a region of two or three dimensions, with its signals held fixed. All functions are
   collective. */
#pragma once

#include "linear.h"

typedef struct BoxSolver BoxSolver;

/* Creates *box if it is NULL. linear->part is NULL on a rank with no points. size is by slot. */
PetscErrorCode BoxFactor(const Plant *plant, const Linear *linear, PetscReal shift, const PetscReal size[],
                         BoxSolver **box);
/* On the part's values; y may be r. It is not finite if the KSP fails. */
PetscErrorCode BoxSolve(BoxSolver *box, const PetscReal r[], PetscReal y[]);
PetscErrorCode BoxDestroy(BoxSolver **box);
