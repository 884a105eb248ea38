/* Weights that profit from the signs of the couplings, which the comparison system drops: those of a wave, of a
   rotation, or of reflections that cancel. */
#pragma once

#include "line.h"

/* model and size are those of ComparisonSearch(). Sets *count to 1 if it fills weights, and to 0 if the signs cannot
   help or no weights decay. */
PetscErrorCode SignsSearch(const Line *model, const PetscReal size[], Weights *weights, int *count);
