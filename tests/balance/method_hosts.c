/* What a host asks of the methods: gradients, memory, and the right to make a field negative. Prints "passed". */
#include <lyaptsbalance.h>
#include "compat.h"

#define WORLD  PETSC_COMM_WORLD
#define CLOSES 0.25 /* the time at which the reaction halves */

static PetscErrorCode Reaction(const LyapPoints *p, PetscReal s[], void *ctx)
{
  const PetscReal rate = (p->t < CLOSES ? 4 : 2) * (1 + p->t);

  for (PetscInt i = 0; i < p->n; i++) s[i] = (ctx ? rate : -rate) * p->x[0][i] * p->x[0][i] * (1 + p->x[1][i]);
  return PETSC_SUCCESS;
}

static PetscErrorCode Recycle(const LyapPoints *p, PetscReal u[], PETSC_UNUSED void *ctx)
{
  for (PetscInt i = 0; i < p->n; i++) u[i] = 0.3 + 0.5 * p->outlet[0];
  return PETSC_SUCCESS;
}

static PetscErrorCode Closing(PetscReal t, PetscReal *next, PETSC_UNUSED void *ctx)
{
  *next = t < CLOSES ? CLOSES : INFINITY;
  return PETSC_SUCCESS;
}

static PetscErrorCode Fill(Vec X, PetscReal mean, PetscReal wave)
{
  PetscInt     first, end;
  PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(X, &first, &end));
  PetscCall(VecGetArrayWrite(X, &x));
  for (PetscInt i = first; i < end; i++) x[i - first] = mean + 0.1 * sin(wave * (PetscReal)i);
  PetscCall(VecRestoreArrayWrite(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* *cost = w . x at the end, from x0 + shift d. With slope, also its derivative by the shift, from the adjoint. */
static PetscErrorCode Solve(PetscReal shift, PetscReal *cost, PetscReal *slope)
{
  LyapBalanceInfo info;
  LyapBalance     b;
  PetscErrorCode  ierr = PETSC_SUCCESS;
  PetscBool       bounded;
  Vec             X, d, w;
  TS              ts;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-bounded", &bounded));
  PetscCall(LyapBalanceCreate(WORLD, &b));
  PetscCall(LyapBalanceSetGrid(b, 1, (const PetscInt[]){16}, (const PetscReal[]){1}));
  PetscCall(LyapBalanceSetFieldCount(b, 2));
  PetscCall(LyapBalanceGetTS(b, &ts));
  PetscCall(TSSetMaxTime(ts, 0.5));
  if (slope) PetscCall(TSSetSaveTrajectory(ts));
  PetscCall(LyapBalanceSetFromOptions(b));
  PetscCall(LyapBalanceGetInfo(b, &info));
  for (PetscInt f = 0; f < 2; f++) {
    PetscCall(LyapBalanceSetSpeed(b, f, 0, &(LyapTerm){.value = f ? -0.5 : 1}));
    PetscCall(LyapBalanceSetSource(b, f, &(LyapTerm){.function = Reaction, .ctx = f ? b : NULL}));
  }
  PetscCall(LyapBalanceSetDiffusion(b, 0, 1e-3, PETSC_FALSE));
  if (info.dimensions == 1) PetscCall(LyapBalanceSetInflow(b, 0, &(LyapTerm){.function = Recycle}));
  if (bounded) PetscCall(LyapBalanceSetBounds(b, 0, 0, 1));
  PetscCall(LyapBalanceSetBreaks(b, Closing, NULL));
  PetscCall(LyapBalanceGetSolution(b, &X));
  PetscCall(VecDuplicate(X, &d));
  PetscCall(VecDuplicate(X, &w));
  PetscCall(Fill(X, 0.4, 0.1));
  PetscCall(Fill(d, 0.05, 1));
  PetscCall(Fill(w, 0.05, 2));
  PetscCall(VecAXPY(X, shift, d));
  PetscCall(LyapBalanceSetUp(b));
  PetscCall(TSSolve(ts, NULL));
  PetscCall(VecDot(X, w, cost));
  if (slope) {
    PetscCall(TSSetCostGradients(ts, 1, &w, NULL));
    ierr = TSAdjointSolve(ts);
    PetscCall(VecDot(w, d, slope));
  }
  PetscCall(VecDestroy(&d));
  PetscCall(VecDestroy(&w));
  PetscCall(LyapBalanceDestroy(&b));
  PetscFunctionReturn(ierr);
}

static PetscErrorCode Gradient(const char options[], PetscBool served)
{
  const PetscReal shift = 1e-3;
  PetscReal       cost[3], slope = 0;
  PetscErrorCode  ierr;

  PetscFunctionBegin;
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(PetscOptionsInsertString(NULL, "-ts_trajectory_type memory -ts_dt 0.004 -balance_certify 0"));
  PetscCall(PetscOptionsInsertString(NULL, options));
  if (!served) PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  ierr = Solve(0, &cost[0], &slope);
  if (!served) {
    PetscCall(PetscPopErrorHandler());
    PetscCheck(ierr == PETSC_ERR_SUP, WORLD, PETSC_ERR_PLIB, "%s gave the code %d", options, (int)ierr);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ierr);
  PetscCall(Solve(shift, &cost[1], NULL));
  PetscCall(Solve(-shift, &cost[2], NULL));
  const PetscReal difference = (cost[1] - cost[2]) / (2 * shift);

  PetscCheck(fabs(slope / difference - 1) < 1e-6, WORLD, PETSC_ERR_PLIB,
             "%s: the adjoint gives %.10g, differences %.10g", options, slope, difference);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Square(const LyapPoints *p, PetscReal s[], PETSC_UNUSED void *ctx)
{
  for (PetscInt i = 0; i < p->n; i++) s[i] = -p->x[0][i] * p->x[0][i];
  return PETSC_SUCCESS;
}

/* x' = -x^2 keeps x above 0, until the host sets it to -0.05. Ten units of time later it is -0.1. */
static PetscErrorCode MadeNegative(TSType type)
{
  LyapBalance b;
  PetscReal   x;
  Vec         X;
  TS          ts;

  PetscFunctionBegin;
  PetscCall(LyapBalanceCreate(WORLD, &b));
  PetscCall(LyapBalanceSetGrid(b, 1, (const PetscInt[]){12}, (const PetscReal[]){1}));
  PetscCall(LyapBalanceSetSource(b, 0, &(LyapTerm){.function = Square, .ignores = ~LYAP_FIELDS}));
  PetscCall(LyapBalanceGetTS(b, &ts));
  PetscCall(TSSetType(ts, type));
  PetscCall(LyapBalanceGetSolution(b, &X));
  PetscCall(VecSet(X, 1));
  PetscCall(LyapBalanceAdvance(b, 10));
  PetscCall(VecSet(X, -0.05));
  PetscCall(LyapBalanceAdvance(b, 20));
  PetscCall(LyapBalanceGetRange(b, 0, &x, NULL));
  PetscCheck(fabs(x + 0.1) < 1e-6, WORLD, PETSC_ERR_PLIB, "Under %s the field ends at %g", type, x);
  PetscCall(LyapBalanceDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Late(const LyapPoints *p, PetscReal s[], PETSC_UNUSED void *ctx)
{
  for (PetscInt i = 0; i < p->n; i++) s[i] = cos(p->t) - (p->t < CLOSES ? 1 : 1e7) * (p->x[0][i] - sin(p->t));
  return PETSC_SUCCESS;
}

/* x = sin(t), under a rate that turns stiff. */
static PetscErrorCode TurnsStiff(PetscBool solve, PetscReal *x)
{
  LyapBalance b;
  PetscInt    steps;
  TS          ts;

  PetscFunctionBegin;
  PetscCall(LyapBalanceCreate(WORLD, &b));
  PetscCall(LyapBalanceSetGrid(b, 1, (const PetscInt[]){12}, (const PetscReal[]){1}));
  PetscCall(LyapBalanceSetSource(b, 0, &(LyapTerm){.function = Late, .ignores = LYAP_COORDINATES}));
  PetscCall(LyapBalanceSetBreaks(b, Closing, NULL));
  PetscCall(LyapBalanceGetTS(b, &ts));
  PetscCall(TSSetMaxTime(ts, 1));
  PetscCall(TSSetMaxSteps(ts, 20000));
  PetscCall(LyapBalanceSetUp(b));
  if (solve) PetscCall(TSSolve(ts, NULL));
  else PetscCall(LyapBalanceAdvance(b, 1));
  PetscCall(LyapBalanceGetRange(b, 0, x, NULL));
  PetscCall(TSGetStepNumber(ts, &steps));
  PetscCheck(fabs(*x - sin(1)) < 1e-7, WORLD, PETSC_ERR_PLIB, "%.10g after %d steps", *x, (int)steps);
  PetscCall(LyapBalanceDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Shear(const LyapPoints *p, PetscReal c[], PETSC_UNUSED void *ctx)
{
  for (PetscInt i = 0; i < p->n; i++) c[i] = 1 + p->z[1][i];
  return PETSC_SUCCESS;
}

/* With no end time, the memory that is foretold is that of the method which the set-up chooses. The right-hand side
   alone chooses none. */
static PetscErrorCode Foretold(PetscReal diffusion, const char method[])
{
  LyapBalanceInfo info;
  LyapBalance     b;
  PetscReal       bytes[2];
  Vec             X, F;

  PetscFunctionBegin;
  PetscCall(LyapBalanceCreate(WORLD, &b));
  PetscCall(LyapBalanceSetGrid(b, 2, (const PetscInt[]){32, 32}, (const PetscReal[]){1, 1}));
  PetscCall(LyapBalanceSetSpeed(b, 0, 0, &(LyapTerm){.function = Shear, .ignores = LYAP_TIME}));
  PetscCall(LyapBalanceSetDiffusion(b, 0, diffusion, PETSC_FALSE));
  PetscCall(LyapBalanceGetMemory(b, &bytes[0]));
  PetscCall(LyapBalanceGetSolution(b, &X));
  PetscCall(VecDuplicate(X, &F));
  PetscCall(LyapBalanceComputeRHS(b, 0, X, F));
  PetscCall(VecDestroy(&F));
  PetscCall(LyapBalanceGetInfo(b, &info));
  PetscCheck(!info.method[0], WORLD, PETSC_ERR_PLIB, "The right-hand side has set up %s", info.method);
  PetscCall(LyapBalanceSetUp(b));
  PetscCall(LyapBalanceGetMemory(b, &bytes[1]));
  PetscCall(LyapBalanceGetInfo(b, &info));
  PetscCheck(!strcmp(info.method, method) && bytes[0] == bytes[1], WORLD, PETSC_ERR_PLIB,
             "%s needs %g bytes, but %g were foretold", info.method, bytes[1], bytes[0]);
  PetscCall(LyapBalanceDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const char *served[]  = {"-ts_type rk -ts_rk_type 4",
                           "-ts_type rk -ts_adapt_type none",
                           "-ts_type beuler",
                           "-ts_type cn",
                           "-ts_type theta",
                           "-ts_type cn -balance_assemble",
                           "-ts_type cn -balance_n 8,8"};
  const char *refused[] = {"-ts_type balance", "-ts_type ssp",         "-ts_type arkimex",
                           "-ts_type bdf",     "-ts_type cn -bounded", "-ts_type cn -ts_trajectory_solution_only"};
  PetscReal   x[2];

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(served); k++) PetscCall(Gradient(served[k], PETSC_TRUE));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(refused); k++) PetscCall(Gradient(refused[k], PETSC_FALSE));
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(Foretold(1e-3, "rk4"));
  PetscCall(Foretold(100, "arkimex 4"));
  PetscCall(MadeNegative(TSBALANCE));
  PetscCall(MadeNegative(TSARKIMEX));
  for (int k = 0; k < 2; k++) PetscCall(TurnsStiff(k != 0, &x[k]));
  PetscCheck(x[0] == x[1], WORLD, PETSC_ERR_PLIB, "TSSolve() differs from an advance by %g", x[1] - x[0]);
  PetscCall(PetscPrintf(WORLD, "passed\n"));
  PetscCall(PetscFinalize());
  return 0;
}
