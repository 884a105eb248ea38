/* Fits V to the state, before each step. */
#include "lyapunovimpl.h"

static PetscErrorCode CheckSize(const char what[], PetscInt size, Vec X)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(VecGetSize(X, &n));
  PetscCheck(size == n, LyapComm(X), PETSC_ERR_ARG_SIZ,
             "The size of V's %s is %" PetscInt_FMT ", but that of the state is %" PetscInt_FMT, what, size, n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes sure that V fits the state X. */
PetscErrorCode LyapFunctionSetUp(TSAdapt_Lyapunov *a, Vec X)
{
  const Vec  *vectors[] = {&a->weights, &a->equilibrium};
  const char *names[]   = {"weights", "equilibrium"};
  PetscLayout mine, state;
  PetscInt    size;
  PetscBool   same;

  PetscFunctionBegin;
  PetscCall(LyapFilesLoad(a, X));
  for (int k = 0; k < 2; k++) {
    if (!*vectors[k]) continue;
    PetscCall(VecGetSize(*vectors[k], &size));
    PetscCall(CheckSize(names[k], size, X));
    PetscCall(VecGetLayout(*vectors[k], &mine));
    PetscCall(VecGetLayout(X, &state));
    PetscCall(PetscLayoutCompare(mine, state, &same));
    PetscCheck(same, LyapComm(X), PETSC_ERR_ARG_SIZ,
               "V's %s must be spread over the ranks as the state is: make the vector with VecDuplicate()", names[k]);
  }
  if (a->P) {
    PetscCall(MatGetSize(a->P, &size, NULL));
    PetscCall(CheckSize("matrix", size, X));
  }
  PetscCheck(a->function.f || !(a->gradient || a->derivative.f), LyapComm(X), PETSC_ERR_ARG_WRONGSTATE,
             "A gradient or derivative of V is set, but V is not: call TSAdaptLyapunovSetFunction() first");
  PetscFunctionReturn(PETSC_SUCCESS);
}
