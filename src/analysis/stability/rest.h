/* The steady state of a run's plant and the equation's own rate there, for those that need no more. */
#pragma once

#include "analysis/plant/layout.h"

/* Each is collective, prints nothing, and fails without an error. The plant is one of this layout, and the time is t.
   The first seeks the state from the initial profiles, and leaves X alone unless it finds one. */
PetscErrorCode RestFind(const PlantLayout *layout, const Plant *plant, PetscReal t, Vec X, PetscBool *found);
/* The largest real part among the equation's eigenvalues and their limit at high frequency, about the steady state
   that the initial profiles lead to; an affine plant needs none. It is -infinity if there is neither, as in a plain
   pipe, and NaN if the stability is undecided. Modes that have not converged count if they lie further right. */
PetscErrorCode RestGetGrowth(const PlantLayout *layout, PetscReal t, PetscReal *growth, PetscReal *error);
