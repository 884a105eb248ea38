#include "reduction.h"
#include "shared_reduction.h"

/* Within one node, so long a latency means that the ranks are taking turns on the cores. */
#define CROWDED_LATENCY 3e-5
#define CROWDED_RANKS   6

struct LyapReduction {
  MPI_Comm             comm;
  PetscMPIInt          size;
  PetscInt             length;
  PetscReal            latency;
  LyapSharedReduction *shared; /* NULL unless the ranks crowd one node */
};

PetscErrorCode LyapReductionCreate(MPI_Comm comm, PetscInt length, LyapReduction **reduction)
{
  LyapReduction r    = {.comm = comm, .length = length};
  PetscReal     best = INFINITY;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &r.size));
  for (int round = 0; round < 4 && r.size > 1; round++) {
    const double start = MPI_Wtime();

    PetscCallMPI(MPI_Allreduce(&best, &r.latency, 1, MPIU_REAL, MPI_MAX, comm));
    best = PetscMin(best, MPI_Wtime() - start + 1e-9);
  }
  if (r.size >= CROWDED_RANKS && r.latency > CROWDED_LATENCY)
    PetscCall(LyapSharedReductionCreate(comm, length, &r.shared));
  PetscCall(PetscNew(reduction));
  **reduction = r;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapReductionDestroy(LyapReduction **reduction)
{
  PetscFunctionBegin;
  if (*reduction) PetscCall(LyapSharedReductionDestroy(&(*reduction)->shared));
  PetscCall(PetscFree(*reduction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapReductionSum(LyapReduction *reduction, PetscReal values[], PetscInt n)
{
  PetscFunctionBegin;
  if (reduction->shared && n <= reduction->length) PetscCall(LyapSharedReductionSum(reduction->shared, values, n));
  else if (reduction->size > 1)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, (PetscMPIInt)n, MPIU_REAL, MPI_SUM, reduction->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal LyapReductionLatency(const LyapReduction *reduction)
{
  return reduction->latency;
}

PetscBool LyapReductionIsShared(const LyapReduction *reduction)
{
  return reduction->shared ? PETSC_TRUE : PETSC_FALSE;
}
