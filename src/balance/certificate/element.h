/* The operator of one field along one line of an element, from the formulas in balanceimpl.h. */
#pragma once

#include "balance/basis.h"
#include "compat.h"

/* What lies across a face, for diffusion. */
typedef enum {
  ACROSS_ELEMENT,
  ACROSS_WALL,
  ACROSS_VALUE /* with dirichlet; 0 for the difference of two solutions */
} Across;

/* x' = own x + from[0] y_L + from[1] y_R, for the speeds c at the nodes and those on the two faces. */
void ElementAdvection(const Basis *basis, PetscReal width, PetscBool conservative, const PetscReal c[],
                      const PetscReal face[2], PetscReal own[][BASIS_MAX], PetscReal from[2][BASIS_MAX]);
/* Adds the diffusion to own and from_left, and to flux, the share of x in what the left neighbour receives. */
void ElementDiffusion(const Basis *basis, PetscReal width, PetscReal D, const Across across[2],
                      PetscReal own[][BASIS_MAX], PetscReal from_left[], PetscReal flux[]);
