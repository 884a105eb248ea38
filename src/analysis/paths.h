/* Following characteristics, by steps where there is no closed form. */
#pragma once

#include "flow.h"

#define BUNDLE 64 /* paths that take their steps together, so that formulas are called on arrays */

/* Takes n <= BUNDLE paths from t to end. */
PetscErrorCode FlowFollow(const Flow *flow, Heading heading, PetscInt n, Path paths[]);
