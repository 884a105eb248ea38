/* The operator of one field along one line of an element, from the formulas in form.h. */
#pragma once

#include "balance/space/element.h"

/* What lies across a face, for diffusion. */
typedef enum {
  ACROSS_ELEMENT,
  ACROSS_WALL,
  ACROSS_VALUE /* with dirichlet; 0 for the difference of two solutions */
} Across;

/* x' = own x + from[0] y_L + from[1] y_R, where a neighbour's y is its sends[side] x on that face. */
typedef struct {
  PetscReal own[BASIS_MAX][BASIS_MAX], from[2][BASIS_MAX], sends[2][BASIS_MAX];
} Element;

/* The advection of a field, for the speeds c at the nodes and those on the two faces. inner[side] says that the face
   lies between two elements. */
void ElementAdvection(const Grid *grid, int direction, PetscBool conservative, const Field *field, const PetscReal c[],
                      const PetscReal face[2], const PetscBool inner[2], Element *element);
/* Adds the diffusion to own and from_left, and sets flux, the share of x in what the left neighbour receives. */
void ElementDiffusion(const Basis *basis, PetscReal width, PetscReal D, const Across across[2],
                      PetscReal own[][BASIS_MAX], PetscReal from_left[], PetscReal flux[]);
