/* Narrow peaks of a typed reaction as a function of a field, such as latent heat. No estimate of the error sees one
   that all stages of a step have passed over, so a step may not move a value across one. */
#pragma once

#include "integration.h"

#define PEAK_STEP_SHARE 0.8 /* of the step that would have no excess, for the next try */

/* For new terms. */
void PeaksForget(Integration *run);
/* Searches the formulas again if a field has outgrown the last search. The same on every rank. */
PetscErrorCode PeaksUpdate(Integration *run);
/* Collective. The largest share that a value uses, on its way between two states, of the distance that it may go: to
   the foot of a peak, and then half its width. *near says whether any is moving on a peak. */
PetscErrorCode PeaksExcess(const Integration *run, const TiledArray *from, const TiledArray *to, PetscReal *excess,
                           PetscBool *near);
