/* What the formulas tell about a grid, and a run on it would not. */
#pragma once

#include "simulation.h"

/* Over all fields. */
typedef struct {
  PetscReal misfit; /* the largest difference from a typed initial profile, between the points */
  PetscBool misses; /* the points miss a narrow source or the like */
  PetscBool kinked; /* a formula has a jump or a kink, or there is a table, or a profile from a file */
} Inspection;

/* The simulation must hold the initial fields. Collective. */
PetscErrorCode Inspect(const Simulation *sim, Inspection *found);
