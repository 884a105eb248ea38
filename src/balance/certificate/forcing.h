/* A certificate makes any two solutions approach each other. To test one solution, V must be taken about another that
   is known, 0 or a steady state, or else the inflow must be priced. */
#pragma once

#include "finding.h"

typedef enum {
  FORCING_NONE,   /* 0 is a solution */
  FORCING_STEADY, /* b->certificate.equilibrium is one */
  FORCING_PRICED, /* V is about 0, and b->supply allows for the inflow */
  FORCING_UNPRICED
} Forcing;

/* Collective. Sets b->supply, and b->certificate.equilibrium. */
PetscErrorCode ForcingSetUp(LyapBalance b, PetscReal t, const Finding *finding, Forcing *forcing);
PetscErrorCode ForcingSupply(LyapBalance b, PetscReal t, PetscReal h, PetscReal *supply);
