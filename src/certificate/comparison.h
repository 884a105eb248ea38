/* Weights from the comparison system: the equation with each coupling replaced by its magnitude. If r > 0 and l > 0
   satisfy (A + sigma) r <= 0 and (A + sigma)' l <= 0 for that system's operator A, then w = l/r decays at the rate
   sigma. No weights do better where a change of the fields' signs makes all couplings positive. */
#pragma once

#include "weights.h"

#define COMPARISON_CANDIDATES 16

/* model is whole and of order 1. grid_width is the H of the grid that must confirm them, or 0 if none must. size holds
   the fields' magnitudes, with 0 where unknown, and gets the ones that they reach through the couplings. The candidates
   run from the fastest to the smoothest; there are none if the comparison system does not decay. */
PetscErrorCode ComparisonSearch(const LineModel *model, PetscReal grid_width, PetscReal size[], Weights candidates[],
                                int *count);
