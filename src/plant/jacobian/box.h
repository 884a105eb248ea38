/* Solves (shift M - J) y = r in a region of two or three dimensions, with its signals held fixed. All functions are
   collective. */
#pragma once

#include "linear.h"

typedef struct BoxSolver BoxSolver;

/* linear->part is NULL on a rank with no points. */
PetscErrorCode BoxCreate(const Plant *plant, PetscInt region, const Linear *linear, BoxSolver **box);
PetscErrorCode BoxDestroy(BoxSolver **box);
/* size is by slot. */
PetscErrorCode BoxFactor(BoxSolver *box, PetscReal shift, const PetscReal size[]);
/* On the part's values; y may be r. It is not finite if the KSP fails. */
PetscErrorCode BoxSolve(BoxSolver *box, PetscReal tolerance, const PetscReal r[], PetscReal y[]);
