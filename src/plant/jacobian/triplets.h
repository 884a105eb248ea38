/* A matrix as a list of entries, in which those at the same place add up. */
#pragma once

#include <petscmat.h>
#include "linear.h"

/* It starts as zeros. */
typedef struct {
  PetscCount count, room;
  PetscInt  *row, *column;
  PetscReal *value;
  PetscBool  failed; /* memory was short */
} Triplets;

void TripletsAdd(Triplets *entries, PetscInt row, PetscInt column, PetscReal value);
/* A new array on the patch, of the rows that the array of a Vec holds, whose layers are filled. */
PetscErrorCode TripletsNumber(const Part *part, const PetscReal rows[], PetscInt **number);
/* Adds of_m M + of_j J for a part, with its signals held fixed. The places do not depend on the state. */
void TripletsAddPart(Triplets *list, const Linear *linear, const PetscInt number[], PetscReal of_m, PetscReal of_j);
/* Creates *A with so many rows here, if it is NULL; otherwise the places must be the same again. It empties the list.
   Collective. */
PetscErrorCode TripletsAssemble(Triplets *entries, MPI_Comm comm, PetscInt rows, Mat *A);
PetscErrorCode TripletsDestroy(Triplets *entries);
