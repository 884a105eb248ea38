/* A field that starts at 0 and rises like a power of t has the same relative error in a step of any size. So its errors
   are measured against what the inflow, the source and the other fields will soon make of it. */
#pragma once

#include "balance/time/integration.h"

/* Collective. expected[field] is that size within the window after t, or 0 if the field stays near the range that it
   has. X and F are overwritten. */
PetscErrorCode ForecastSizes(const Integration *run, PetscReal t, PetscReal window, const FieldResolution now[], Vec X,
                             Vec F, PetscReal expected[]);
