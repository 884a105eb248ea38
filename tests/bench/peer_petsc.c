/* Plain PETSc: a DMDA, a right-hand side, an assembled Jacobian, and whichever TS the options name. */
#include "peer.h"
#include <petscts.h>

static PetscErrorCode RHS(TS ts, PetscReal t, Vec X, Vec F, void *ctx)
{
  const Peer        *p = ctx;
  const PetscScalar *x;
  PetscScalar       *f;
  PetscInt           first, end;
  Vec                local;

  PetscFunctionBeginUser;
  (void)ts, (void)t;
  PetscCall(VecGetOwnershipRange(X, &first, &end));
  PetscCall(DMGetLocalVector(p->da, &local));
  PetscCall(DMGlobalToLocal(p->da, X, INSERT_VALUES, local));
  PetscCall(VecGetArrayRead(local, &x));
  PetscCall(VecGetArrayWrite(F, &f));
  Upwind(end - first, (PetscReal)p->n, first ? x[0] : Profile(p, 0), x + 1, f);
  PetscCall(VecRestoreArrayWrite(F, &f));
  PetscCall(VecRestoreArrayRead(local, &x));
  PetscCall(DMRestoreLocalVector(p->da, &local));
  PetscFunctionReturn(0);
}

static PetscErrorCode Jacobian(TS ts, PetscReal t, Vec X, Mat J, Mat P, void *ctx)
{
  const PetscReal    a = (PetscReal)((Peer *)ctx)->n;
  const PetscScalar *x;
  PetscInt           first, end;

  PetscFunctionBeginUser;
  (void)ts, (void)t, (void)P;
  PetscCall(VecGetOwnershipRange(X, &first, &end));
  PetscCall(VecGetArrayRead(X, &x));
  for (PetscInt i = first; i < end; i++)
    PetscCall(MatSetValues(J, 1, &i, 2, (PetscInt[]){i - 1, i},
                           (PetscScalar[]){a, 1 - 3 * x[i - first] * x[i - first] - a}, INSERT_VALUES));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  PetscBool implicit = PETSC_FALSE;
  PetscInt  steps, local;
  PetscReal t;
  double    seconds;
  Peer      p;
  Mat       J = NULL;
  TS        ts;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PeerCreate(&p));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetDM(ts, p.da));
  PetscCall(TSSetRHSFunction(ts, NULL, RHS, &p));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-implicit", &implicit, NULL));
  if (implicit) { /* two diagonals, not the DMDA's three */
    PetscCall(VecGetLocalSize(p.X, &local));
    PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, local, local, p.n, p.n, 2, NULL, 1, NULL, &J));
    PetscCall(TSSetRHSJacobian(ts, J, J, Jacobian, &p));
  }
  PetscCall(TSSetTimeStep(ts, 0.9 / (PetscReal)p.n));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSetSolution(ts, p.X));
  PetscCall(TSSetUp(ts));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  seconds = MPI_Wtime();
  PetscCall(TSSolve(ts, p.X));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  seconds = MPI_Wtime() - seconds;
  PetscCall(TSGetStepNumber(ts, &steps));
  PetscCall(TSGetTime(ts, &t));
  PetscCall(TSDestroy(&ts));
  PetscCall(MatDestroy(&J));
  PetscCall(PeerReport(&p, seconds, (long)steps, t));
  PetscCall(PetscFinalize());
  return 0;
}
