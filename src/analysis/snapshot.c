#include "snapshot.h"

#define SNAPSHOT_POINTS 1024

PetscErrorCode SnapshotTake(const Simulation *sim, PetscInt field, Snapshot *snapshot)
{
  PetscInt first = 0;
  Sampling sampling;

  PetscFunctionBegin;
  PetscCall(SamplingCreate(sim->balance, field, SNAPSHOT_POINTS, &sampling));
  PetscCallMPI(MPI_Scan(&sampling.n, &first, 1, MPIU_INT, MPI_SUM, ModelComm(sim->model)));
  PetscCallMPI(MPI_Allreduce(&sampling.n, &snapshot->n, 1, MPIU_INT, MPI_SUM, ModelComm(sim->model)));
  PetscCall(PetscCalloc1(snapshot->n, &snapshot->point));
  for (PetscInt i = 0, k = first - sampling.n; i < sampling.n; i++, k++) {
    for (int d = 0; d < 3; d++) snapshot->point[k].z[d] = sampling.z[d][i];
    snapshot->point[k].x = sampling.x[i];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, snapshot->point, 4 * (PetscMPIInt)snapshot->n, MPIU_REAL, MPI_SUM,
                             ModelComm(sim->model)));
  PetscCall(SamplingDestroy(&sampling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SnapshotCompare(const Simulation *sim, PetscInt field, const Snapshot *snapshot, PetscReal *gap)
{
  const PetscScalar *all;
  PetscReal          x;
  Nodes              nodes;
  Vec                X;

  PetscFunctionBegin;
  PetscCall(NodesGet(sim->balance, &nodes));
  PetscCall(LyapBalanceGetSolution(sim->balance, &X));
  PetscCall(VecGetArrayRead(X, &all));
  for (PetscInt k = 0; k < snapshot->n && nodes.owned; k++)
    if (NodesInterpolate(&nodes, nodes.first, nodes.count, &all[(size_t)field * (size_t)nodes.size],
                         nodes.fields * nodes.size, snapshot->point[k].z, &x))
      *gap = fmax(*gap, fabs(x - snapshot->point[k].x));
  PetscCall(VecRestoreArrayRead(X, &all));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, gap, 1, MPIU_REAL, MPI_MAX, ModelComm(sim->model)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
