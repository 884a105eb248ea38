/* A reduction through shared memory, for many ranks that take turns on few cores.

   There each of the log2(ranks) rounds of MPI's reduction waits for the scheduler to run all ranks again, and the
   waiting ranks spin. Here a rank posts its numbers and sleeps, and the last to arrive adds them up and wakes the rest.
 */
#pragma once

#include "compat.h"

typedef struct LyapBoard LyapBoard;

/* For up to `length` numbers. *board is NULL if the ranks do not all share memory. */
PetscErrorCode LyapBoardCreate(MPI_Comm comm, PetscInt length, LyapBoard **board);
PetscErrorCode LyapBoardDestroy(LyapBoard **board);
/* Replaces the n values by their sums over the ranks, taken in the order of the ranks. */
PetscErrorCode LyapBoardSum(LyapBoard *board, PetscReal values[], PetscInt n);
