/* The paper's Example 5.1 is chaotic. Prints its time after 500 steps from -starts starts that differ by 1e-12. */
#include "paper_checks.h"

static PetscErrorCode Stiff(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec X, Vec F, PETSC_UNUSED void *ctx)
{
  const PetscReal *x;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(Match(F, (PetscReal[]){-1000 * x[0], x[0] - x[1]}, NULL));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  unsigned short seed[3] = {5, 1, 0};
  PetscInt       starts  = 1;
  PetscReal      t;
  TSAdapt        rule;
  TS             ts;
  Vec            X;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-starts", &starts, NULL));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, 2, &X));
  PetscCall(TSCreate(PETSC_COMM_SELF, &ts));
  PetscCall(TSSetType(ts, TSRK));
  PetscCall(TSRKSetType(ts, TSRK1FE));
  PetscCall(TSSetRHSFunction(ts, NULL, Stiff, NULL));
  PetscCall(LyapTSUseRule(ts, &rule));
  PetscCall(TSAdaptLyapunovSetProposal(rule, LYAP_PROPOSAL_FORMULA));
  PetscCall(TSAdaptSetStepLimits(rule, PETSC_DEFAULT, 1));
  PetscCall(TSSetMaxSteps(ts, 500));
  PetscCall(TSSetFromOptions(ts));
  for (PetscInt k = 0; k < starts; k++) {
    PetscReal x0[2] = {1, 1.1};

    for (int i = 0; i < 2; i++) x0[i] += Uniform(seed, -1e-12, 1e-12);
    PetscCall(Match(X, x0, NULL));
    PetscCall(TSSetStepNumber(ts, 0));
    PetscCall(TSSetTime(ts, 0));
    PetscCall(TSSetTimeStep(ts, 1));
    PetscCall(TSSolve(ts, X));
    PetscCall(TSGetTime(ts, &t));
    PetscCall(PetscPrintf(PETSC_COMM_SELF, "%.10g\n", t));
  }
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&X));
  PetscCall(PetscFinalize());
  return 0;
}
