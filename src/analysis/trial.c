#include "trial.h"

#define MOST_FRAMES 100
#define MOST_BLIND  1e7 /* the cost beyond which a grid is taken to see the coefficients, which may be singular */

PetscErrorCode TrialBegin(const Simulation *sim, PetscInt64 frames, Trial *trial)
{
  PetscFunctionBegin;
  *trial = (Trial){.grid = sim->grid, .frames = frames};
  PetscCall(PetscCalloc1(PetscMin(frames, MOST_FRAMES) * sim->model->fields, &trial->snapshots));
  PetscCall(Inspect(sim, &trial->terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The next frame to get snapshots, and the time of a frame. */
static PetscInt64 NextFrame(const Trial *trial)
{
  return PetscMin(trial->seen + (trial->frames - 1) / MOST_FRAMES + 1, trial->frames);
}

static PetscReal FrameTime(const Simulation *sim, const Trial *trial, PetscReal frame)
{
  const PetscReal frames = (PetscReal)trial->frames;

  return frame == frames ? sim->end : sim->start + (sim->end - sim->start) * frame / frames;
}

PetscErrorCode TrialSeeFrame(const Simulation *sim, PetscReal t, const Trial *coarser, Trial *trial)
{
  PetscFunctionBegin;
  if (trial->seen == trial->frames || t < FrameTime(sim, trial, (PetscReal)NextFrame(trial) - 0.5))
    PetscFunctionReturn(PETSC_SUCCESS);
  trial->seen = NextFrame(trial);
  for (PetscInt i = 0; i < sim->model->fields; i++, trial->count++) {
    PetscCall(NodesRaiseModes(sim->balance, i, trial->held[i]));
    PetscCall(SnapshotTake(sim, i, &trial->snapshots[trial->count]));
    if (coarser) PetscCall(SnapshotCompare(sim, i, &coarser->snapshots[trial->count], &trial->gap));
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

PetscErrorCode TrialEnd(const Simulation *sim, const Findings *findings, Trial *trial)
{
  LyapModel      model = sim->model;
  const PetscInt order = sim->grid.order;
  PetscInt       steps, rejected;
  PetscReal      rtol;
  PetscBool      own, layered = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < model->fields && ModelHasOutlets(model); i++)
    layered = layered || model->field[i].diffusion > 0;
  for (PetscInt i = 0; i < model->fields; i++) {
    const FieldFindings *f = &findings->field[i];
    /* A profile from a file is known only at each grid's own points. */
    const PetscBool from_file = model->field[i].profile_file.text != NULL;

    trial->error  = f->estimated > 0 || from_file || isnan(trial->error) ? NAN : fmax(trial->error, f->error);
    trial->mode   = fmax(trial->mode, 3 * findings->mode[i] + NextMode(order, trial->held[i]));
    trial->size   = fmax(trial->size, fmax(FindingsSize(f), fmax(-f->first_min, f->first_max)));
    trial->hidden = fmax(trial->hidden, HiddenError(trial->terms.kinked, layered, order, trial->held[i]));
    if (from_file && 2 * sim->grid.n[0] < PetscMin(sim->goal->grid.n[0], 512)) trial->terms.misses = PETSC_TRUE;
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)sim->ts, TSBALANCE, &own));
  PetscCall(TSGetTolerances(sim->ts, NULL, NULL, &rtol, NULL));
  trial->blurred  = findings->steps != STEPS_MATCHED || sim->grid.courant > 0;
  trial->noise    = trial->size * (own ? 1e-13 : 1e-11);
  trial->stepping = trial->blurred ? 0 : trial->size * (own ? sim->grid.step_tolerance / 3 : 30 * rtol);
  PetscCall(TSGetStepNumber(sim->ts, &steps));
  PetscCall(TSGetStepRejections(sim->ts, &rejected));
  trial->cost  = ((double)steps + (double)rejected) * GridChoicePoints(&sim->grid) * (double)model->fields;
  trial->blind = trial->seen < trial->frames || (trial->terms.misses && trial->cost < MOST_BLIND);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a coarse grid an undershoot may blow up, where the true field does not. That only rules out the grid. */
static PetscErrorCode Advance(const Simulation *sim, PetscReal t, PetscBool *arrived)
{
  const PetscBool coarse = GridChoicePoints(&sim->grid) < 400 * pow(10, (double)sim->model->dimensions);
  PetscErrorCode  failure;
  PetscReal       reached;

  PetscFunctionBegin;
  if (coarse) PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  failure = LyapBalanceAdvance(sim->balance, t);
  if (coarse) PetscCall(PetscPopErrorHandler());
  else PetscCall(failure);
  PetscCall(TSGetTime(sim->ts, &reached));
  *arrived = !failure && reached == t;
  PetscCheck(*arrived || coarse, ModelComm(sim->model), PETSC_ERR_NOT_CONVERGED,
             "A trial run for -error failed at t = %.6g", reached);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Simulation *sim, Findings *findings, PetscInt64 frames, const Trial *coarser, Trial *trial)
{
  const double measured = (double)PetscMin(frames, MOST_FRAMES);
  PetscBool    arrived;

  PetscFunctionBegin;
  PetscCall(TSMonitorCancel(sim->ts));
  PetscCall(TSSetMaxSteps(sim->ts, PETSC_INT_MAX));
  PetscCall(BalanceLoadProfiles(sim->balance, sim->model));
  PetscCall(SimulationSetTimes(sim));
  PetscCall(SimulationSetUp(sim));
  PetscCall(TrialBegin(sim, frames, trial));
  PetscCall(FindingsCreate(sim, findings));
  PetscCall(FindingsAdd(sim, sim->start, 5 * measured, findings));
  while (trial->seen < frames) {
    const PetscReal t = FrameTime(sim, trial, (PetscReal)NextFrame(trial));

    PetscCall(Advance(sim, t, &arrived));
    if (!arrived) break;
    PetscCall(FindingsAdd(sim, t, 5 * measured, findings));
    PetscCall(TrialSeeFrame(sim, t, coarser, trial));
  }
  PetscCall(TrialEnd(sim, findings, trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialRun(LyapModel model, const Goal *goal, const GridChoice *grid, const Trial *coarser, Trial *trial)
{
  Findings  *findings;
  Simulation sim;

  PetscFunctionBegin;
  PetscCall(PetscNew(&findings));
  PetscCall(SimulationCreate(model, goal, grid, &sim));
  PetscCall(Solve(&sim, findings, goal->frames, coarser, trial));
  PetscCall(FindingsDestroy(findings));
  PetscCall(PetscFree(findings));
  PetscCall(SimulationDestroy(&sim));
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
