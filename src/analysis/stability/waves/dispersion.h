/* Plane waves in a region's equation with its coefficients frozen at a point: the eigenvalues of
   M^-1 (B - i k A_d - k^2 D_d) over the wavenumber k. They show what a grid is too coarse for. Not collective. */
#pragma once

#include "symbol.h"

/* The largest over points and directions. All start as -infinity. */
typedef struct {
  PetscReal shortest;   /* the growth rate as k tends to infinity */
  PetscReal unresolved; /* the largest beyond the resolved wavenumber */
  PetscReal hidden;     /* above 0 if that is a peak, as in Turing's instability, which neither end shows */
  PetscReal reach;      /* the modulus of the eigenvalue of a wave that does not decay */
} Dispersion;

/* Raises each by this rank's points. */
PetscErrorCode DispersionMeasure(const Symbol *symbol, const PetscReal resolved[3], Dispersion *dispersion);
