#include "trial.h"

#define WORLD       PETSC_COMM_WORLD
#define MOST_FRAMES 100
#define MOST_BLIND  1e7 /* the cost beyond which a grid is taken to see the coefficients, which may be singular */

PetscErrorCode TrialBegin(const Solver *solver, PetscInt64 frames, Trial *trial)
{
  PetscFunctionBegin;
  *trial = (Trial){.resolution = solver->resolution, .frames = frames};
  PetscCall(PetscCalloc1(PetscMin(frames, MOST_FRAMES) * solver->problem->fields, &trial->snapshots));
  PetscCall(Inspect(solver, &trial->terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The next frame to get snapshots, and the time of a frame. */
static PetscInt64 NextFrame(const Trial *trial)
{
  return PetscMin(trial->seen + (trial->frames - 1) / MOST_FRAMES + 1, trial->frames);
}

static PetscReal FrameTime(const Solver *solver, const Trial *trial, PetscReal frame)
{
  const PetscReal frames = (PetscReal)trial->frames;

  return frame == frames ? solver->end : solver->start + (solver->end - solver->start) * frame / frames;
}

PetscErrorCode TrialSeeFrame(const Solver *solver, PetscReal t, const Trial *coarser, Trial *trial)
{
  PetscFunctionBegin;
  if (trial->seen == trial->frames || t < FrameTime(solver, trial, (PetscReal)NextFrame(trial) - 0.5))
    PetscFunctionReturn(PETSC_SUCCESS);
  trial->seen = NextFrame(trial);
  for (PetscInt i = 0; i < solver->problem->fields; i++, trial->count++) {
    PetscCall(NodesRaiseModes(solver->balance, i, trial->held[i]));
    PetscCall(SnapshotTake(solver, i, &trial->snapshots[trial->count]));
    if (coarser) PetscCall(SnapshotCompare(solver, i, &coarser->snapshots[trial->count], &trial->gap));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The library finds the missing mode from the top one, which vanishes where a peak sits in the middle of an element.
   This finds it from those of its own parity, as for a wave: its mode k goes as w^k/(2k - 1)!!. */
static PetscReal NextMode(PetscInt order, const PetscReal held[])
{
  const PetscReal k = 2 * (PetscReal)order, last = held[order - 2];

  return order < 6 ? 0 : last * fmin(last / held[order - 4], 1) * (k - 5) * (k - 7) / ((k - 1) * (k - 3));
}

/* A smooth field's modes fall ever faster. Where the last fall more slowly, something sharp, such as a thin layer, is
   showing through. The error there is a third of the top mode; at a kink several times it; elsewhere a thirtieth.
   A line with diffusion has such a layer at its outlet, before it shows. */
static PetscReal HiddenError(PetscBool kinked, PetscBool layered, PetscInt order, const PetscReal held[])
{
  PetscBool level = PETSC_FALSE;

  for (PetscInt k = 6; k < order; k++) level = level || held[k] * held[k - 4] > 1.5 * PetscSqr(held[k - 2]);
  return held[order - 1] * (kinked ? 6 : level ? 0.3 : layered ? 0.2 : 0);
}

PetscErrorCode TrialEnd(const Solver *solver, const Findings *findings, Trial *trial)
{
  const Problem *problem = solver->problem;
  const PetscInt order   = solver->resolution.order;
  PetscInt       steps, rejected;
  PetscReal      rtol;
  PetscBool      own, layered = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < problem->fields && ProblemHasOutlets(problem); i++)
    layered = layered || problem->field[i].diffusion > 0;
  for (PetscInt i = 0; i < problem->fields; i++) {
    const FieldFindings *f = &findings->field[i];
    /* A profile from a file is known only at each grid's own points. */
    const PetscBool from_file = problem->field[i].profile_file.text != NULL;

    trial->error  = f->estimated > 0 || from_file || isnan(trial->error) ? NAN : fmax(trial->error, f->error);
    trial->mode   = fmax(trial->mode, 3 * findings->mode[i] + NextMode(order, trial->held[i]));
    trial->size   = fmax(trial->size, fmax(FindingsSize(f), fmax(-f->first_min, f->first_max)));
    trial->hidden = fmax(trial->hidden, HiddenError(trial->terms.kinked, layered, order, trial->held[i]));
    if (from_file && 2 * solver->resolution.n[0] < PetscMin(problem->resolution.n[0], 512))
      trial->terms.misses = PETSC_TRUE;
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)solver->ts, TSBALANCE, &own));
  PetscCall(TSGetTolerances(solver->ts, NULL, NULL, &rtol, NULL));
  trial->blurred  = findings->steps != STEPS_MATCHED || solver->resolution.courant > 0;
  trial->noise    = trial->size * (own ? 1e-13 : 1e-11);
  trial->stepping = trial->blurred ? 0 : trial->size * (own ? solver->resolution.step_tolerance / 3 : 30 * rtol);
  PetscCall(TSGetStepNumber(solver->ts, &steps));
  PetscCall(TSGetStepRejections(solver->ts, &rejected));
  trial->cost  = ((double)steps + (double)rejected) * ResolutionPoints(&solver->resolution) * (double)problem->fields;
  trial->blind = trial->seen < trial->frames || (trial->terms.misses && trial->cost < MOST_BLIND);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a coarse grid an undershoot may blow up, where the true field does not. That only rules out the grid. */
static PetscErrorCode Advance(const Solver *solver, PetscReal t, PetscBool *arrived)
{
  const PetscBool coarse = ResolutionPoints(&solver->resolution) < 400 * pow(10, (double)solver->problem->dimensions);
  PetscErrorCode  failure;
  PetscReal       reached;

  PetscFunctionBegin;
  if (coarse) PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  failure = LyapBalanceAdvance(solver->balance, t);
  if (coarse) PetscCall(PetscPopErrorHandler());
  else PetscCall(failure);
  PetscCall(TSGetTime(solver->ts, &reached));
  *arrived = !failure && reached == t;
  PetscCheck(*arrived || coarse, WORLD, PETSC_ERR_NOT_CONVERGED, "A trial run for -error failed at t = %.6g", reached);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Solver *solver, Findings *findings, PetscInt64 frames, const Trial *coarser, Trial *trial)
{
  const double measured = (double)PetscMin(frames, MOST_FRAMES);
  PetscBool    arrived;

  PetscFunctionBegin;
  PetscCall(TSMonitorCancel(solver->ts));
  PetscCall(TSSetMaxSteps(solver->ts, PETSC_INT_MAX));
  PetscCall(SolverLoadProfiles(solver));
  PetscCall(SolverSetTimes(solver));
  PetscCall(SolverSetUp(solver));
  PetscCall(TrialBegin(solver, frames, trial));
  PetscCall(FindingsCreate(solver, findings));
  PetscCall(FindingsAdd(solver, solver->start, 5 * measured, findings));
  while (trial->seen < frames) {
    const PetscReal t = FrameTime(solver, trial, (PetscReal)NextFrame(trial));

    PetscCall(Advance(solver, t, &arrived));
    if (!arrived) break;
    PetscCall(FindingsAdd(solver, t, 5 * measured, findings));
    PetscCall(TrialSeeFrame(solver, t, coarser, trial));
  }
  PetscCall(TrialEnd(solver, findings, trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialRun(const Problem *problem, const Resolution *resolution, PetscInt64 frames, const Trial *coarser,
                        Trial *trial)
{
  Findings *findings;
  Solver    solver;

  PetscFunctionBegin;
  PetscCall(PetscNew(&findings));
  PetscCall(SolverCreate(problem, resolution, &solver));
  PetscCall(Solve(&solver, findings, frames, coarser, trial));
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
