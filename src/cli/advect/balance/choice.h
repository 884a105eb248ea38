/* -error: the order and the grid for a given error, from runs on coarser grids. */
#pragma once

#include "solver.h"

/* Says what it chose, and warns if it expects to miss problem->tolerance. Collective. */
PetscErrorCode ChooseResolution(const Settings *settings, const Problem *problem, Resolution *resolution);
