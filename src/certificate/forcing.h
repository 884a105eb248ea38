/* A certificate makes any two solutions approach each other. To test one solution, V must be taken about another that
   is known, 0 or a steady state, or else the inflow must be priced. */
#pragma once

#include "finding.h"

typedef enum {
  FORCING_NONE,   /* 0 is a solution */
  FORCING_STEADY, /* the equilibrium is one */
  FORCING_PRICED, /* V is about 0, and the supply allows for the inflow */
  FORCING_UNPRICED
} Forcing;

/* Collective. Sets the certificate's supply and equilibrium. */
PetscErrorCode ForcingSetUp(const Outset *outset, const FoundWeights *finding, Certificate *certificate,
                            Forcing *forcing);
PetscErrorCode ForcingSupply(const Supply *supply, PetscReal t, PetscReal h, PetscReal *allowance);
