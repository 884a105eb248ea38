/* What a typed speed may do between the points of the small grid on which weights are sought. */
#pragma once

#include "weights.h"

/* *loss is what that can take from the rate of these weights; infinite if the grid does not resolve the speed.
   reference comes from LineCreate(). It does not communicate. */
PetscErrorCode TransitLoss(const Reach *reach, const LineModel *reference, const Weights *weights, PetscReal *loss);
