/* A reduction through shared memory, for many ranks that take turns on few cores.

   There each of the log2(ranks) rounds of MPI's reduction waits for the scheduler to run all ranks again, and the
   waiting ranks spin. Here a rank posts its numbers and sleeps, and the last to arrive adds them up and wakes the rest.
 */
#pragma once

#include "compat.h"

typedef struct LyapSharedReduction LyapSharedReduction;

/* For up to `length` numbers. *reduction is NULL if the ranks do not all share memory, or if MPI keeps separate
   public and private copies of it. */
PetscErrorCode LyapSharedReductionCreate(MPI_Comm comm, PetscInt length, LyapSharedReduction **reduction);
PetscErrorCode LyapSharedReductionDestroy(LyapSharedReduction **reduction);
/* Replaces the n values by their sums over the ranks, taken in the order of the ranks. */
PetscErrorCode LyapSharedReductionSum(LyapSharedReduction *reduction, PetscReal values[], PetscInt n);
