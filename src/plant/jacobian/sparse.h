/* The small matrix of the taps, on one rank. It is eliminated in a dense array, whose zeros are only looked at, and
   then kept as lists, so that a solve costs as much as the factors have entries. */
#pragma once

#include "compat.h"

typedef struct {
  PetscInt   n;
  PetscReal *a;             /* by rows. The caller adds to it; it is all zeros again after SparseFactor() */
  PetscInt  *column, *row;  /* of the pivot of each step */
  PetscInt  *start, *index; /* 2 n + 1 lists: for each step, the rows below the pivot, and the columns after it */
  PetscReal *value, *inverse, *work;
  PetscInt  *degree;
} SparseLU;

PetscErrorCode SparseCreate(PetscInt n, SparseLU *lu);
PetscErrorCode SparseDestroy(SparseLU *lu);
/* unit[k] > 0 is that of unknown k. A singular matrix gives solutions that are not finite. */
PetscErrorCode SparseFactor(SparseLU *lu, const PetscReal unit[]);
/* In place. */
void SparseSolve(const SparseLU *lu, PetscReal v[]);
