/* What the general engine takes from the options and from an earlier file, and what it writes of them. */
#pragma once

#include "analysis/simulation.h"
#include "run/settings.h"

/* The grid of the run that is resumed. The caller frees faces[d]. */
PetscErrorCode CaseReadGrid(const Settings *settings, const Goal *goal, GridChoice *grid, PetscReal *faces[3]);
/* Writes the grid and the equation to a new file, and keeps the defaults. */
PetscErrorCode CaseDescribe(const Simulation *sim, int format, Settings *settings, Store *store);
