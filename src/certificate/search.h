/* The search for a network's weights. They are sought on a small model that every rank holds. They must then pass on a
   reference grid, which stands for the equation itself, so that a coarse grid's damping certifies nothing; and last on
   the run's own grid. */
#pragma once

#include "network.h"

typedef enum {
  ON_MODEL,     /* whole, of order 1 and with equal cells */
  ON_REFERENCE, /* the same, of order 2 */
  ON_GRID,
  CONFIRMED
} Hurdle;

/* Makes the network on one of those three grids. */
typedef PetscErrorCode NetworkFn(Hurdle grid, Network *network, void *ctx);

typedef struct {
  PetscReal    sigma; /* 0 if there is no certificate */
  PetscReal    span;
  Confirmation verdict;
  char         basis[256]; /* how it was confirmed, or why there is none */
} SearchOutcome;

/* The cells of the model, for a line that has these points on the run's grid, and terms that may vary along z. */
PetscInt SearchCells(PetscInt fields, PetscInt points, PetscBool varies);
/* Collective. size is as for ComparisonCreate(). w gets the weights, as an array on the network of the run's grid. */
PetscErrorCode SearchWeights(MPI_Comm comm, NetworkFn *create, void *ctx, PetscReal size[], PetscReal w[],
                             SearchOutcome *outcome);
