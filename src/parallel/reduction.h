/* Sums over the ranks of a communicator: by MPI, or through shared memory where the ranks crowd one node. */
#pragma once

#include "compat.h"

typedef struct LyapReduction LyapReduction;

/* Collective. Sums of more than `length` numbers go through MPI. comm must outlive the reduction. */
PetscErrorCode LyapReductionCreate(MPI_Comm comm, PetscInt length, LyapReduction **reduction);
PetscErrorCode LyapReductionDestroy(LyapReduction **reduction);
/* Replaces the n values by their sums over the ranks. Collective. */
PetscErrorCode LyapReductionSum(LyapReduction *reduction, PetscReal values[], PetscInt n);
/* The measured seconds of one reduction by MPI: the same on all ranks, and 0 on one. */
PetscReal LyapReductionLatency(const LyapReduction *reduction);
PetscBool LyapReductionIsShared(const LyapReduction *reduction);
