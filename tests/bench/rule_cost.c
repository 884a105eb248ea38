static const char help[] =
    "Cost of a step with -ts_adapt_type lyapunov and stable beside PETSc's own adaptor, for rk 5dp by default.\n"
    "The right-hand side is as cheap as can be, which is the worst case for the rule. All take the same steps.\n"
    "  -n 1000000 -steps 10 -rounds 9, and any option of TS\n";

#include <lyaptsadapt.h>
#include <lyaptsstable.h>
#include "compat.h"

#define MOST_ROUNDS 101

enum {
  OWN,
  LYAPUNOV,
  STABLE,
  ADAPTORS
};

static long reductions, evaluations;

/* MPI's profiling interface sees PETSc's reductions and the library's alike. */
#undef MPI_Allreduce
int MPI_Allreduce(const void *in, void *out, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm)
{
  reductions++;
  return PMPI_Allreduce(in, out, count, type, op, comm);
}

/* Pairs of x' = (-x1 + x2, -x1 - x2). */
static PetscErrorCode Spirals(TS ts, PetscReal t, Vec X, Vec F, void *ctx)
{
  const PetscScalar *x;
  PetscScalar       *f;
  PetscInt           n;

  PetscFunctionBeginUser;
  (void)ts, (void)t, (void)ctx;
  evaluations++;
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayWrite(F, &f));
  for (PetscInt i = 0; i < n; i += 2) {
    f[i]     = -x[i] + x[i + 1];
    f[i + 1] = -x[i] - x[i + 1];
  }
  PetscCall(VecRestoreArrayWrite(F, &f));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first steps allocate, so they are taken here. */
static PetscErrorCode Create(PetscInt n, int adaptor, TS *ts)
{
  TSAdapt adapt;
  Vec     X;

  PetscFunctionBeginUser;
  PetscCall(VecCreate(PETSC_COMM_WORLD, &X));
  PetscCall(VecSetSizes(X, PETSC_DECIDE, n + n % 2));
  PetscCall(VecSetBlockSize(X, 2));
  PetscCall(VecSetType(X, VECSTANDARD));
  PetscCall(VecSet(X, 1));
  PetscCall(TSCreate(PETSC_COMM_WORLD, ts));
  PetscCall(TSSetSolution(*ts, X));
  PetscCall(VecDestroy(&X));
  PetscCall(TSSetRHSFunction(*ts, NULL, Spirals, NULL));
  PetscCall(TSSetType(*ts, TSRK));
  PetscCall(TSRKSetType(*ts, TSRK5DP));
  PetscCall(TSSetTimeStep(*ts, 0.01));
  PetscCall(TSSetMaxTime(*ts, 1e3));
  PetscCall(TSSetExactFinalTime(*ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSGetAdapt(*ts, &adapt));
  PetscCall(TSAdaptSetStepLimits(adapt, 0, 0.01));
  if (adaptor == LYAPUNOV) PetscCall(LyapTSUseRule(*ts, NULL));
  if (adaptor == STABLE) PetscCall(LyapTSUseStable(*ts, NULL));
  PetscCall(TSSetFromOptions(*ts));
  PetscCall(TSRestartStep(*ts));
  for (int k = 0; k < 2; k++) PetscCall(TSStep(*ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const char *names[] = {"own", "lyapunov", "stable"};
  PetscInt    n = 1000000, steps = 10, rounds = 9;
  PetscReal   seconds[ADAPTORS][MOST_ROUNDS];
  long        counts[ADAPTORS][2] = {{0}};
  TS          ts[ADAPTORS];

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-steps", &steps, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-rounds", &rounds, NULL));
  PetscCheck(n > 0 && steps > 0 && rounds > 0 && rounds <= MOST_ROUNDS, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "-n, -steps and -rounds must be positive, and -rounds at most %d", MOST_ROUNDS);
  for (int k = 0; k < ADAPTORS; k++) PetscCall(Create(n, k, &ts[k]));
  for (PetscInt round = 0; round < rounds; round++)
    for (int k = 0; k < ADAPTORS; k++) {
      const double start = MPI_Wtime();

      reductions = evaluations = 0;
      for (PetscInt step = 0; step < steps; step++) PetscCall(TSStep(ts[k]));
      seconds[k][round] = (MPI_Wtime() - start) / (double)steps;
      counts[k][0] += reductions;
      counts[k][1] += evaluations;
    }
  if (PetscDefined(USE_DEBUG)) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "A debug build of PETSc adds reductions.\n"));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "adaptor   median ms/step  reductions/step  right-hand sides/step\n"));
  for (int k = 0; k < ADAPTORS; k++) {
    PetscCall(PetscSortReal(rounds, seconds[k]));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-9s %14.3f %16.2f %22.2f\n", names[k], 1e3 * seconds[k][rounds / 2],
                          (double)counts[k][0] / (double)(rounds * steps),
                          (double)counts[k][1] / (double)(rounds * steps)));
    PetscCall(TSDestroy(&ts[k]));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "ratio %.3f\n", seconds[LYAPUNOV][rounds / 2] / seconds[OWN][rounds / 2]));
  PetscCall(
      PetscPrintf(PETSC_COMM_WORLD, "ratio of stable %.3f\n", seconds[STABLE][rounds / 2] / seconds[OWN][rounds / 2]));
  PetscCall(PetscFinalize());
  return 0;
}
