/* x' = A x for a Hurwitz matrix, as in the paper's Section 6. V = x' P x with A' P + P A = -I has L_f V = -|x|^2. */
#include "problem.h"

static PetscErrorCode RightHandSide(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec X, Vec F, void *A)
{
  return MatMult(A, X, F);
}

static PetscErrorCode Jacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec X, PETSC_UNUSED Mat J,
                               Mat B, void *A)
{
  return MatCopy(A, B, DIFFERENT_NONZERO_PATTERN);
}

/* Far from normal: |x| grows before it decays, so |x|^2 is no Lyapunov function. */
static PetscErrorCode CreateExample(MPI_Comm comm, Mat *A)
{
  const PetscReal a[3][3] = {{-1, 8, 0}, {0, -2, 8}, {0, -1, -3}};
  const PetscInt  all[3]  = {0, 1, 2};

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, 3, 3, 3, NULL, 3, NULL, A));
  PetscCall(MatSetValues(*A, 3, all, 3, all, &a[0][0], INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Linear(Model *model)
{
  Mat P, J;

  PetscFunctionBeginUser;
  if (!model->A) PetscCall(CreateExample(PetscObjectComm((PetscObject)model->ts), &model->A));
  PetscCall(LyapSolveLyapunovEquation(model->A, &P));
  PetscCall(TSAdaptLyapunovSetMatrix(model->rule, P));
  PetscCall(MatCreateVecs(model->A, &model->X, NULL));
  PetscCall(VecSet(model->X, 1));
  PetscCall(TSSetRHSFunction(model->ts, NULL, RightHandSide, model->A));
  PetscCall(MatDuplicate(model->A, MAT_COPY_VALUES, &J));
  PetscCall(MatSetOption(J, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE)); /* implicit methods add to the diagonal */
  PetscCall(TSSetRHSJacobian(model->ts, J, J, Jacobian, model->A));
  PetscCall(MatDestroy(&P));
  PetscCall(MatDestroy(&J));
  PetscFunctionReturn(PETSC_SUCCESS);
}
