static const char help[] =
    "Groundwater carries a solvent, which decays into a daughter, past a lens of silt. Units: m and days.\n"
    "  flow    div(K grad h) = 0, by KSP on a DMDA of vertices; v = -K grad h/porosity\n"
    "  tracer  parent_t + div(v parent) = D div grad parent - k parent, and + k parent for the daughter\n"
    "On the boundary, h has a regional gradient that turns with the seasons, so the flow is solved anew each month.\n"
    "Options: -contrast C (K outside the lens over K in it), -dispersion D, -months N, -da_grid_x and\n"
    "-da_grid_y for the flow's grid, and each part's own with the prefixes flow_ and tracer_, such as\n"
    "-tracer_balance_n 160,96.\n";

#include <lyapts.h>
#include <petscdmda.h>

enum {
  PARENT,
  DAUGHTER
};

static const PetscReal length[2] = {100, 60}, month = 30, slope = 0.004, porosity = 0.3, decay = 0.003;

typedef struct {
  PetscReal contrast;
  PetscReal angle; /* of the regional flow */
  KSP       ksp;
  Vec       velocity;
} Aquifer;

static PetscReal Conductivity(const Aquifer *aquifer, PetscReal x, PetscReal y)
{
  return 10 * pow(aquifer->contrast, -exp(-(PetscSqr(x - 50) + PetscSqr(y - 22)) / 150));
}

static PetscBool OnBoundary(const DMDALocalInfo *g, PetscInt i, PetscInt j)
{
  return i == 0 || j == 0 || i == g->mx - 1 || j == g->my - 1 ? PETSC_TRUE : PETSC_FALSE;
}

static PetscErrorCode GetGrid(KSP ksp, DM *da, DMDALocalInfo *g, PetscReal *dx, PetscReal *dy)
{
  PetscFunctionBeginUser;
  PetscCall(KSPGetDM(ksp, da));
  PetscCall(DMDAGetLocalInfo(*da, g));
  *dx = length[0] / (PetscReal)(g->mx - 1);
  *dy = length[1] / (PetscReal)(g->my - 1);
  PetscFunctionReturn(0);
}

/* Five points, with K taken halfway between them. */
static PetscErrorCode Operator(KSP ksp, Mat A, Mat P, void *aquifer)
{
  DMDALocalInfo g;
  PetscReal     dx, dy;
  DM            da;

  PetscFunctionBeginUser;
  (void)A;
  PetscCall(GetGrid(ksp, &da, &g, &dx, &dy));
  for (PetscInt j = g.ys; j < g.ys + g.ym; j++)
    for (PetscInt i = g.xs; i < g.xs + g.xm; i++) {
      const MatStencil at[5] = {
          {.i = i, .j = j}, {.i = i - 1, .j = j}, {.i = i + 1, .j = j}, {.i = i, .j = j - 1}, {.i = i, .j = j + 1}};
      const PetscInt n      = OnBoundary(&g, i, j) ? 1 : 5;
      PetscScalar    row[5] = {n == 1};

      for (PetscInt k = 1; k < n; k++) {
        row[k] = -Conductivity(aquifer, dx * (PetscReal)(i + at[k].i) / 2, dy * (PetscReal)(j + at[k].j) / 2) /
                 PetscSqr(k < 3 ? dx : dy);
        row[0] -= row[k];
      }
      PetscCall(MatSetValuesStencil(P, 1, at, n, at, row, INSERT_VALUES));
    }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

static PetscErrorCode BoundaryHeads(KSP ksp, Vec B, void *ctx)
{
  const Aquifer *aquifer = ctx;
  DMDALocalInfo  g;
  PetscReal      dx, dy;
  PetscScalar  **b;
  DM             da;

  PetscFunctionBeginUser;
  PetscCall(GetGrid(ksp, &da, &g, &dx, &dy));
  PetscCall(DMDAVecGetArray(da, B, &b));
  for (PetscInt j = g.ys; j < g.ys + g.ym; j++)
    for (PetscInt i = g.xs; i < g.xs + g.xm; i++) {
      const PetscReal downstream = cos(aquifer->angle) * dx * (PetscReal)i + sin(aquifer->angle) * dy * (PetscReal)j;

      b[j][i] = OnBoundary(&g, i, j) ? -slope * downstream : 0;
    }
  PetscCall(DMDAVecRestoreArray(da, B, &b));
  PetscFunctionReturn(0);
}

/* The velocity's DMDA says by its coordinates where the values lie. It need not match the tracer's grid. */
static PetscErrorCode CreateFlow(MPI_Comm comm, Aquifer *aquifer)
{
  DM da, vectors;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate2d(comm, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 51, 31, PETSC_DECIDE,
                         PETSC_DECIDE, 1, 1, NULL, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(KSPCreate(comm, &aquifer->ksp));
  PetscCall(KSPSetOptionsPrefix(aquifer->ksp, "flow_"));
  PetscCall(KSPSetDM(aquifer->ksp, da));
  PetscCall(KSPSetComputeOperators(aquifer->ksp, Operator, aquifer));
  PetscCall(KSPSetComputeRHS(aquifer->ksp, BoundaryHeads, aquifer));
  PetscCall(KSPSetTolerances(aquifer->ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(aquifer->ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(aquifer->ksp));
  PetscCall(DMDACreateCompatibleDMDA(da, 2, &vectors));
  PetscCall(DMDASetUniformCoordinates(vectors, 0, length[0], 0, length[1], 0, 0));
  PetscCall(DMCreateGlobalVector(vectors, &aquifer->velocity));
  PetscCall(DMDestroy(&vectors));
  PetscCall(DMDestroy(&da));
  PetscFunctionReturn(0);
}

/* Darcy's law, by central differences; one-sided on the boundary. */
static PetscErrorCode SolveFlow(Aquifer *aquifer)
{
  DMDALocalInfo g;
  PetscReal     dx, dy;
  PetscScalar **h, *v;
  DM            da;
  Vec           heads, ghosted;

  PetscFunctionBeginUser;
  PetscCall(KSPSolve(aquifer->ksp, NULL, NULL));
  PetscCall(KSPGetSolution(aquifer->ksp, &heads));
  PetscCall(GetGrid(aquifer->ksp, &da, &g, &dx, &dy));
  PetscCall(DMGetLocalVector(da, &ghosted));
  PetscCall(DMGlobalToLocal(da, heads, INSERT_VALUES, ghosted));
  PetscCall(DMDAVecGetArrayRead(da, ghosted, &h));
  PetscCall(VecGetArrayWrite(aquifer->velocity, &v));
  for (PetscInt j = g.ys, k = 0; j < g.ys + g.ym; j++)
    for (PetscInt i = g.xs; i < g.xs + g.xm; i++) {
      const PetscInt  west = PetscMax(i - 1, 0), east = PetscMin(i + 1, g.mx - 1);
      const PetscInt  south = PetscMax(j - 1, 0), north = PetscMin(j + 1, g.my - 1);
      const PetscReal mobility = Conductivity(aquifer, dx * (PetscReal)i, dy * (PetscReal)j) / porosity;

      v[k++] = -mobility * (h[j][east] - h[j][west]) / (dx * (PetscReal)(east - west));
      v[k++] = -mobility * (h[north][i] - h[south][i]) / (dy * (PetscReal)(north - south));
    }
  PetscCall(VecRestoreArrayWrite(aquifer->velocity, &v));
  PetscCall(DMDAVecRestoreArrayRead(da, ghosted, &h));
  PetscCall(DMRestoreLocalVector(da, &ghosted));
  PetscFunctionReturn(0);
}

static PetscErrorCode Spill(const LyapPoints *p, PetscReal value[], void *ctx)
{
  (void)ctx;
  for (PetscInt i = 0; i < p->n; i++) value[i] = exp(-(PetscSqr(p->z[0][i] - 20) + PetscSqr(p->z[1][i] - 30)) / 25);
  return 0;
}

static PetscErrorCode Ingrowth(const LyapPoints *p, PetscReal value[], void *ctx)
{
  (void)ctx;
  for (PetscInt i = 0; i < p->n; i++) value[i] = decay * p->x[PARENT][i];
  return 0;
}

static PetscErrorCode CreateTracer(MPI_Comm comm, Vec velocity, PetscReal dispersion, LyapBalance *b)
{
  const LyapTerm ingrowth = {.function = Ingrowth, .ignores = ~LYAP_FIELD(PARENT), .affine = PETSC_TRUE};

  PetscFunctionBeginUser;
  PetscCall(LyapBalanceCreate(comm, b));
  PetscCall(LyapBalanceSetOptionsPrefix(*b, "tracer_"));
  PetscCall(LyapBalanceSetGrid(*b, 2, (PetscInt[]){80, 48}, length));
  PetscCall(LyapBalanceSetFieldCount(*b, 2));
  PetscCall(LyapBalanceSetConservative(*b, PETSC_TRUE));
  for (PetscInt f = PARENT; f <= DAUGHTER; f++) {
    PetscCall(LyapBalanceSetVelocity(*b, f, velocity));
    PetscCall(LyapBalanceSetDiffusion(*b, f, dispersion, PETSC_FALSE));
  }
  PetscCall(LyapBalanceSetGrowth(*b, PARENT, &(LyapTerm){.value = -decay}));
  PetscCall(LyapBalanceSetSource(*b, DAUGHTER, &ingrowth));
  PetscCall(LyapBalanceSetFromOptions(*b));
  PetscCall(LyapBalanceSetProfile(*b, PARENT, &(LyapTerm){.function = Spill}));
  PetscFunctionReturn(0);
}

/* The parent's centre of mass, from this rank's box of points and their quadrature weights. */
static PetscErrorCode FindCentre(MPI_Comm comm, LyapBalance b, PetscReal mass, PetscReal centre[2])
{
  LyapBalanceInfo info;
  PetscReal      *z[2], *dz[2], *x;

  PetscFunctionBeginUser;
  PetscCall(LyapBalanceGetInfo(b, &info));

  const PetscInt m = info.count[0], n = info.count[1];

  PetscCall(PetscMalloc5(m, &z[0], m, &dz[0], n, &z[1], n, &dz[1], m * n, &x));
  for (PetscInt d = 0; d < 2; d++) PetscCall(LyapBalanceGetPoints(b, d, info.first[d], info.count[d], z[d], dz[d]));
  PetscCall(LyapBalanceGetField(b, PARENT, x));
  centre[0] = centre[1] = 0;
  for (PetscInt k = 0; k < m * n; k++) {
    const PetscReal share = x[k] * dz[0][k % m] * dz[1][k / m] / mass;

    centre[0] += share * z[0][k % m];
    centre[1] += share * z[1][k / m];
  }
  PetscCall(PetscFree5(z[0], dz[0], z[1], dz[1], x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, centre, 2, MPIU_REAL, MPI_SUM, comm));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  Aquifer     aquifer    = {.contrast = 20};
  PetscInt    months     = 12;
  PetscReal   dispersion = 0.01, centre[2];
  LyapBudget  parent, daughter;
  LyapBalance tracer;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-contrast", &aquifer.contrast, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-dispersion", &dispersion, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-months", &months, NULL));
  PetscCheck(aquifer.contrast > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-contrast must be positive");
  PetscCall(CreateFlow(PETSC_COMM_WORLD, &aquifer));
  PetscCall(CreateTracer(PETSC_COMM_WORLD, aquifer.velocity, dispersion, &tracer));
  for (PetscInt k = 1; k <= months; k++) {
    aquifer.angle = 0.4 * sin(2 * PETSC_PI * ((PetscReal)k - 0.5) / 12);
    PetscCall(SolveFlow(&aquifer)); /* the tracer notices the new velocity by itself */
    PetscCall(LyapBalanceAdvance(tracer, month * (PetscReal)k));
    PetscCall(LyapBalanceGetBudget(tracer, PARENT, &parent));
    PetscCall(LyapBalanceGetBudget(tracer, DAUGHTER, &daughter));
    PetscCall(FindCentre(PETSC_COMM_WORLD, tracer, parent.mass, centre));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "day %3.0f  parent %.8f  daughter %.8f  left %.2e  centre %.6f %.6f\n",
                          month * (PetscReal)k, parent.mass, daughter.mass, parent.left + daughter.left, centre[0],
                          centre[1]));
  }
  PetscCall(LyapBalanceDestroy(&tracer));
  PetscCall(VecDestroy(&aquifer.velocity));
  PetscCall(KSPDestroy(&aquifer.ksp));
  PetscCall(PetscFinalize());
  return 0;
}
