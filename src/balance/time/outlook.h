/* What lies ahead of a run: how large its fields will be, and how stiff its reactions. A field that starts at 0 shows
   neither. */
#pragma once

#include "integration.h"

/* Collective. From the solution at time t: the accounts' scales, rates.reaction, `expected`, `regrowth` and
 *Equation.size. negative gets the fields whose inflow is below 0 somewhere. */
PetscErrorCode OutlookFind(Integration *run, PetscReal t, uint64_t *negative);
