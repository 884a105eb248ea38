#include "snapshot.h"

#define WORLD           PETSC_COMM_WORLD
#define SNAPSHOT_POINTS 1024

PetscErrorCode SnapshotTake(const Solver *solver, PetscInt field, Snapshot *snapshot)
{
  PetscInt first = 0;
  Probes   probes;

  PetscFunctionBegin;
  PetscCall(ProbesCreate(solver->balance, field, SNAPSHOT_POINTS, &probes));
  PetscCallMPI(MPI_Scan(&probes.n, &first, 1, MPIU_INT, MPI_SUM, WORLD));
  PetscCallMPI(MPI_Allreduce(&probes.n, &snapshot->n, 1, MPIU_INT, MPI_SUM, WORLD));
  PetscCall(PetscCalloc1(snapshot->n, &snapshot->point));
  for (PetscInt i = 0, k = first - probes.n; i < probes.n; i++, k++) {
    for (int d = 0; d < 3; d++) snapshot->point[k].z[d] = probes.z[d][i];
    snapshot->point[k].x = probes.x[i];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, snapshot->point, 4 * (PetscMPIInt)snapshot->n, MPIU_REAL, MPI_SUM, WORLD));
  PetscCall(ProbesDestroy(&probes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SnapshotCompare(const Solver *solver, PetscInt field, const Snapshot *snapshot, PetscReal *gap)
{
  const PetscScalar *all;
  PetscReal          x;
  Nodes              nodes;
  Vec                X;

  PetscFunctionBegin;
  PetscCall(NodesGet(solver->balance, &nodes));
  PetscCall(LyapBalanceGetSolution(solver->balance, &X));
  PetscCall(VecGetArrayRead(X, &all));
  for (PetscInt k = 0; k < snapshot->n && nodes.owned; k++)
    if (NodesInterpolate(&nodes, nodes.first, nodes.count, &all[(size_t)field * (size_t)nodes.size],
                         nodes.fields * nodes.size, snapshot->point[k].z, &x))
      *gap = fmax(*gap, fabs(x - snapshot->point[k].x));
  PetscCall(VecRestoreArrayRead(X, &all));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, gap, 1, MPIU_REAL, MPI_MAX, WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}
