/* A sparse linear system m x' = A x whose couplings are all positive. A row whose mass m is 0 has no derivative. */
#pragma once

#include "compat.h"

typedef struct PositiveEntry PositiveEntry;

typedef struct {
  PetscInt   rows;
  PetscReal *mass;  /* the caller's to set; at first 0 */
  PetscReal *slack; /* a rate that is added to sigma in each row; at first 0 */

  /* The entries as they were added, in a list for each row. */
  PetscInt       entries, room, *head;
  PositiveEntry *entry;
  /* By rows, with room for the fill. The columns before the diagonal ascend, and LU keeps the pivots inverted. */
  PetscInt  *start, *diagonal, *column;
  PetscReal *A, *LU, *work;
} Positive;

PetscErrorCode PositiveCreate(PetscInt rows, Positive *p);
PetscErrorCode PositiveDestroy(Positive *p);
/* A[i][j] += value, until PositiveAssemble(). Rows are eliminated in their order, so put the dense ones last. */
PetscErrorCode PositiveAdd(Positive *p, PetscInt i, PetscInt j, PetscReal value);
PetscErrorCode PositiveAssemble(Positive *p);

/* No rate is faster than the slowest loss from a single unknown. */
PetscReal PositiveRateLimit(const Positive *p);
/* Factors -(A + sigma m), and returns whether the system decays faster than sigma. */
PetscBool PositiveFactor(Positive *p, PetscReal sigma);
/* After that: whether a loop of couplings leads from this row through earlier ones and back. */
PetscBool PositiveClosesLoop(const Positive *p, PetscReal sigma, PetscInt row);
/* y = (A + sigma m) x, or the same with the transpose. */
void PositiveMultiply(const Positive *p, PetscReal sigma, PetscBool transposed, const PetscReal x[], PetscReal y[]);
/* After PositiveFactor(): raises x >= 0 only as far as it must for (A + sigma m) x <= 0, or for the same with the
   transpose. That is x -= (A + sigma m)^-1 max((A + sigma m) x, 0). */
void PositiveDominate(const Positive *p, PetscReal sigma, PetscBool transposed, PetscReal x[]);
