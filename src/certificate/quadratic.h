/* A quadratic form that decays at nearly the whole rate of a small system x' = A x. Matrices are stored by columns. */
#pragma once

#include "compat.h"

typedef struct {
  PetscReal rate;  /* minus the largest real part of an eigenvalue; NaN if LAPACK found none */
  PetscReal sigma; /* 0 if there is no form */
  PetscReal span;  /* the condition number of P */
} FormOutcome;

/* Seeks a P, whose largest eigenvalue is 1, with (A + sigma)'P + P(A + sigma) < 0 and sigma under `most`. */
PetscErrorCode QuadraticFormFind(PetscInt n, const PetscReal A[], PetscReal most, PetscReal P[], FormOutcome *outcome);
