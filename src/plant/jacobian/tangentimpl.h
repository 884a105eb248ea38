/* What the files of this folder share. */
#pragma once

#include "coupling.h"
#include "linear.h"
#include "tangent.h"

typedef struct Factors Factors;

struct Tangent {
  Plant            *plant;
  Linear           *linear; /* of each region; with no points here, it has only its columns */
  Coupling          coupling;
  PetscBool         stores_signals; /* a storage uses a signal that can change */
  PetscReal         t, *x;          /* the state, from which the probes' gains are found at first need */
  PetscBool         has_probes;
  const PetscReal **part; /* scratch, for each region */
  Factors          *factors;
};

/* solve.c */
PetscErrorCode FactorsDestroy(const Plant *plant, Factors **factors);
