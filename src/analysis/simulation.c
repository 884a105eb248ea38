#include "simulation.h"
#include <float.h>

/* The search goes a little past the end, since a switch at the end itself must not leak into the last step. */
static PetscErrorCode NextBreak(PetscReal t, PetscReal *next, void *ctx)
{
  Simulation     *sim    = ctx;
  const PetscReal beyond = sim->end + 64 * DBL_EPSILON * fabs(sim->end);

  PetscFunctionBegin;
  if (t < sim->searched_from || t >= sim->found_at) {
    sim->searched_from = t;
    PetscCall(ModelNextBreak(sim->model, sim->start, beyond, t, sim->spacing, &sim->found_at));
  }
  *next = sim->found_at < beyond ? sim->found_at : INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SimulationCreate(LyapModel model, const Goal *goal, const GridChoice *grid, Simulation *sim)
{
  LyapBalance b;

  PetscFunctionBegin;
  PetscCall(LyapBalanceCreate(ModelComm(model), &b));
  *sim = (Simulation){.model = model, .goal = goal, .grid = *grid, .balance = b};
  PetscCall(BalanceUseModel(b, model, grid));
  if (ModelUsesTime(model)) PetscCall(LyapBalanceSetBreaks(b, NextBreak, sim));
  PetscCall(LyapBalanceGetTS(b, &sim->ts));
  PetscCall(LyapBalanceSetFromOptions(b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SimulationSetTimes(Simulation *sim)
{
  PetscReal crossing;

  PetscFunctionBegin;
  PetscCall(TSGetTime(sim->ts, &sim->start));
  PetscCall(TSGetMaxTime(sim->ts, &sim->end));
  if (sim->end >= PETSC_MAX_REAL) {
    PetscCall(ModelCrossingTime(sim->model, sim->start, &crossing));
    sim->end = sim->start + crossing;
    PetscCall(TSSetMaxTime(sim->ts, sim->end));
  }
  sim->spacing  = (sim->end - sim->start) / 1024;
  sim->found_at = -INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SimulationSetUp(Simulation *sim)
{
  LyapBalanceInfo info;

  PetscFunctionBegin;
  PetscCall(LyapBalanceSetUp(sim->balance));
  PetscCall(LyapBalanceGetInfo(sim->balance, &info));
  sim->spacing  = fmin(info.max_dt, (sim->end - sim->start) / 16);
  sim->found_at = -INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SimulationDestroy(Simulation *sim)
{
  PetscFunctionBegin;
  PetscCall(LyapBalanceDestroy(&sim->balance));
  PetscFunctionReturn(PETSC_SUCCESS);
}
