/* LyapTSSolveGlobal() and LyapTSFindLargestStep() in a host with its own TS, on a communicator of its own. */
#include "paper_checks.h"
#include "compat.h"

#define N 3

/* x_i' = -(i + 1) (x_i - cos t) - sin t, from 2: x_i = cos t + exp(-(i + 1) t). */
static PetscErrorCode Forced(PETSC_UNUSED TS ts, PetscReal t, Vec X, Vec F, void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(Match(F, (PetscReal[N]){-1, -2, -3}, NULL));
  PetscCall(VecCopy(X, ctx));
  PetscCall(VecShift(ctx, -cos(t)));
  PetscCall(VecPointwiseMult(F, F, ctx));
  PetscCall(VecShift(F, -sin(t)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt  monitored, hooked;
  PetscReal error;
  Vec       work;
} Host;

static PetscErrorCode Monitor(PETSC_UNUSED TS ts, PetscInt step, PetscReal t, Vec X, void *ctx)
{
  Host     *host = ctx;
  PetscReal error;

  PetscFunctionBeginUser;
  EXPECT(step == host->monitored++, "The monitor saw step %d out of turn", (int)step);
  PetscCall(Match(host->work, (PetscReal[N]){cos(t) + exp(-t), cos(t) + exp(-2 * t), cos(t) + exp(-3 * t)}, NULL));
  PetscCall(VecAXPY(host->work, -1, X));
  PetscCall(VecNorm(host->work, NORM_2, &error));
  host->error = PetscMax(host->error, error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Hook(TS ts)
{
  Host *host;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &host));
  host->hooked++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(MPI_Comm comm, TSType type, PetscReal tol)
{
  Host              host = {0};
  LyapGlobalReport  report;
  TSConvergedReason reason;
  TSAdapt           rule;
  PetscReal         t, h, distance;
  TS                ts;
  Vec               X;

  PetscFunctionBeginUser;
  PetscCall(VecCreateMPI(comm, PETSC_DECIDE, N, &X));
  PetscCall(VecDuplicate(X, &host.work));
  PetscCall(VecSet(X, 2));
  PetscCall(TSCreate(comm, &ts));
  PetscCall(TSSetType(ts, type));
  PetscCall(TSSetRHSFunction(ts, NULL, Forced, host.work));
  PetscCall(TSSetSolution(ts, X));
  PetscCall(TSSetApplicationContext(ts, &host));
  PetscCall(TSSetPostStep(ts, Hook));
  PetscCall(TSMonitorSet(ts, Monitor, &host, NULL));

  /* For Euler and V = |x|^2 / 2, the largest step is -x'f / |f|^2 = 12/14. The search leaves no trace. */
  PetscCall(LyapTSUseRule(ts, &rule));
  PetscCall(LyapTSFindLargestStep(ts, &h));
  EXPECT(strcmp(type, TSEULER) || fabs(h - 12.0 / 14) < 1e-10, "The largest step is %.12g", h);
  PetscCall(Match(X, (PetscReal[N]){2, 2, 2}, &distance));
  PetscCall(TSGetTime(ts, &t));
  EXPECT(distance == 0 && t == 0 && !host.monitored, "The search moved the TS");

  PetscCall(TSAdaptSetType(rule, TSADAPTNONE)); /* the forcing makes V rise */
  EXPECT_ERROR(PETSC_ERR_ARG_WRONGSTATE, LyapTSSolveGlobal(ts, tol, NULL));
  PetscCall(TSSetMaxTime(ts, 8));
  EXPECT_ERROR(PETSC_ERR_NOT_CONVERGED, LyapTSSolveGlobal(ts, 1e-16, NULL));
  PetscCall(LyapTSSolveGlobal(ts, tol, &report));
  PetscCall(TSGetSolveTime(ts, &t));
  PetscCall(TSGetConvergedReason(ts, &reason));
  EXPECT(t == 8 && reason == TS_CONVERGED_TIME && host.hooked == host.monitored - 1, "%s ended at %g", type, t);
  EXPECT(host.error < tol && host.error > 0.2 * tol && report.estimate < tol, "%s: error %g, estimate %g, tolerance %g",
         type, host.error, report.estimate, tol);
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&X));
  PetscCall(VecDestroy(&host.work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The span's slots and the trajectory hold the accepted pass, and nothing of the trial passes. */
static PetscErrorCode SolveAndKeep(MPI_Comm comm)
{
  PetscReal    times[] = {0, 0.013, 1, 1.0001, 3}, tol = 1e-6;
  Host         host = {0};
  PetscInt     n, steps;
  TSTrajectory trajectory;
  TSAdapt      rule;
  TS           ts;
  Vec          X, *kept;

  PetscFunctionBeginUser;
  PetscCall(VecCreateMPI(comm, PETSC_DECIDE, N, &X));
  PetscCall(VecDuplicate(X, &host.work));
  PetscCall(VecSet(X, 2));
  PetscCall(TSCreate(comm, &ts));
  PetscCall(TSSetType(ts, TSRK));
  PetscCall(TSSetRHSFunction(ts, NULL, Forced, host.work));
  PetscCall(TSSetSolution(ts, X));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetTimeSpan(ts, 5, times));
  PetscCall(LyapTSUseRule(ts, &rule));
  PetscCall(TSAdaptLyapunovSetLetThrough(rule, PETSC_TRUE));
  PetscCall(TSSetSaveTrajectory(ts));
  PetscCall(TSGetTrajectory(ts, &trajectory));
  PetscCall(TSTrajectorySetType(trajectory, ts, TSTRAJECTORYMEMORY));
  PetscCall(LyapTSSolveGlobal(ts, tol, NULL));
  PetscCall(LyapTSGetKeptSolutions(ts, &n, &kept));
  EXPECT(n == 5, "%d times of the span are kept", (int)n);
  for (PetscInt k = 0; k < n; k++) PetscCall(Monitor(ts, k, times[k], kept[k], &host));
  EXPECT(host.error < tol, "The span is off by %g", host.error);
  PetscCall(TSGetStepNumber(ts, &steps));
  PetscCall(TSTrajectoryGetNumSteps(trajectory, &n));
  EXPECT(n == steps + 1, "The trajectory holds %d states of %d steps", (int)n, (int)steps);
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&X));
  PetscCall(VecDestroy(&host.work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  MPI_Comm    comm;
  PetscMPIInt rank;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, rank / 2, rank, &comm));
  PetscCall(Solve(comm, TSEULER, 1e-2));
  PetscCall(Solve(comm, TSRK, 1e-6));
  PetscCall(Solve(comm, TSSSP, 1e-4));
  PetscCall(SolveAndKeep(comm));
  PetscCallMPI(MPI_Comm_free(&comm));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "passed\n"));
  PetscCall(PetscFinalize());
  return 0;
}
