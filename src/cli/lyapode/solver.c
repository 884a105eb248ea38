#include "cli/lyapode/solver.h"
#include "compat.h"

/* shift I - f'(x). PETSc's Rosenbrock methods ignore the Jacobian of a right-hand side, and would be explicit. */
static PetscErrorCode RosenbrockMatrix(TS ts, PetscReal t, Vec X, PETSC_UNUSED Vec Xdot, PetscReal shift, Mat A, Mat B,
                                       PETSC_UNUSED void *unused)
{
  PetscErrorCode (*jacobian)(TS, PetscReal, Vec, Mat, Mat, void *);
  void *ctx;

  PetscFunctionBeginUser;
  PetscCall(TSGetRHSJacobian(ts, NULL, NULL, &jacobian, &ctx));
  PetscCall(jacobian(ts, t, X, A, B, ctx));
  PetscCall(MatScale(B, -1));
  PetscCall(MatShift(B, shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* irk builds its matrix as a Kronecker product, which needs a sparse factor and cannot be factorised. */
static PetscErrorCode PrepareIRK(TS ts, KSP ksp, PC pc)
{
  PetscErrorCode (*jacobian)(TS, PetscReal, Vec, Mat, Mat, void *);
  void *ctx;
  Mat   J, sparse;
  Vec   X;

  PetscFunctionBeginUser;
  PetscCall(TSGetRHSJacobian(ts, &J, NULL, &jacobian, &ctx));
  PetscCall(TSGetSolution(ts, &X));
  PetscCall(jacobian(ts, 0, X, J, J, ctx));
  PetscCall(MatConvert(J, MATAIJ, MAT_INITIAL_MATRIX, &sparse));
  PetscCall(MatSetOption(sparse, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(TSSetRHSJacobian(ts, sparse, sparse, jacobian, ctx));
  PetscCall(MatDestroy(&sparse));
  PetscCall(KSPSetType(ksp, KSPGMRES));
  PetscCall(PCSetType(pc, PCNONE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverSetDefaults(TS ts)
{
  SNES           snes;
  SNESLineSearch search;
  KSP            ksp;
  PC             pc;
  TSType         type;
  PetscMPIInt    size;

  PetscFunctionBeginUser;
  /* Newton's method with a direct solve and relative tolerances only. It takes at least one iteration, so that the
     solution goes on decaying where the norm of the residual underflows. */
  PetscCall(TSSetMaxSNESFailures(ts, -1));
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESSetTolerances(snes, 1e-300, 1e-12, 1e-10, 100, PETSC_DEFAULT));
  PetscCall(SNESSetForceIteration(snes, PETSC_TRUE));
  PetscCall(SNESGetLineSearch(snes, &search));
  PetscCall(SNESLineSearchSetType(search, "basic"));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)ts), &size));
  PetscCall(PCSetType(pc, size > 1 ? PCREDUNDANT : PCLU));

  PetscCall(TSGetType(ts, &type));
  if (!strcmp(type, TSROSW)) PetscCall(TSSetIJacobian(ts, NULL, NULL, RosenbrockMatrix, NULL));
  if (!strcmp(type, TSARKIMEX)) PetscCall(TSARKIMEXSetFullyImplicit(ts, PETSC_TRUE));
  if (!strcmp(type, TSIRK)) PetscCall(PrepareIRK(ts, ksp, pc));
  /* The error of the slope that alpha carries does not decay, and its rounding puts a floor under the residual. */
  if (!strcmp(type, TSALPHA)) PetscCall(SNESSetTolerances(snes, 1e-12, 1e-12, 1e-10, 100, PETSC_DEFAULT));
  PetscFunctionReturn(PETSC_SUCCESS);
}
