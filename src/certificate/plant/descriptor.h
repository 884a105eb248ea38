/* The dense linearisation M x' = J x of a small plant, and its quadratic form. Nothing here communicates. */
#pragma once

#include "certificate/quadratic.h"

/* The rows of the unknowns follow one another. Matrices are stored by columns. */
typedef struct {
  PetscInt         n, unknowns;
  const PetscInt  *unknown;   /* of each row */
  const PetscBool *algebraic; /* of each unknown: its rows of M are 0 */
  const PetscReal *weight;    /* of each row in the integral of the squares */
  PetscReal       *J, *M;     /* M is NULL for the identity */
} Descriptor;

/* Overwrites J with a form, whose rows of algebraic fields are 0, and M with the transpose of the matrix that takes x
   to the gradient of V by the stored quantities. The rate stays under `most`. The span is taken against the integral of
   the squares; or, where *rescaled is set, against that with each unknown in its own unit. */
PetscErrorCode DescriptorFindForm(Descriptor *system, PetscReal most, FormOutcome *outcome, PetscBool *rescaled);
