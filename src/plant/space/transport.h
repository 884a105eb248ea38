/* All that joins the nodes of a patch: speeds, fluxes, diffusion and the sides. */
#pragma once

#include "lines.h"

/* Evaluates the terms other than the reactions. The arguments must stay as they are while those are used. */
void TransportSetState(Patch *patch, PetscReal t, const PetscReal signal[], const PetscReal x[]);
/* f += the transport at that state. */
PetscErrorCode TransportAdd(Patch *patch, const PetscReal signal[], const PetscReal x[], PetscReal f[]);
/* Takes the derivatives at that state. */
PetscErrorCode TransportLinearize(Patch *patch, const PetscReal signal[], const PetscReal x[]);
/* Whether those by the fields are known to be as they were at the last call with this memo. */
PetscBool TransportIsAsBefore(const Patch *patch, TransportMemo *memo);
/* df += the change of the transport along d. dinput is that of the region's inputs, or NULL. */
PetscErrorCode TransportVary(Patch *patch, int d, const PetscReal x[], const PetscReal dx[], const PetscReal dinput[],
                             PetscReal df[]);

/* pipes.c. The second sets f to the reaction and the transport. */
PetscErrorCode PipesSetUp(Patch *patch);
void           PipesApply(const Patch *patch, const PetscReal signal[], const PetscReal x[], PetscReal f[]);
