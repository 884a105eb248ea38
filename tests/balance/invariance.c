/* What must not change a bit of the result: the number of ranks, the vector width, the wave through a large grid, a
   restart, stepping one at a time, and applying the operator in between. And the object as a guest: events, spans,
   edits and the floating-point mode. */
#include "manufactured.h"
#include <fenv.h>

typedef struct {
  Case     equation;
  PetscInt order, n[3], steps;
} Run;

/* The graded line and the last three have many tiles on each rank. */
static const Run runs[] = {
    {{"graded", 2, .speed = {-1, 0.5}, .diffusion = 0.002, .dirichlet = PETSC_TRUE, .graded = PETSC_TRUE},
     3,
     {57, 15},
     12},
    {{"graded box", 3, .speed = {0.1, -0.1, 1}, .ripple = 0.2, .periodic = PETSC_TRUE, .bounded = PETSC_TRUE,
      .graded = PETSC_TRUE},
     2,
     {22, 10, 14},
     10},
    {{"graded line", 1, .speed = {-0.2}, .ripple = 0.5, .conservative = PETSC_TRUE, .graded = PETSC_TRUE},
     4,
     {10004},
     4},
    {{"few elements", 1, .speed = {1}, .growth = 1}, 5, {10}, 40},
    {{"tide", 1, .speed = {0.2}, .ripple = 0.5, .pace = FACTOR, .bounded = PETSC_TRUE}, 3, {100}, 30},
    {{"feedback", 1, .speed = {1}, .feedback = PETSC_TRUE}, 4, {148}, 30},
    {{"diffusion", 2, .speed = {-1, 0.5}, .diffusion = 0.002, .dirichlet = PETSC_TRUE}, 2, {22, 14}, 12},
    {{"moving", 2, .speed = {0.1, 0}, .ripple = 0.4, .pace = MOVING, .conservative = PETSC_TRUE}, 3, {27, 15}, 12},
    {{"box", 3, .speed = {0.1, -0.1, 1}, .shear = 0.5, .periodic = PETSC_TRUE}, 2, {6, 10, 14}, 10},
    {{"long line", 1, .speed = {-0.2}, .ripple = 0.5, .conservative = PETSC_TRUE}, 4, {10004}, 4},
    {{"long ring", 1, .speed = {1}, .periodic = PETSC_TRUE, .bounded = PETSC_TRUE}, 7, {20000}, 4},
    {{"long strip", 2, .speed = {0.1, -0.1}, .ripple = 0.5}, 3, {15, 150}, 4},
};

typedef enum {
  ADVANCE,
  SOLVE,
  DISTURBED,
  RESTART,
  AVX2,
  PORTABLE /* it may lack fused multiply-adds, so only rounding must agree */
} Way;

static PetscErrorCode Start(MPI_Comm comm, const Run *run, Component components[], LyapBalance *b, TS *ts)
{
  PetscFunctionBegin;
  PetscCall(Build(comm, &run->equation, run->order, run->n, components, b));
  PetscCall(LyapBalanceGetTS(*b, ts));
  PetscCall(TSSetMaxTime(*ts, 1));
  PetscCall(TSSetMaxSteps(*ts, run->steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes on from the middle of the run in a new object. */
static PetscErrorCode Restart(const Run *run, Component components[], LyapBalance *b, TS *ts)
{
  PetscReal   state[LYAP_BALANCE_STATE_SIZE(1)];
  LyapBalance first = *b;
  Vec         from, to;

  PetscFunctionBegin;
  PetscCall(TSSetMaxSteps(*ts, run->steps / 2));
  PetscCall(LyapBalanceAdvance(first, 1));
  PetscCall(LyapBalanceGetState(first, state));
  PetscCall(Start(PETSC_COMM_WORLD, run, components, b, ts));
  PetscCall(LyapBalanceSetUp(*b));
  PetscCall(LyapBalanceGetSolution(first, &from));
  PetscCall(LyapBalanceGetSolution(*b, &to));
  PetscCall(VecCopy(from, to));
  PetscCall(LyapBalanceSetState(*b, state));
  PetscCall(LyapBalanceDestroy(&first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Applies the operator to another state, at another time. That must not change what it makes of this one, either. */
static PetscErrorCode Disturb(TS ts)
{
  LyapBalance b;
  PetscReal   t;
  PetscBool   same;
  Vec         X, *F;

  PetscFunctionBegin;
  PetscCall(TSGetApplicationContext(ts, &b));
  PetscCall(TSGetTime(ts, &t));
  PetscCall(TSGetSolution(ts, &X));
  PetscCall(VecDuplicateVecs(X, 3, &F));
  PetscCall(LyapBalanceComputeRHS(b, t, X, F[0]));
  PetscCall(LyapBalanceComputeRHS(b, t + 0.37, F[0], F[1]));
  PetscCall(LyapBalanceComputeRHS(b, t, X, F[2]));
  PetscCall(VecEqual(F[0], F[2], &same));
  Expect(same, "The operator remembers what it was applied to before t = %g", t);
  PetscCall(LyapBalanceComputeRHS(b, t + 0.61, F[0], F[1]));
  PetscCall(VecDestroyVecs(3, &F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(MPI_Comm comm, const Run *run, Way way, LyapBalanceInfo *info, PetscReal **x)
{
  Component   components[3];
  LyapBalance b;
  TS          ts;

  PetscFunctionBegin;
  PetscCall(Start(comm, run, components, &b, &ts));
  if (way == PORTABLE) PetscCall(LyapBalanceSetKernel(b, "portable"));
  if (way == AVX2) PetscCall(LyapBalanceSetKernel(b, "avx2"));
  PetscCall(TSSetApplicationContext(ts, b));
  if (way == DISTURBED) PetscCall(TSSetPostStep(ts, Disturb));
  if (way == RESTART) PetscCall(Restart(run, components, &b, &ts));
  PetscCall(LyapBalanceSetUp(b));
  PetscCall(way == SOLVE ? TSSolve(ts, NULL) : LyapBalanceAdvance(b, 1));
  PetscCall(LyapBalanceGetInfo(b, info));
  PetscCall(PetscMalloc1(info->count[0] * info->count[1] * info->count[2], x));
  PetscCall(LyapBalanceGetField(b, 0, *x));
  PetscCall(LyapBalanceDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckBits(const Run *run)
{
  LyapBalanceInfo whole, part;
  PetscReal      *alone, *x;

  PetscFunctionBegin;
  PetscCall(Solve(PETSC_COMM_SELF, run, ADVANCE, &whole, &alone));
  for (Way way = ADVANCE; way <= PORTABLE; way++) {
    const PetscReal *value;

    if (way == AVX2 && strcmp(whole.kernel, "avx512") != 0) continue;
    PetscCall(Solve(PETSC_COMM_WORLD, run, way, &part, &x));
    value = x;
    for (PetscInt k = part.first[2]; k < part.first[2] + part.count[2]; k++)
      for (PetscInt j = part.first[1]; j < part.first[1] + part.count[1]; j++)
        for (PetscInt i = part.first[0]; i < part.first[0] + part.count[0]; i++, value++)
          Expect(fabs(*value - alone[(k * whole.n[1] + j) * whole.n[0] + i]) <= (way == PORTABLE ? 1e-12 : 0),
                 "%s, way %d: point %d, %d, %d is off by %g", run->equation.name, (int)way, (int)i, (int)j, (int)k,
                 *value - alone[(k * whole.n[1] + j) * whole.n[0] + i]);
    PetscCall(PetscFree(x));
  }
  PetscCall(PetscFree(alone));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A decay that notes any floating-point mode but the host's. */
static PetscErrorCode Decay(const LyapPoints *p, PetscReal value[], void *wrong)
{
  volatile double tiny = 1e-310;

  if (!(tiny * 2 > 0) || fegetround() != FE_TONEAREST) *(PetscBool *)wrong = PETSC_TRUE;
  for (PetscInt i = 0; i < p->n; i++) value[i] = -1;
  return PETSC_SUCCESS;
}

static PetscErrorCode HalfLeft(TS ts, PetscReal t, Vec X, PetscScalar value[], void *ctx)
{
  PetscFunctionBegin;
  (void)ts, (void)t, (void)ctx;
  PetscCall(VecNorm(X, NORM_INFINITY, value));
  *value -= 0.5;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Setting(const LyapPoints *p, PetscReal value[], void *setting)
{
  for (PetscInt i = 0; i < p->n; i++) value[i] = *(PetscReal *)setting;
  return PETSC_SUCCESS;
}

/* A host may change a term in t between advances without a word. */
static PetscErrorCode CheckSteering(void)
{
  PetscReal   inflow;
  LyapBalance b;
  LyapBudget  budget;

  PetscFunctionBegin;
  PetscCall(LyapBalanceCreate(PETSC_COMM_WORLD, &b));
  PetscCall(LyapBalanceSetGrid(b, 1, (PetscInt[]){80}, (PetscReal[]){1}));
  PetscCall(LyapBalanceSetSpeed(b, 0, 0, &(LyapTerm){.value = 1}));
  PetscCall(LyapBalanceSetInflow(b, 0, &(LyapTerm){.function = Setting, .ctx = &inflow, .ignores = ~LYAP_TIME}));
  for (int k = 1; k <= 3; k++) {
    inflow = k;
    PetscCall(LyapBalanceAdvance(b, 0.1 * k));
  }
  PetscCall(LyapBalanceGetBudget(b, 0, &budget));
  Expect(fabs(budget.mass + budget.left - 0.6) < 1e-12, "%.12g has entered", budget.mass + budget.left);
  PetscCall(LyapBalanceDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x = exp(-t) everywhere. */
static PetscErrorCode CheckGuest(void)
{
  PetscBool   wrong = PETSC_FALSE;
  PetscReal   t, min, max;
  PetscInt    kept;
  LyapBalance b;
  TS          ts;
  Vec         X, *at;

  PetscFunctionBegin;
  for (int use = 0; use < 3; use++) {
    PetscCall(LyapBalanceCreate(PETSC_COMM_WORLD, &b));
    PetscCall(LyapBalanceSetGrid(b, 1, (PetscInt[]){40}, (PetscReal[]){1}));
    PetscCall(LyapBalanceSetPeriodic(b, PETSC_TRUE));
    PetscCall(LyapBalanceSetSpeed(b, 0, 0, &(LyapTerm){.value = 1}));
    PetscCall(LyapBalanceSetGrowth(b, 0, &(LyapTerm){.function = Decay, .ctx = &wrong}));
    PetscCall(LyapBalanceSetProfile(b, 0, &(LyapTerm){.value = 1}));
    PetscCall(LyapBalanceGetTS(b, &ts));
    PetscCall(LyapBalanceGetSolution(b, &X));
    PetscCall(TSSetMaxTime(ts, 1));
    if (use == 0) {
      PetscCall(TSSetEventHandler(ts, 1, (PetscInt[]){0}, (PetscBool[]){PETSC_TRUE}, HalfLeft, NULL, NULL));
      PetscCall(TSSolve(ts, X));
      PetscCall(TSGetTime(ts, &t));
      Expect(fabs(t - log(2)) < 1e-5, "The event came at t = %g", t);
    } else if (use == 1) {
      PetscCall(TSSetTimeSpan(ts, 3, (PetscReal[]){0, 0.3, 1}));
      PetscCall(TSSolve(ts, X));
      PetscCall(LyapTSGetKeptSolutions(ts, &kept, &at));
      PetscCall(VecMax(at[1], NULL, &max));
      Expect(kept == 3 && fabs(max - exp(-0.3)) < 1e-10, "The span kept %g", max);
    } else {
      PetscCall(LyapBalanceAdvance(b, 0.5));
      PetscCall(VecScale(X, 3));
      PetscCall(LyapBalanceAdvance(b, 0.75));
      PetscCall(LyapBalanceSetGrowth(b, 0, &(LyapTerm){.value = 2}));
      PetscCall(LyapBalanceAdvance(b, 1));
      PetscCall(LyapBalanceGetRange(b, 0, &min, &max));
      Expect(fabs(min - 3 * exp(-0.25)) + max - min < 1e-8, "After two changes the field is %g to %g", min, max);
    }
    PetscCall(LyapBalanceDestroy(&b));
  }
  PetscCall(Decay(&(LyapPoints){0}, NULL, &wrong));
  Expect(!wrong, "The host met another floating-point mode");
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(runs); k++) PetscCall(CheckBits(&runs[k]));
  PetscCall(CheckGuest());
  PetscCall(CheckSteering());
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "same bits\n"));
  PetscCall(PetscFinalize());
  return 0;
}
