/* What the ranks of a plant tell one another about its fluxes. Each is collective, and does nothing without a flux. */
#pragma once

#include "plant/plant.h"

/* Gives the patches the range of each field in x, a Vec's array, against which they measure its jumps. */
PetscErrorCode PlantMeasureRanges(Plant *plant, const PetscReal x[]);
/* After PatchGetRates(): sets Plant.shocked, or gives an error if a system is not hyperbolic. */
PetscErrorCode PlantWatchWaves(Plant *plant);

/* Whether any field had a shock at the last PlantGetRates(). Not collective. */
static inline PetscBool PlantHasShocks(const Plant *plant)
{
  for (PetscInt u = 0; plant->shocks && u < plant->sheet->fields; u++)
    if (plant->shocked[u]) return PETSC_TRUE;
  return PETSC_FALSE;
}
