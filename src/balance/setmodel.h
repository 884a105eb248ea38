/* A model on a LyapBalance. All is collective. */
#pragma once

#include "model/model.h"

typedef struct {
  PetscInt  order, n[3];             /* n is a multiple of the order, and 1 past the dimensions */
  PetscReal courant, step_tolerance; /* 0 for the library's choice */
} GridChoice;

static inline double GridChoicePoints(const GridChoice *grid)
{
  return (double)grid->n[0] * (double)grid->n[1] * (double)grid->n[2];
}

/* From the -order, -n and -cfl of the model's case. */
PetscErrorCode GridChoiceRead(LyapModel model, GridChoice *grid);
/* Rounds n up to multiples of the order. Returns false, and sets nothing, if PETSc could not index the grid. */
PetscBool GridChoiceSetSize(LyapModel model, PetscInt order, const double n[], GridChoice *grid);

/* Sets the grid and the terms, but not the breaks, and builds nothing large. The model must stay as it is. */
PetscErrorCode BalanceUseModel(LyapBalance b, LyapModel model, const GridChoice *grid);
/* Sets and checks the initial fields. */
PetscErrorCode BalanceLoadProfiles(LyapBalance b, LyapModel model);
