/* Weights that profit from the signs of the couplings, which the comparison system drops: those of a wave, of a
   rotation, or of reflections that cancel. They are smoother too, which serves a counter-current flow. */
#pragma once

#include "weights.h"

/* Whether no change of the fields' signs makes every coupling positive. */
PetscBool SignsConflict(const LineModel *line);
/* Whether a field drives one that flows the other way. l/r then has layers at the ends, which a grid may not resolve.
 */
PetscBool CounterCurrent(const LineModel *line);
/* model and size are as ComparisonCreate() leaves them. With `on_grid`, the weights are only as steep as pays on the
   run's grid. *sigma is their rate for the equation; it is 0, and there are no weights, if none decay. */
PetscErrorCode SignsSearch(const LineModel *model, const PetscReal size[], PetscBool on_grid, Weights *weights,
                           PetscReal *sigma);
