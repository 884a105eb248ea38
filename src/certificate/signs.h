/* Weights that profit from the signs of the couplings, which the comparison system drops: those of a wave, of a
   rotation, or of reflections that cancel. They are smoother too, which serves a counter-current flow. */
#pragma once

#include "weights.h"

/* model and size are those of ComparisonSearch(). Sets *count to 1 if it fills weights, and to 0 if this search cannot
   help or no weights decay. */
PetscErrorCode SignsSearch(const LineModel *model, const PetscReal size[], Weights *weights, int *count);
