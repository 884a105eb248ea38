/* u_t = u_xx + u_yy on the unit square with u = -boundary on its edge: a host that knows nothing of lyapts.
   It prints the time of each step; -ts_monitor_solution saves the states. */
#include <petscdmda.h>
#include <petscts.h>

static PetscErrorCode Laplacian(DMDALocalInfo *info, PetscReal t, void *state, void *rate, void *ctx)
{
  PetscScalar   **u = state, **f = rate;
  const PetscReal edge = *(PetscReal *)ctx, cells = (PetscReal)(info->mx + 1);

  (void)t;
  for (PetscInt j = info->ys; j < info->ys + info->ym; j++)
    for (PetscInt i = info->xs; i < info->xs + info->xm; i++)
      f[j][i] = cells * cells *
                ((i ? u[j][i - 1] : edge) + (i < info->mx - 1 ? u[j][i + 1] : edge) + (j ? u[j - 1][i] : edge) +
                 (j < info->my - 1 ? u[j + 1][i] : edge) - 4 * u[j][i]);
  return 0;
}

static PetscErrorCode PrintTime(TS ts, PetscInt step, PetscReal t, Vec U, void *ctx)
{
  (void)ts, (void)step, (void)U, (void)ctx;
  return PetscPrintf(PETSC_COMM_WORLD, "time %.17e\n", t);
}

int main(int argc, char **argv)
{
  PetscReal     edge = 0;
  PetscScalar **u;
  DMDALocalInfo info;
  DM            da;
  Vec           U;
  TS            ts;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-boundary", &edge, NULL));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 9, 9, PETSC_DECIDE, 1,
                         1, 1, NULL, NULL, &da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDATSSetRHSFunctionLocal(da, INSERT_VALUES, Laplacian, &edge));
  PetscCall(DMCreateGlobalVector(da, &U));
  PetscCall(DMDAGetLocalInfo(da, &info));
  PetscCall(DMDAVecGetArray(da, U, &u));
  for (PetscInt j = info.ys; j < info.ys + info.ym; j++)
    for (PetscInt i = info.xs; i < info.xs + info.xm; i++) u[j][i] = i < 4 && j > 2;
  PetscCall(DMDAVecRestoreArray(da, U, &u));

  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetDM(ts, da));
  PetscCall(TSSetType(ts, TSRK));
  PetscCall(TSSetMaxTime(ts, 0.5));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSMonitorSet(ts, PrintTime, NULL, NULL));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, U));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&U));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return 0;
}
