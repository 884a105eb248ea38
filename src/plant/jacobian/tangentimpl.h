/* What the files of this folder share. */
#pragma once

#include "coupling.h"
#include "linear.h"

typedef struct Woodbury Woodbury;

struct Tangent {
  Plant            *plant;
  Linear           *linear; /* of each region; with no points here, it has only its columns */
  Coupling          coupling;
  PetscBool         stores_signals; /* a storage uses a signal that can change */
  PetscReal         t, *x;          /* the state, from which the probes' gains are found at first need */
  PetscBool         has_probes;
  PetscReal         tolerance;
  const PetscReal **part; /* scratch, for each region */
  Woodbury         *factors;
};

/* solve.c */
PetscErrorCode WoodburyDestroy(const Plant *plant, Woodbury **factors);
