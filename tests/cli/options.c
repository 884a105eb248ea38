/* A small program on ProgramMainDeclared(): prints the options that it read, and solves x' = -x. */
#include "cli/program.h"
#include "compat.h"

#include <float.h>
#include <lyaptssys.h>

static const char help[] = "Solves x' = -x.\n";

static const OptionDeclaration options[] = {
    {.name = "n", .kind = OPTION_VALUE},
    {.name = "c", .kind = OPTION_VALUE},
    {.name = "b", .kind = OPTION_VALUE},
    {.name = "o", .kind = OPTION_FILE},
    {.name = "frames", .kind = OPTION_VALUE},
    {.name = "matrix", .kind = OPTION_FILE}, /* never read */
    {.name = "quiet", .kind = OPTION_FLAG},
    {.name = "fields", .kind = OPTION_LIST},
    {.name = "parameters", .kind = OPTION_LIST},
    {.name = "source", .kind = OPTION_VALUE, .per_field = true},
    {.name = "fail_from", .kind = OPTION_VALUE}, /* these ranks fail while the others wait for them */
    {.name = "fault", .kind = OPTION_FLAG},
    {.name = "bytes", .kind = OPTION_VALUE},  /* to allocate */
    {.name = "status", .kind = OPTION_VALUE}, /* that the last rank sets */
    {0},
};

static PetscErrorCode PrintSources(void)
{
  const char *fields = "";

  PetscFunctionBeginUser;
  PetscCall(ProgramGetText("-fields", &fields, NULL));
  for (size_t n; (n = DeclaredNextField(&fields)); fields += n) {
    const char *source = "";
    char        option[64];

    PetscCall(PetscSNPrintf(option, sizeof(option), "-%.*s_source", (int)n, fields));
    PetscCheck(ProgramFindOption(option + 1), PETSC_COMM_WORLD, PETSC_ERR_PLIB, "%s is not declared", option);
    PetscCall(ProgramGetText(option, &source, NULL));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s=%s\n", option + 1, source));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Decay(TS ts, PetscReal t, Vec X, Vec F, void *ctx)
{
  PetscFunctionBeginUser;
  (void)ts, (void)t, (void)ctx;
  PetscCall(VecAXPBY(F, -1, 0, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(int *status)
{
  PetscInt64  n = 0, frames = 0, fail_from = PetscGlobalSize, last_status = 0, bytes = 0;
  char       *memory;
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
  PetscCall(ProgramGetInt("-bytes", 0, INT64_MAX, &bytes, NULL));
  PetscCall(PetscMalloc((size_t)bytes, &memory));
  PetscCall(PetscFree(memory));
  PetscCall(PrintSources());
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
  return ProgramMainDeclared(argc, argv, "options", help, options, Run);
}
