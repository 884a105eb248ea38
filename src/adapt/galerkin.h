/* The stable steps of an explicit method under the discontinuous Galerkin scheme. Not collective. */
#pragma once

#include "twin.h"

/* The largest Courant number for upwind advection with that many nodes in an element, and the largest step for a decay
   at the rate 1. Euler's and some other methods let a few modes grow at any step. They may, by a factor e while they
   cross that many points. */
PetscErrorCode LyapFindGalerkinLimits(TS ts, int order, PetscReal points, PetscReal *advection, PetscReal *decay);
