/* Eigenvalues of a pencil: J x = lambda M x. All is collective, and every rank gets the same. */
#pragma once

#include "pencil.h"

/* Those of one grid, with both members of a complex pair. */
typedef struct {
  PetscInt        count;
  double complex *value;
  PetscReal       rounding; /* their error from it, if they are well conditioned */
  PetscReal       radius;   /* they are all within this of 0; infinite if they are all that there are */
} GridSpectrum;

/* qr.c. All that are finite. *spectrum has none if the algebraic unknowns are not determined by the others. On
 one rank, `envelope` may give the logarithm of the size that the modes have in each row. */
PetscErrorCode EigenFindAll(const Pencil *pencil, const PetscReal envelope[], GridSpectrum *spectrum);
/* krylov.c. About `count` that are nearest to a real shift, by SLEPc, if the library was built with it. */
PetscBool      EigenHaveKrylov(void);
PetscErrorCode EigenFindNear(Pencil *pencil, PetscReal shift, PetscInt count, GridSpectrum *spectrum);
/* inverse.c. Moves *value to the nearest eigenvalue, from which the next is about `gap` away. *error is what rounding
   and the iteration leave, and infinite if that fails. re and im, unless NULL, get its mode on the arrays of the
   plant's Vecs. Different seeds give different modes of a multiple eigenvalue. */
PetscErrorCode EigenRefine(Pencil *pencil, PetscReal gap, PetscInt seed, double complex *value, PetscReal *error,
                           PetscReal re[], PetscReal im[]);
