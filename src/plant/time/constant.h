/* Whether a plant's Jacobian is the same at all times and states, so that its factors can be kept. Not collective. */
#pragma once

#include "plant/plant.h"

PetscErrorCode PlantJacobianIsConstant(const Plant *plant, PetscBool *constant);
/* Sets *varies if a formula of the region uses a field, t or a signal, and otherwise leaves it. NULL uses none. */
PetscErrorCode FormulaNoteVariation(const Region *region, Expression formula, PetscBool *varies);
