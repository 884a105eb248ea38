static const char help[] =
    "The Allen-Cahn equation u_t = eps^2 (u_xx + u_yy) + u - u^3 on the periodic unit square, by arkimex.\n"
    "It is the gradient flow of the free energy V = integral of eps^2 |grad u|^2 / 2 + (1 - u^2)^2 / 4,\n"
    "which the Lyapunov rule keeps from rising. Add -ts_adapt_type basic to see PETSc's own step control,\n"
    "or -ts_adapt_type stable for a guard that is not given the energy.\n"
    "  -eps 0.03  -da_grid_x 64  -da_grid_y 64  -ts_max_time 200\n";

#include <lyaptsadapt.h>
#include <petscdmda.h>

typedef struct {
  PetscReal eps, cx, cy, area; /* cx = (eps/dx)^2 */
  PetscReal V, largest_rise;   /* what the monitor has seen */
  PetscInt  rises, reactions;
} Model;

static PetscReal Diffusion(const Model *m, PetscScalar **u, PetscInt i, PetscInt j)
{
  return m->cx * (u[j][i - 1] - 2 * u[j][i] + u[j][i + 1]) + m->cy * (u[j - 1][i] - 2 * u[j][i] + u[j + 1][i]);
}

static PetscReal Reaction(PetscReal u)
{
  return u - u * u * u;
}

/* The stiff part, u_t minus diffusion, is implicit. */
static PetscErrorCode Implicit(DMDALocalInfo *info, PetscReal t, void *state, void *rate, void *residual, void *ctx)
{
  PetscScalar **udot = rate, **f = residual;

  (void)t;
  for (PetscInt j = info->ys; j < info->ys + info->ym; j++)
    for (PetscInt i = info->xs; i < info->xs + info->xm; i++) f[j][i] = udot[j][i] - Diffusion(ctx, state, i, j);
  return 0;
}

static PetscErrorCode Jacobian(DMDALocalInfo *info, PetscReal t, void *u, void *udot, PetscReal shift, Mat J, Mat P,
                               void *ctx)
{
  const Model      *m        = ctx;
  const PetscScalar values[] = {shift + 2 * m->cx + 2 * m->cy, -m->cx, -m->cx, -m->cy, -m->cy};

  PetscFunctionBeginUser;
  (void)t, (void)u, (void)udot, (void)J;
  for (PetscInt j = info->ys; j < info->ys + info->ym; j++)
    for (PetscInt i = info->xs; i < info->xs + info->xm; i++) {
      const MatStencil star[] = {
          {.i = i, .j = j}, {.i = i - 1, .j = j}, {.i = i + 1, .j = j}, {.i = i, .j = j - 1}, {.i = i, .j = j + 1}};

      PetscCall(MatSetValuesStencil(P, 1, star, 5, star, values, INSERT_VALUES));
    }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

static PetscErrorCode Explicit(DMDALocalInfo *info, PetscReal t, void *state, void *rate, void *ctx)
{
  PetscScalar **u = state, **g = rate;

  (void)t;
  ((Model *)ctx)->reactions++;
  for (PetscInt j = info->ys; j < info->ys + info->ym; j++)
    for (PetscInt i = info->xs; i < info->xs + info->xm; i++) g[j][i] = Reaction(u[j][i]);
  return 0;
}

/* sums = V and L_f V. With these one-sided differences the gradient of V is exactly -area f, so L_f V = -area |f|^2. */
static PetscErrorCode Integrate(TS ts, Vec U, const Model *m, PetscReal sums[2])
{
  DMDALocalInfo info;
  PetscScalar **u;
  Vec           local;
  DM            da;

  PetscFunctionBeginUser;
  PetscCall(TSGetDM(ts, &da));
  PetscCall(DMDAGetLocalInfo(da, &info));
  PetscCall(DMGetLocalVector(da, &local));
  PetscCall(DMGlobalToLocal(da, U, INSERT_VALUES, local));
  PetscCall(DMDAVecGetArrayRead(da, local, &u));
  sums[0] = sums[1] = 0;
  for (PetscInt j = info.ys; j < info.ys + info.ym; j++)
    for (PetscInt i = info.xs; i < info.xs + info.xm; i++) {
      const PetscReal x = u[j][i + 1] - u[j][i], y = u[j + 1][i] - u[j][i], well = 1 - u[j][i] * u[j][i];

      sums[0] += m->area * ((m->cx * x * x + m->cy * y * y) / 2 + well * well / 4);
      sums[1] -= m->area * PetscSqr(Diffusion(m, u, i, j) + Reaction(u[j][i]));
    }
  PetscCall(DMDAVecRestoreArrayRead(da, local, &u));
  PetscCall(DMRestoreLocalVector(da, &local));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)ts)));
  PetscFunctionReturn(0);
}

static PetscErrorCode Energy(TS ts, PetscReal t, Vec U, PetscReal *V, void *ctx)
{
  PetscReal sums[2] = {0, 0};

  (void)t;
  PetscCall(Integrate(ts, U, ctx, sums));
  *V = sums[0];
  return 0;
}

static PetscErrorCode Dissipation(TS ts, PetscReal t, Vec U, PetscReal *LfV, void *ctx)
{
  PetscReal sums[2] = {0, 0};

  (void)t;
  PetscCall(Integrate(ts, U, ctx, sums));
  *LfV = sums[1];
  return 0;
}

/* Counts the steps in which the energy rises by more than rounding. */
static PetscErrorCode Watch(TS ts, PetscInt step, PetscReal t, Vec U, void *ctx)
{
  Model          *m      = ctx;
  const PetscReal before = m->V;

  PetscFunctionBeginUser;
  PetscCall(Energy(ts, t, U, &m->V, m));
  if (step > 0 && m->V > before + 1e-13) {
    m->rises++;
    m->largest_rise = PetscMax(m->largest_rise, m->V - before);
  }
  PetscFunctionReturn(0);
}

/* Ripples on a wave, which sharpen into two bands and then straighten. */
static PetscErrorCode Start(DM da, Model *m, Vec U)
{
  DMDALocalInfo info;
  PetscScalar **u;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(da, &info));
  m->cx   = PetscSqr(m->eps * (PetscReal)info.mx);
  m->cy   = PetscSqr(m->eps * (PetscReal)info.my);
  m->area = 1 / ((PetscReal)info.mx * (PetscReal)info.my);
  PetscCall(DMDAVecGetArray(da, U, &u));
  for (PetscInt j = info.ys; j < info.ys + info.ym; j++)
    for (PetscInt i = info.xs; i < info.xs + info.xm; i++) {
      const PetscReal x = 2 * PETSC_PI * (PetscReal)i / (PetscReal)info.mx,
                      y = 2 * PETSC_PI * (PetscReal)j / (PetscReal)info.my;

      u[j][i] = 0.1 * sin(x) + 0.2 * cos(3 * x) * sin(2 * y) + 0.05 * cos(y);
    }
  PetscCall(DMDAVecRestoreArray(da, U, &u));
  PetscFunctionReturn(0);
}

static PetscErrorCode Summarize(TS ts, const Model *m)
{
  PetscInt steps, rejected, iterations;

  PetscFunctionBeginUser;
  PetscCall(TSGetStepNumber(ts, &steps));
  PetscCall(TSGetStepRejections(ts, &rejected));
  PetscCall(TSGetKSPIterations(ts, &iterations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "steps: %" PetscInt_FMT "\nrejected: %" PetscInt_FMT "\nright-hand sides: %" PetscInt_FMT
                        "\nlinear iterations: %" PetscInt_FMT "\nfinal energy: %.12e\nrises: %" PetscInt_FMT
                        "\nlargest rise: %.2e\n",
                        steps, rejected, m->reactions, iterations, m->V, m->rises, m->largest_rise));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  Model   m = {.eps = 0.03};
  DM      da;
  Vec     U;
  TS      ts;
  SNES    snes;
  TSAdapt rule;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-eps", &m.eps, NULL));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC, DMDA_STENCIL_STAR, 64, 64,
                         PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDATSSetIFunctionLocal(da, INSERT_VALUES, Implicit, &m));
  PetscCall(DMDATSSetIJacobianLocal(da, Jacobian, &m));
  PetscCall(DMDATSSetRHSFunctionLocal(da, INSERT_VALUES, Explicit, &m));
  PetscCall(DMCreateGlobalVector(da, &U));
  PetscCall(Start(da, &m, U));

  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetDM(ts, da));
  PetscCall(TSSetType(ts, TSARKIMEX));
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESSetType(snes, SNESKSPONLY)); /* the implicit part is linear */
  PetscCall(TSSetMaxTime(ts, 200));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSMonitorSet(ts, Watch, &m, NULL));

  /* All that the rule needs. */
  PetscCall(LyapTSUseRule(ts, &rule));
  PetscCall(TSAdaptLyapunovSetFunction(rule, Energy, &m));
  PetscCall(TSAdaptLyapunovSetDerivative(rule, Dissipation, &m));

  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, U));
  PetscCall(Summarize(ts, &m));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&U));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return 0;
}
