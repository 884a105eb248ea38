/* Between the fields x and what is stored, m(x). Vectors are the arrays of the plant's Vecs; m is x for an unknown with
   no storage, and 0 for an algebraic one. Beyond the fields' bounds m is continued linearly. Functions are collective
   unless they say otherwise. */
#pragma once

#include "plant/plant.h"

#define STORAGE_TO_ROUNDING 3e-9 /* a tolerance whose square is lost in rounding */

typedef struct Storage Storage;

/* Where a storage has no value below 0, as x^0.7 has none, it raises Patch.low to 0. */
PetscErrorCode StorageCreate(Plant *plant, Storage **storage);
PetscErrorCode StorageDestroy(Storage **storage);
/* Whether m(x) may change with t. Not collective; false for NULL. */
PetscBool StorageUsesTime(const Storage *storage);
/* A typical |m| of each unknown, or |x| of an algebraic one: errors far below it do not count. It is borrowed. */
void StorageSetScales(Storage *storage, const PetscReal scale[]);

PetscErrorCode StorageEvaluate(Storage *storage, PetscReal t, const PetscReal x[], PetscReal m[]);
/* Solves for the algebraic fields, with the others as they are. A failure is an error that names the place. */
PetscErrorCode StorageMakeConsistent(Storage *storage, PetscReal t, PetscReal x[]);
/* Solves for all of x, by Newton's method from its values, to about the square of the tolerance. Where that fails, x is
   NaN, and the first such place is noted. */
PetscErrorCode StorageRecover(Storage *storage, PetscReal t, const PetscReal m[], PetscReal tolerance, PetscReal x[]);
/* Not collective. */
void StorageForgetFailure(Storage *storage);
/* An error on all ranks if one has noted a failure. */
PetscErrorCode StorageReportFailure(Storage *storage);

/* For each unknown, a bound on the factor by which the storage speeds up its rates: the largest dx/dm. */
PetscErrorCode StorageGetGains(Storage *storage, PetscReal t, const PetscReal x[], PetscReal gain[]);
