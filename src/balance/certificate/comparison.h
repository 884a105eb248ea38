/* Weights from the comparison system: the equation with each coupling replaced by its magnitude. If r > 0 and l > 0
   satisfy (A + sigma) r <= 0 and (A + sigma)' l <= 0 for that system's operator A, then w = l/r decays at the rate
   sigma. No weights do better where a change of the fields' signs makes all couplings positive. */
#pragma once

#include "line.h"

#define COMPARISON_CANDIDATES 8

/* model is whole and of order 1. size holds the fields' magnitudes, with 0 where unknown, and gets the ones that they
   reach through the couplings. The candidates run from the fastest to the smoothest; there are none if the comparison
   system does not decay. */
PetscErrorCode ComparisonSearch(const Line *model, PetscReal size[], Weights candidates[], int *count);
