#include "trial.h"
#include "findings.h"

#define WORLD           PETSC_COMM_WORLD
#define SNAPSHOT_POINTS 1024
#define PROFILE_POINTS  8192

static PetscErrorCode TakeSnapshot(const Solver *solver, PetscInt field, Snapshot *snapshot)
{
  PetscInt first = 0;
  Probes   probes;

  PetscFunctionBegin;
  PetscCall(ProbesCreate(solver->balance, field, SNAPSHOT_POINTS, &probes));
  PetscCallMPI(MPI_Scan(&probes.n, &first, 1, MPIU_INT, MPI_SUM, WORLD));
  PetscCallMPI(MPI_Allreduce(&probes.n, &snapshot->n, 1, MPIU_INT, MPI_SUM, WORLD));
  PetscCall(PetscCalloc1(snapshot->n, &snapshot->point));
  for (PetscInt i = 0, k = first - probes.n; i < probes.n; i++, k++) {
    for (int d = 0; d < 3; d++) snapshot->point[k].z[d] = probes.z[d][i];
    snapshot->point[k].x = probes.x[i];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, snapshot->point, 4 * (PetscMPIInt)snapshot->n, MPIU_REAL, MPI_SUM, WORLD));
  PetscCall(ProbesDestroy(&probes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises *gap to the largest difference between the field and the snapshot. */
static PetscErrorCode CompareWith(const Solver *solver, PetscInt field, const Snapshot *snapshot, PetscReal *gap)
{
  const PetscScalar *all;
  PetscReal          x;
  Nodes              nodes;
  Vec                X;

  PetscFunctionBegin;
  PetscCall(NodesGet(solver->balance, &nodes));
  PetscCall(LyapBalanceGetSolution(solver->balance, &X));
  PetscCall(VecGetArrayRead(X, &all));
  for (PetscInt k = 0; k < snapshot->n && nodes.owned; k++)
    if (NodesInterpolate(&nodes, nodes.first, nodes.count, &all[(size_t)field * (size_t)nodes.size],
                         nodes.fields * nodes.size, snapshot->point[k].z, &x))
      *gap = fmax(*gap, fabs(x - snapshot->point[k].x));
  PetscCall(VecRestoreArrayRead(X, &all));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, gap, 1, MPIU_REAL, MPI_MAX, WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A coarse grid may miss a narrow profile altogether, and then sees no error. */
static PetscErrorCode MeasureMisfit(const Solver *solver, PetscInt field, PetscReal *misfit)
{
  const Problem   *problem                   = solver->problem;
  PetscReal        z[3][BUNDLE]              = {0}, t[BUNDLE], x[BUNDLE];
  const PetscReal *variables[VARIABLE_COUNT] = {[VARIABLE_Z] = z[0], z[1], z[2], t};
  Snapshot         profile                   = {.n = PROFILE_POINTS};

  PetscFunctionBegin;
  if (!problem->field[field].profile.term.function) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(profile.n, &profile.point));
  for (PetscInt first = 0; first < profile.n; first += BUNDLE) {
    for (int i = 0; i < BUNDLE; i++) {
      t[i] = solver->start;
      for (PetscInt d = 0; d < problem->dimensions; d++)
        z[d][i] = problem->length[d] * EvenSequence(problem->dimensions, d, first + i + 1);
    }
    PetscCall(CoefficientEvaluate(&problem->field[field].profile, BUNDLE, variables, x));
    for (int i = 0; i < BUNDLE; i++) {
      for (int d = 0; d < 3; d++) profile.point[first + i].z[d] = z[d][i];
      profile.point[first + i].x = x[i];
    }
  }
  PetscCall(CompareWith(solver, field, &profile, misfit));
  PetscCall(PetscFree(profile.point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialCost(const Solver *solver, double *cost)
{
  LyapBalanceInfo info;

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetInfo(solver->balance, &info));
  *cost = (double)info.evaluations * ResolutionPoints(&solver->resolution) * (double)info.fields *
          (1 + (double)info.order / 4);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Solver *solver, Findings *findings, PetscInt frames, const Trial *coarser, Trial *trial)
{
  const PetscInt fields = solver->problem->fields;

  PetscFunctionBegin;
  PetscCall(TSMonitorCancel(solver->ts));
  PetscCall(TSSetMaxSteps(solver->ts, PETSC_INT_MAX));
  PetscCall(SolverLoadProfiles(solver));
  PetscCall(SolverSetTimes(solver));
  for (PetscInt i = 0; i < fields; i++) PetscCall(MeasureMisfit(solver, i, &trial->misfit));
  PetscCall(SolverSetUp(solver));
  PetscCall(FindingsCreate(solver, findings));
  for (PetscInt frame = 1; frame <= frames; frame++) {
    const PetscReal t = frame == frames
                            ? solver->end
                            : solver->start + (solver->end - solver->start) * (PetscReal)frame / (PetscReal)frames;
    PetscReal       reached;

    PetscCall(LyapBalanceAdvance(solver->balance, t));
    PetscCall(TSGetTime(solver->ts, &reached));
    PetscCheck(reached == t, WORLD, PETSC_ERR_NOT_CONVERGED, "A trial run for -error failed at t = %.6g", reached);
    PetscCall(FindingsAdd(solver, t, 3 * TRIAL_FRAMES, findings));
    for (PetscInt i = 0; i < fields; i++, trial->count++) {
      PetscCall(TakeSnapshot(solver, i, &trial->snapshots[trial->count]));
      if (coarser) PetscCall(CompareWith(solver, i, &coarser->snapshots[trial->count], &trial->gap));
    }
  }
  for (const FieldFindings *f = findings->field; f < findings->field + fields; f++) {
    trial->error = f->estimated > 0 || isnan(trial->error) ? NAN : fmax(trial->error, f->error);
    trial->size  = fmax(trial->size, fmax(FindingsSize(f), fmax(-f->first_min, f->first_max)));
  }
  PetscCall(TrialCost(solver, &trial->cost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialRun(const Problem *problem, const Resolution *resolution, PetscInt64 frames, const Trial *coarser,
                        Trial *trial)
{
  const PetscInt count = (PetscInt)PetscMin(frames, TRIAL_FRAMES);
  Findings      *findings;
  Solver         solver;

  PetscFunctionBegin;
  *trial = (Trial){.resolution = *resolution};
  PetscCall(PetscCalloc1(count * problem->fields, &trial->snapshots));
  PetscCall(PetscNew(&findings));
  PetscCall(SolverCreate(problem, resolution, &solver));
  PetscCall(Solve(&solver, findings, count, coarser, trial));
  PetscCall(FindingsDestroy(findings));
  PetscCall(PetscFree(findings));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialDestroy(Trial *trial)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < trial->count; k++) PetscCall(PetscFree(trial->snapshots[k].point));
  PetscCall(PetscFree(trial->snapshots));
  trial->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
