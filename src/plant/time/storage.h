/* Between the fields x and what is stored, m(x). Vectors are the arrays of the plant's Vecs, and m is x for an unknown
   with no storage. All functions are collective. */
#pragma once

#include "plant/plant.h"

typedef struct Storage Storage;

PetscErrorCode StorageCreate(Plant *plant, Storage **storage);
PetscErrorCode StorageDestroy(Storage **storage);
PetscErrorCode StorageEvaluate(Storage *storage, PetscReal t, const PetscReal x[], PetscReal m[]);
/* Solves for the algebraic fields, with the others as they are. A failure is an error that names the place. */
PetscErrorCode StorageMakeConsistent(Storage *storage, PetscReal t, PetscReal x[]);
