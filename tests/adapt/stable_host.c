static const char help[] =
    "A host for the adaptor stable. -cases FILE: solves one case for each line of options, and prints its result.\n"
    "  -equation NAME -n 40 -k 1 -size 1 -rough -mass 1 -nest, what the host does (see Arrange), and options of TS\n";

#include <lyaptsstable.h>
#include "compat.h"
#include "stable_equations.h"

typedef struct {
  Parameters      p;
  const Equation *equation;
  PetscOptions    options;
  PetscReal       mass, largest_step, host_step;
  PetscInt        evaluations, tries;
  PetscBool       steer, edit, clip;
  PetscReal      *all; /* the whole state */
} Host;

static long reductions;

/* MPI's profiling interface sees PETSc's reductions and the library's alike. */
#undef MPI_Allreduce
int MPI_Allreduce(const void *in, void *out, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm)
{
  reductions++;
  return PMPI_Allreduce(in, out, count, type, op, comm);
}

static PetscBool Has(const Host *host, const char name[])
{
  PetscBool has = PETSC_FALSE;

  PetscCallAbort(PETSC_COMM_WORLD, PetscOptionsHasName(host->options, NULL, name, &has));
  return has;
}

static PetscErrorCode Gather(Host *host, Vec X)
{
  const PetscScalar *x;
  PetscInt           first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(X, &first, &end));
  PetscCall(VecGetArrayRead(X, &x));
  for (PetscInt i = 0; i < host->p.n; i++) host->all[i] = i >= first && i < end ? x[i - first] : 0;
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCallMPI(PMPI_Allreduce(MPI_IN_PLACE, host->all, (int)host->p.n, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(Host *host, Slope *slope, PetscReal t, Vec F)
{
  PetscScalar *f;
  PetscInt     first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(F, &first, &end));
  PetscCall(VecGetArray(F, &f));
  for (PetscInt i = first; i < end; i++) f[i - first] = slope(&host->p, t, host->all, i);
  PetscCall(VecRestoreArray(F, &f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RightHandSide(PETSC_UNUSED TS ts, PetscReal t, Vec X, Vec F, void *ctx)
{
  Host *host = ctx;

  PetscFunctionBeginUser;
  host->evaluations++;
  PetscCall(Gather(host, X));
  PetscCheck(!host->clip || host->all[0] >= 0, PETSC_COMM_SELF, PETSC_ERR_USER, "The level is negative");
  PetscCall(Fill(host, host->equation->slope, t, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Residual(PETSC_UNUSED TS ts, PetscReal t, Vec X, Vec Xdot, Vec F, void *ctx)
{
  Host *host = ctx;

  PetscFunctionBeginUser;
  PetscCall(Gather(host, X));
  PetscCall(Fill(host, host->equation->implicit, t, F));
  PetscCall(VecAXPBY(F, host->mass, -host->mass, Xdot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* J = shift I + factor times the second difference. */
static PetscErrorCode FillMatrix(const Host *host, PetscReal shift, PetscReal factor, Mat J)
{
  const PetscReal side = factor * PetscSqr((PetscReal)host->p.n + 1), row[] = {side, shift - 2 * side, side};
  PetscInt        first, end;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(J, &first, &end));
  for (PetscInt i = first; i < end; i++)
    PetscCall(MatSetValues(J, 1, &i, i + 1 < host->p.n ? 3 : 2, (PetscInt[]){i - 1, i, i + 1}, row, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ImplicitJacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec X,
                                       PETSC_UNUSED Vec Xdot, PetscReal shift, Mat J, PETSC_UNUSED Mat P, void *ctx)
{
  const Host *host = ctx;

  return FillMatrix(host, host->mass * shift, -0.1 * host->mass, J);
}

static PetscErrorCode HeatJacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec X, Mat J,
                                   PETSC_UNUSED Mat P, void *ctx)
{
  return FillMatrix(ctx, 0, 1, J);
}

static PetscReal Given(PETSC_UNUSED const Parameters *p, PETSC_UNUSED PetscReal t, const PetscReal x[], PetscInt i)
{
  return x[i];
}

static PetscErrorCode CreateState(Host *host, Vec *X)
{
  const Parameters *p      = &host->p;
  const PetscBool   fields = host->equation->slope == Fields;
  Vec               parts[2];

  PetscFunctionBeginUser;
  if (Has(host, "-nest")) {
    for (int k = 0; k < 2; k++) PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, p->n / 2, &parts[k]));
    PetscCall(VecCreateNest(PETSC_COMM_WORLD, 2, NULL, parts, X));
    for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&parts[k]));
  } else PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, p->n, X));
  for (PetscInt i = 0; i < p->n; i++) {
    const PetscReal z = Grid(p, i), shape = Has(host, "-rough") ? z > 0.2 && z < 0.45 : sin(PETSC_PI * z);

    host->all[i] = (fields && i < p->n / 2 ? 1 : p->size) * (host->equation->n ? host->equation->start[i] : shape);
  }
  PetscCall(Fill(host, Given, 0, *X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the host does between two steps. */
static PetscErrorCode Intervene(TS ts)
{
  Host    *host;
  PetscInt step;
  Vec      X;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &host));
  PetscCall(TSGetStepNumber(ts, &step));
  PetscCall(TSGetSolution(ts, &X));
  if (host->steer) host->p.input = step % 7 == 6 ? 50 : 0;
  if (host->edit && step % 10 == 5) PetscCall(VecShift(X, 0.1));
  if (host->clip) PetscCall(VecAbs(X));
  if (host->host_step > 0) PetscCall(TSSetTimeStep(ts, host->host_step * (step % 2 ? 1 : 0.5)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Watch(TS ts, PetscInt step, PetscReal t, PETSC_UNUSED Vec X, void *ctx)
{
  Host     *host = ctx;
  PetscReal before;

  PetscFunctionBeginUser;
  PetscCall(TSGetPrevTime(ts, &before));
  if (step > 0) host->largest_step = fmax(host->largest_step, t - before);
  if (Has(host, "-steer_in_monitor")) host->p.input = 100 * t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountTry(PETSC_UNUSED TS ts, PETSC_UNUSED const LyapStableStep *step, void *ctx)
{
  ((Host *)ctx)->tries++;
  return PETSC_SUCCESS;
}

/* The ball hits the ground, or the middle of a grid falls below one half. */
static PetscErrorCode Indicator(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec X, PetscScalar value[], void *ctx)
{
  Host *host = ctx;

  PetscFunctionBeginUser;
  PetscCall(Gather(host, X));
  value[0] = host->equation->n ? host->all[0] : host->all[host->p.n / 2] - 0.5;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Bounce(PETSC_UNUSED TS ts, PETSC_UNUSED PetscInt n, PETSC_UNUSED PetscInt which[],
                             PETSC_UNUSED PetscReal t, Vec X, PETSC_UNUSED PetscBool forward, void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(VecScale(X, ((Host *)ctx)->equation->n ? -0.9 : 1.5));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Arrange(Host *host, Vec X, TS *ts)
{
  TSAdapt   adapt;
  char      own[32];
  PetscBool set;
  Mat       J;

  PetscFunctionBeginUser;
  PetscCall(TSCreate(PETSC_COMM_WORLD, ts));
  PetscCall(PetscObjectSetOptions((PetscObject)*ts, host->options));
  PetscCall(TSSetApplicationContext(*ts, host));
  PetscCall(TSSetSolution(*ts, X));
  PetscCall(TSSetRHSFunction(*ts, NULL, RightHandSide, host));
  PetscCall(TSSetType(*ts, host->equation->implicit ? TSARKIMEX : TSRK));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, host->p.n, host->p.n, 3, NULL, 2, NULL, &J));
  if (host->equation->implicit) PetscCall(TSSetIFunction(*ts, NULL, Residual, host));
  if (host->equation->implicit) PetscCall(TSSetIJacobian(*ts, J, J, ImplicitJacobian, host));
  if (host->equation->slope == Heat && !Has(host, "-nest")) PetscCall(TSSetRHSJacobian(*ts, J, J, HeatJacobian, host));
  PetscCall(MatDestroy(&J));
  if (!Has(host, "-unspecified")) PetscCall(TSSetExactFinalTime(*ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSMonitorSet(*ts, Watch, host, NULL));
  if (Has(host, "-prestep")) PetscCall(TSSetPreStep(*ts, Intervene));
  if (Has(host, "-poststep")) PetscCall(TSSetPostStep(*ts, Intervene));
  if (Has(host, "-event"))
    PetscCall(TSSetEventHandler(*ts, 1, (PetscInt[]){-1}, (PetscBool[]){PETSC_FALSE}, Indicator, Bounce, host));
  PetscCall(TSGetAdapt(*ts, &adapt));
  PetscCall(PetscObjectSetOptions((PetscObject)adapt, host->options));
  PetscCall(PetscOptionsGetString(host->options, NULL, "-own_adaptor", own, sizeof(own), &set));
  if (set) PetscCall(TSAdaptSetType(adapt, own));
  PetscCall(TSSetFromOptions(*ts));
  if (Has(host, "-use_stable")) PetscCall(LyapTSUseStable(*ts, NULL));
  if (Has(host, "-set_type")) PetscCall(TSAdaptSetType(adapt, TSADAPTSTABLE));
  PetscCall(TSAdaptStableSetMonitor(adapt, CountTry, host));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stops after some steps, and puts a new TS in the place of the old one. */
static PetscErrorCode Checkpoint(Host *host, Vec X, PetscInt steps, TS *ts)
{
  PetscReal state[LYAP_STABLE_STATE_SIZE], t, dt;
  TSAdapt   adapt;

  PetscFunctionBeginUser;
  PetscCall(TSSetMaxSteps(*ts, steps));
  PetscCall(TSGetAdapt(*ts, &adapt));
  PetscCall(TSAdaptStableSetQuiet(adapt, PETSC_TRUE));
  PetscCall(TSSolve(*ts, X));
  PetscCall(TSAdaptStableGetState(adapt, state));
  PetscCall(TSGetTime(*ts, &t));
  PetscCall(TSGetTimeStep(*ts, &dt));
  PetscCall(TSDestroy(ts));
  PetscCall(Arrange(host, X, ts));
  PetscCall(TSSetTime(*ts, t));
  PetscCall(TSSetTimeStep(*ts, dt));
  PetscCall(TSSetStepNumber(*ts, steps));
  PetscCall(TSRestartStep(*ts));
  PetscCall(TSGetAdapt(*ts, &adapt));
  PetscCall(TSAdaptStableSetState(adapt, state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves in X the gradient of |x(T)|^2 / 2 by the first state. */
static PetscErrorCode SolveBothWays(TS ts, Vec X)
{
  Vec gradient;

  PetscFunctionBeginUser;
  PetscCall(TSSolve(ts, X));
  PetscCall(VecDuplicate(X, &gradient));
  PetscCall(VecCopy(X, gradient));
  PetscCall(TSSetCostGradients(ts, 1, &gradient, NULL));
  PetscCall(TSAdjointSolve(ts));
  PetscCall(VecCopy(gradient, X));
  PetscCall(VecDestroy(&gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Advance(Host *host, Vec X, TS *ts)
{
  PetscReal t          = 0, end;
  PetscInt  checkpoint = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(host->options, NULL, "-checkpoint", &checkpoint, NULL));
  if (checkpoint) PetscCall(Checkpoint(host, X, checkpoint, ts));
  if (Has(host, "-adjoint")) PetscCall(SolveBothWays(*ts, X));
  else if (!Has(host, "-loop")) PetscCall(TSSolve(*ts, X));
  else PetscCall(TSRestartStep(*ts));
  PetscCall(TSGetMaxTime(*ts, &end));
  while (Has(host, "-loop") && t < end) {
    PetscCall(TSStep(*ts));
    PetscCall(Intervene(*ts));
    PetscCall(TSGetTime(*ts, &t));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Print(Host *host, TS ts, Vec X, long reduced)
{
  LyapStableStatistics s = {0};
  PetscInt             steps;
  PetscReal            t;
  PetscBool            stable;
  TSAdapt              adapt;

  PetscFunctionBeginUser;
  PetscCall(TSGetAdapt(ts, &adapt));
  PetscCall(PetscObjectTypeCompare((PetscObject)adapt, TSADAPTSTABLE, &stable));
  if (stable) PetscCall(TSAdaptStableGetStatistics(adapt, &s));
  PetscCall(TSGetStepNumber(ts, &steps));
  PetscCall(TSGetTime(ts, &t));
  PetscCall(Gather(host, X));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "result steps=%d t=%a largest_step=%a evaluations=%d reductions=%ld tries=%d tested=%d cut=%d "
                        "rejected=%d rejected_base=%d further=%d limit=%a x=",
                        (int)steps, t, host->largest_step, (int)host->evaluations, reduced, (int)host->tries,
                        (int)s.tested, (int)s.cut, (int)s.rejected, (int)s.rejected_base, (int)s.evaluations, s.limit));
  for (PetscInt i = 0; i < host->p.n; i++) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%a,", host->all[i]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const char line[])
{
  Host host     = {.p = {.n = 40, .k = 1, .size = 1}, .equation = equations, .mass = 1};
  char name[32] = "heat";
  long before;
  TS   ts;
  Vec  X;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(&host.options));
  PetscCall(PetscOptionsInsertString(host.options, line));
  PetscCall(PetscOptionsGetString(host.options, NULL, "-equation", name, sizeof(name), NULL));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(equations); k++)
    if (!strcmp(name, equations[k].name)) host.equation = &equations[k];
  PetscCheck(!strcmp(name, host.equation->name), PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG, "No equation %s", name);
  PetscCall(PetscOptionsGetInt(host.options, NULL, "-n", &host.p.n, NULL));
  PetscCall(PetscOptionsGetReal(host.options, NULL, "-k", &host.p.k, NULL));
  PetscCall(PetscOptionsGetReal(host.options, NULL, "-size", &host.p.size, NULL));
  PetscCall(PetscOptionsGetReal(host.options, NULL, "-mass", &host.mass, NULL));
  PetscCall(PetscOptionsGetReal(host.options, NULL, "-host_step", &host.host_step, NULL));
  host.steer = Has(&host, "-steer");
  host.clip  = Has(&host, "-clip");
  host.edit  = Has(&host, "-edit");
  if (host.equation->n) host.p.n = host.equation->n;
  PetscCall(PetscMalloc1(host.p.n, &host.all));
  PetscCall(CreateState(&host, &X));
  PetscCall(Arrange(&host, X, &ts));
  before = reductions;
  PetscCall(Advance(&host, X, &ts));
  PetscCall(Print(&host, ts, X, reductions - before));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&X));
  PetscCall(PetscFree(host.all));
  PetscCall(PetscOptionsDestroy(&host.options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char  line[PETSC_MAX_PATH_LEN] = "";
  FILE *cases;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(LyapTSInitializePackage());
  PetscCall(PetscOptionsGetString(NULL, NULL, "-cases", line, sizeof(line), NULL));
  cases = fopen(line, "r");
  PetscCheck(cases, PETSC_COMM_WORLD, PETSC_ERR_FILE_OPEN, "Cannot read -cases %s", line);
  while (fgets(line, sizeof(line), cases)) {
    line[strcspn(line, "\n")] = 0;
    PetscCall(Solve(line));
  }
  PetscCheck(!fclose(cases), PETSC_COMM_WORLD, PETSC_ERR_FILE_READ, "Cannot close -cases");
  PetscCall(PetscFinalize());
  return 0;
}
