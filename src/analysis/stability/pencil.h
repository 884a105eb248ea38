/* The pair (J, M) of a linearised plant, balanced so that the user's units do not matter, and a direct solver with
   pivoting for s M - J at a real or complex s. All is collective.

   Its unknowns are those of the plant's Vec, and then the readings of TangentAssemble(). A complex vector holds the
   real and the imaginary part of each in turn. */
#pragma once

#include <petscksp.h>
#include "dense.h"
#include "plant/jacobian/tangent.h"

/* It starts as zeros. */
typedef struct {
  const Plant *plant;
  Mat          J, M, magnitude; /* diag(row) J diag(column), the same of M, and the first one's absolute values */
  PetscInt     rows, size;      /* on this rank, and on all */
  PetscReal   *row, *column;
  PetscReal   *scale, *rate; /* of each unknown of the plant: its entry of `column`, and how fast it can change */

  int width; /* of the factors: 1 if they are real, and 2 if complex */
  KSP ksp;
  Mat shifted;
  Vec b, y; /* of that width */
} Pencil;

/* In place of the one that it held. */
PetscErrorCode PencilAssemble(const Plant *plant, Tangent *tangent, Pencil *pencil);
PetscErrorCode PencilDestroy(Pencil *pencil);

PetscErrorCode PencilFactor(Pencil *pencil, PetscReal s);
PetscErrorCode PencilFactorComplex(Pencil *pencil, double complex s);
/* Each solves (s M - J) y = r for the plant's own J and M, on the arrays of its Vecs, and r may be y. If the matrix is
   singular, y is not finite. */
PetscErrorCode PencilSolve(Pencil *pencil, const PetscReal r[], PetscReal y[]);
PetscErrorCode PencilSolveComplex(Pencil *pencil, PetscReal re[], PetscReal im[]);
/* |J| |x|, likewise: the size of the terms that F sums. */
PetscErrorCode PencilGetTerms(const Pencil *pencil, const PetscReal x[], PetscReal terms[]);
