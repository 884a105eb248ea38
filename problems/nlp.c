/* The flow of the paper's Section 6 for the nonlinear programme

       min sum cosh(x_i) subject to x1 + x2 + x3 + x4 = 2 and x1 - x2 + x3 - x4 = 1.

   The state is x and then the two multipliers z. By symmetry the solution is x1 = x3 = 3/4, x2 = x4 = 1/4, with
   z = -(sinh(3/4) +- sinh(1/4)) / 2. */
#include "problem.h"

#define N 4
#define M 2

static PetscErrorCode ObjectiveGradient(Vec X, Vec G, PETSC_UNUSED void *ctx)
{
  PetscReal x[N];

  PetscFunctionBeginUser;
  PetscCall(StateGet(X, x));
  for (int i = 0; i < N; i++) x[i] = sinh(x[i]);
  PetscCall(StateSet(G, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ObjectiveHessian(Vec X, Vec U, Vec HU, PETSC_UNUSED void *ctx)
{
  PetscReal x[N];

  PetscFunctionBeginUser;
  PetscCall(StateGet(X, x));
  for (int i = 0; i < N; i++) x[i] = cosh(x[i]);
  PetscCall(StateSet(HU, x));
  PetscCall(VecPointwiseMult(HU, HU, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NonlinearProgram(Model *model)
{
  const PetscReal a[M][N] = {{1, 1, 1, 1}, {1, -1, 1, -1}}, b[M] = {2, 1}, start[N + M] = {1, -1, 0, 0.5, 0, 0};
  const PetscInt  all[N]  = {0, 1, 2, 3};
  const MPI_Comm  comm    = PetscObjectComm((PetscObject)model->ts);
  LyapProgram     program = {.gradient = ObjectiveGradient, .hessian = ObjectiveHessian};
  PetscMPIInt     rank, size;

  PetscFunctionBeginUser;
  /* x lies on the first rank and z on the last, so the state has the same order on any number of ranks. */
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(MatCreateAIJ(comm, rank == size - 1 ? M : 0, rank == 0 ? N : 0, M, N, N, NULL, N, NULL, &program.A));
  PetscCall(MatSetValues(program.A, M, all, N, all, &a[0][0], INSERT_VALUES));
  PetscCall(MatAssemblyBegin(program.A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(program.A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(program.A, NULL, &program.b));
  PetscCall(StateSet(program.b, b));
  PetscCall(LyapTSSetProgram(model->ts, model->rule, &program, &model->X));
  PetscCall(StateSet(model->X, start));
  PetscCall(ModelUseDifferences(model));
  PetscCall(MatDestroy(&program.A));
  PetscCall(VecDestroy(&program.b));
  PetscFunctionReturn(PETSC_SUCCESS);
}
