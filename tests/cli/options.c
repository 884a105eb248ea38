/* A small program on ProgramMain(): prints the options that it read, and solves x' = -x. */
#include "cli/program.h"
#include "compat.h"

#include <float.h>
#include <lyaptssys.h>

static const char help[] = "Solves x' = -x.\n"
                           "  -n N          a count\n"
                           "  -c C          a positive number\n"
                           "  -b EXPR       a text, such as -x\n"
                           "  -o FILE       a name\n"
                           "  -frames N     another count\n"
                           "  -matrix FILE  never read\n"
                           "  -quiet        a flag\n"
                           "  -fail_from R  ranks from R on fail while the others wait for them\n"
                           "  -fault        a fault in the program\n"
                           "  -status S     the exit status that the last rank sets\n";

static PetscErrorCode Decay(TS ts, PetscReal t, Vec X, Vec F, void *ctx)
{
  PetscFunctionBeginUser;
  (void)ts, (void)t, (void)ctx;
  PetscCall(VecAXPBY(F, -1, 0, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(int *status)
{
  PetscInt64  n = 0, frames = 0, fail_from = PetscGlobalSize, last_status = 0;
  PetscInt    steps;
  PetscReal   c     = 1, end;
  PetscBool   quiet = PETSC_FALSE, fault = PETSC_FALSE;
  const char *b = "", *o = "";
  TS          ts;
  Vec         X;

  PetscFunctionBeginUser;
  PetscCall(ProgramGetInt("-n", 1, INT64_MAX, &n, NULL));
  PetscCall(ProgramGetInt("-frames", 0, 1000, &frames, NULL));
  PetscCall(ProgramGetInt("-fail_from", 0, 100, &fail_from, NULL));
  PetscCall(ProgramGetInt("-status", 0, 100, &last_status, NULL));
  PetscCall(ProgramGetReal("-c", DBL_MIN, 1e6, &c, NULL));
  PetscCall(ProgramGetText("-b", &b, NULL));
  PetscCall(ProgramGetText("-o", &o, NULL));
  PetscCall(ProgramGetFlag("-quiet", &quiet));
  PetscCall(ProgramGetFlag("-fault", &fault));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, 1, PETSC_DETERMINE, &X));
  PetscCall(VecSet(X, 1));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetType(ts, TSRK));
  PetscCall(TSSetRHSFunction(ts, NULL, Decay, NULL));
  PetscCall(TSSetMaxTime(ts, 0.2));
  PetscCall(TSSetMaxSteps(ts, 3));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(ProgramCheckOptions());

  PetscCheck(!fault, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "a fault");
  PetscCheck(PetscGlobalRank < fail_from, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "rank %d failed", PetscGlobalRank);
  PetscCall(TSGetMaxSteps(ts, &steps));
  PetscCall(TSGetMaxTime(ts, &end));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "n=%" PetscInt64_FMT "\nc=%.17g\nb=%s\no=%s\nquiet=%d\nsteps=%" PetscInt_FMT "\nend=%.17g\n", n,
                        c, b, o, (int)quiet, steps, end));
  PetscCall(TSSolve(ts, X));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&X));
  if (PetscGlobalRank == PetscGlobalSize - 1) *status = (int)last_status;
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return ProgramMain(argc, argv, "options", help, Run);
}
