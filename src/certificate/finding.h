/* The two ways to a certificate. Both are collective, and give the same bits on any number of ranks. */
#pragma once

#include "types.h"
#include "weights.h"

typedef struct {
  Vec         weights; /* NULL if there is no certificate; the caller destroys it */
  PetscReal   sigma, span;
  const char *basis;                  /* how it was confirmed, or why there is none */
  char        words[256];             /* may hold the basis */
  LyapRange   valid[LYAP_MAX_FIELDS]; /* the values of each field for which it holds */
  /* Inflows that exceed those of a solution by d add (sum of price |d|)^2 to L_f V. On a line there is a price for each
     end; otherwise the first is for all faces. It is infinite where none is known. */
  PetscReal price[LYAP_MAX_FIELDS][2];
} FoundWeights;

/* For one dimension and speeds that ignore t: any weights, and feedback too. */
PetscErrorCode FindOnLine(const Outset *outset, Reach *reach, FoundWeights *finding);
/* For any dimension, without feedback: weights that are constant, or exponential along one direction. */
PetscErrorCode FindOnBox(const Outset *outset, Reach *reach, FoundWeights *finding);
