/* What a typed speed may do between the points of the small grid on which weights are sought. */
#pragma once

#include "weights.h"

/* What that can take from the rate of these weights; infinite if the reference grid does not resolve the speed. */
PetscReal TransitLoss(const LineModel *reference, const Weights *weights);
