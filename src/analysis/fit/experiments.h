/* The list of -fit_data, in which an item is FILE[:COLUMN][(NAME=VALUE,..)]. */
#pragma once

#include "problem.h"

/* Fills the problem's experiments and columns, once it has its parameters. Collective. */
PetscErrorCode ExperimentsRead(const char list[], const Reporter *reporter, FitProblem *problem);
