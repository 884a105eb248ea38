/* The rule "entropy" for a plant with fluxes. V is the integral of the typed entropy, or else of half the square of
   what each field with a flux stores. A step may raise it only by what enters and is produced. All functions that
   return an error code are collective. */
#pragma once

#include "integrator.h"

typedef struct Entropy Entropy;

/* NULL if the plant has no flux; or if it has no such V, and then *why says so in words. Otherwise that is NULL. */
PetscErrorCode EntropyCreate(Plant *plant, Entropy **entropy, const char **why);
PetscErrorCode EntropyDestroy(Entropy **entropy);
/* Its context is the Entropy. */
StepTestFn EntropyTest;

/* What the shocks have dissipated in the steps that stood, which is all that a restart needs. */
PetscReal EntropyGetDissipated(const Entropy *entropy);
void      EntropySetDissipated(Entropy *entropy, PetscReal dissipated);
/* Whether they have made it instead, by more than the error of that sum. */
PetscBool EntropyWasMade(const Entropy *entropy);
