/* The jumps in a flowsheet's formulas that move with a free parameter. The derivative of a formula misses them. */
#pragma once

#include "model/flowsheet.h"

typedef struct {
  PetscBool in_time;      /* as in t < k, or in a table of t - k */
  PetscBool in_space;     /* z < k */
  PetscBool in_unknown;   /* y < k */
  PetscBool with_unknown; /* y < 1, which moves as y does */
} Switches;

/* Not collective. */
PetscErrorCode FlowsheetFindSwitches(const Flowsheet *sheet, PetscInt parameter, Switches *switches);
