/* Weights from the comparison system: the equation with each coupling replaced by its magnitude. If r > 0 and l > 0
   satisfy (A + sigma) r <= 0 and (A + sigma)' l <= 0 for that system's operator A, then w = l/r decays at the rate
   sigma. No weights do better where a change of the fields' signs makes all couplings positive. */
#pragma once

#include "network.h"

#define COMPARISON_RATES 8

typedef struct Comparison Comparison;

/* The rates that are worth a try. */
typedef struct {
  PetscReal loop;                   /* that of a loop, if it needs a larger span than the others may have; or 0 */
  PetscReal rate[COMPARISON_RATES]; /* from the fastest to the smoothest; 0 if the comparison system does not decay */
} ComparisonRates;

/* The model's lines are whole and of order 1. size holds the unknowns' magnitudes, with 0 where they are not known, and
   gets the ones that they reach through the couplings. It borrows both. */
PetscErrorCode ComparisonCreate(const Network *model, PetscReal size[], ComparisonRates *rates,
                                Comparison **comparison);
PetscErrorCode ComparisonDestroy(Comparison **comparison);
/* Fills a network's weights for one of those rates. With `slack` they pay for their own steepness on the run's grid;
   if they need not or cannot, there are none, and *span is infinite. */
PetscErrorCode ComparisonWeights(Comparison *comparison, PetscReal sigma, PetscBool slack, Weights weights[],
                                 PetscReal *span);
