/* A model on a LyapBalance. All is collective. */
#pragma once

#include "compose.h"
#include "mesh/mesh.h"

/* From the -order, -n and -cfl of the model's case. */
PetscErrorCode GridChoiceRead(LyapModel model, GridChoice *grid);
/* Rounds n up to multiples of the order. Returns false, and sets nothing, if PETSc could not index the grid. */
PetscBool GridChoiceSetSize(LyapModel model, PetscInt order, const double n[], GridChoice *grid);

/* Sets the grid and the terms, but not the breaks, and builds nothing large. The model must stay as it is. */
PetscErrorCode BalanceUseModel(LyapBalance b, LyapModel model, const GridChoice *grid);
PetscErrorCode BalanceSetTerms(LyapBalance b, LyapModel model, const Mesh *mesh);
/* The mesh that BalanceUseModel() has made, which lives as long as b; NULL if there is none. */
static inline PetscErrorCode BalanceGetMesh(LyapBalance b, Mesh **mesh)
{
  return LyapQueryData((PetscObject)b, "LyapMesh", (void **)mesh);
}

/* Sets and checks the initial fields. */
PetscErrorCode BalanceLoadProfiles(LyapBalance b, LyapModel model);
