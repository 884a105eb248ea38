/* How the initial state changes with the free parameters. */
#pragma once

#include "tangent.h"

/* The change dx of what PlantSetInitial() gives, for a change dp. The tangent is at that state. Collective. */
PetscErrorCode TangentInitial(Tangent *tangent, const PetscReal dp[], PetscReal dx[]);

/* TangentProbes() for the probes of PlantReadProfiles(). */
PetscErrorCode TangentInitialProbes(Tangent *tangent, const PetscReal dx[], const PetscReal dp[], PetscReal dprobe[]);
