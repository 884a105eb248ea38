/* Placing the faces of the elements along one direction. Not collective. */
#pragma once

#include "model/features.h"

/* How densely elements are wanted: cell k, from at[k] to at[k + 1], deserves weight[k] of them, or 1 if that is NULL.
 */
typedef struct {
  PetscInt         cells;
  const PetscReal *at, *weight;
} Density;

/* Fills elements + 1 faces, among them each of the marks, of which there must be fewer than elements. Between two marks
   there are two elements or more if there are enough, so that a coarser grid exists. */
PetscErrorCode PlaceFaces(const Places *marks, const Density *density, PetscInt elements, PetscReal faces[]);
/* A grid with 1/ratio as many elements between each two of the marks that are faces, and graded alike; but with two
   where there was one, and then *finer is set. The caller frees *coarse. */
PetscErrorCode PlaceCoarser(const Places *marks, PetscInt elements, const PetscReal faces[], PetscReal ratio,
                            PetscInt *count, PetscReal **coarse, PetscBool *finer);
/* Whether the elements are equal but for rounding. */
PetscBool FacesAreEven(PetscInt elements, const PetscReal faces[]);
