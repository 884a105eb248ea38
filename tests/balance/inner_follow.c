/* A second run that follows the steps of a first. Prints "passed", and the bits of the explicit runs. */
#include "balance/follow.h"
#include "compat.h"

#define WORLD   PETSC_COMM_WORLD
#define END     2.0
#define STRETCH (5.0 / 3)

/* x = sin(3 t) at every point, under a rate of decay that may jump at t = 1. The grid has no error. */
static PetscErrorCode Source(const LyapPoints *p, PetscReal s[], void *late_rate)
{
  const PetscReal rate = p->t < 1 ? 1 : *(PetscReal *)late_rate;

  for (PetscInt i = 0; i < p->n; i++) s[i] = 3 * cos(3 * p->t) - rate * (p->x[0][i] - sin(3 * p->t));
  return PETSC_SUCCESS;
}

static PetscErrorCode NextBreak(PetscReal t, PetscReal *next, PETSC_UNUSED void *ctx)
{
  *next = t < 1 ? 1 : INFINITY;
  return PETSC_SUCCESS;
}

static PetscErrorCode Create(PetscInt n, PetscReal *late_rate, LyapBalance leader, LyapBalance *b)
{
  TS ts;

  PetscFunctionBegin;
  PetscCall(LyapBalanceCreate(WORLD, b));
  PetscCall(LyapBalanceSetGrid(*b, 1, &n, (const PetscReal[]){1}));
  PetscCall(
      LyapBalanceSetSource(*b, 0, &(LyapTerm){.function = Source, .ctx = late_rate, .ignores = LYAP_COORDINATES}));
  PetscCall(LyapBalanceSetBreaks(*b, NextBreak, NULL));
  PetscCall(LyapBalanceSetCertify(*b, PETSC_FALSE));
  PetscCall(LyapBalanceGetTS(*b, &ts));
  PetscCall(TSSetMaxTime(ts, END));
  if (!leader) PetscCall(LyapBalanceSetFromOptions(*b));
  PetscCall(leader ? BalanceFollow(*b, leader, STRETCH, PETSC_FALSE, NULL) : LyapBalanceSetUp(*b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Resume(PetscInt n, PetscReal *late_rate, LyapBalance leader, LyapBalance *b)
{
  PetscReal   state[LYAP_BALANCE_STATE_SIZE(1)];
  LyapBalance fresh;
  Vec         X[2];

  PetscFunctionBegin;
  PetscCall(Create(n, late_rate, leader, &fresh));
  PetscCall(LyapBalanceGetState(*b, state));
  PetscCall(LyapBalanceGetSolution(*b, &X[0]));
  PetscCall(LyapBalanceGetSolution(fresh, &X[1]));
  PetscCall(VecCopy(X[0], X[1]));
  PetscCall(LyapBalanceSetState(fresh, state));
  PetscCall(LyapBalanceDestroy(b));
  *b = fresh;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the leader and the follower, over the frames. */
typedef struct {
  PetscReal error[2], difference, unseen, steps[2];
} Outcome;

typedef enum {
  ALONE,
  FOLLOWED,
  PAUSED, /* and followed as far as may be at each step */
  RESUMED
} Company;

typedef struct {
  LyapBalance *b;
  Outcome     *outcome;
} PairOfRuns;

static PetscErrorCode KeepUp(TS ts)
{
  PairOfRuns *pair;

  PetscFunctionBegin;
  PetscCall(TSGetApplicationContext(ts, &pair));
  PetscCall(BalanceFollow(pair->b[1], pair->b[0], STRETCH, PETSC_FALSE, &pair->outcome->unseen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunPair(PetscReal late_rate, int frames, Company company, Outcome *o)
{
  const PetscInt n[2] = {20, 12};
  LyapBalance    b[2];
  PairOfRuns     pair = {b, o};

  PetscFunctionBegin;
  *o = (Outcome){0};
  for (int k = 0; k < 2; k++) PetscCall(Create(n[k], &late_rate, k ? b[0] : NULL, &b[k]));
  if (company == PAUSED) {
    TS ts;

    PetscCall(LyapBalanceGetTS(b[0], &ts));
    PetscCall(TSSetApplicationContext(ts, &pair));
    PetscCall(TSSetPostStep(ts, KeepUp));
  }
  for (int frame = 1; frame <= frames; frame++) {
    const PetscReal t = END * frame / frames;
    PetscReal       x[2];

    if (company != ALONE) PetscCall(BalanceLead(b[0]));
    PetscCall(LyapBalanceAdvance(b[0], t));
    PetscCall(BalanceFollow(b[1], b[0], STRETCH, PETSC_TRUE, &o->unseen));
    for (int k = 0; k < 2; k++) {
      PetscCall(LyapBalanceGetRange(b[k], 0, &x[k], NULL));
      o->error[k] = fmax(o->error[k], fabs(x[k] - sin(3 * t)));
      if (company == RESUMED && frame == 2) PetscCall(Resume(n[k], &late_rate, k ? b[0] : NULL, &b[k]));
    }
    o->difference = fmax(o->difference, fabs(x[1] - x[0]));
  }
  for (int k = 0; k < 2; k++) {
    PetscInt steps;
    TS       ts;

    PetscCall(LyapBalanceGetTS(b[k], &ts));
    PetscCall(TSGetStepNumber(ts, &steps));
    o->steps[k] = (PetscReal)steps;
    PetscCall(LyapBalanceDestroy(&b[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The difference and the unseen part together must show the leader's error. With a frame at each step all is unseen. */
static PetscErrorCode Check(const char options[], PetscReal late_rate, int frames)
{
  const PetscBool plain = !strstr(options, "-ts_type") && late_rate <= 1;
  Outcome         alone, pair, paused, resumed;
  PetscMPIInt     ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(WORLD, &ranks));
  if (ranks > 1 && !plain) PetscFunctionReturn(PETSC_SUCCESS); /* so many small steps are slow on shared cores */
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(PetscOptionsInsertString(NULL, options));
  PetscCall(RunPair(late_rate, frames, ALONE, &alone));
  PetscCall(RunPair(late_rate, frames, FOLLOWED, &pair));
  const PetscReal shown = pair.difference + pair.unseen, ratio = pair.steps[0] / pair.steps[1];

  PetscCall(PetscInfo(NULL, "%s: errors %g and %g, unseen %g, steps %g and %g\n", options, pair.error[0], pair.error[1],
                      pair.unseen, pair.steps[0], pair.steps[1]));
  PetscCheck(alone.error[0] == pair.error[0], WORLD, PETSC_ERR_PLIB, "%s: leading has changed the run", options);
  PetscCheck(shown > pair.error[0] / 3 && shown < 100 * pair.error[0], WORLD, PETSC_ERR_PLIB,
             "%s: the error is %g, the difference %g, and %g is unseen", options, pair.error[0], pair.difference,
             pair.unseen);
  PetscCheck(late_rate > 1 || frames > 4 || fabs(ratio / STRETCH - 1) < 0.15, WORLD, PETSC_ERR_PLIB,
             "%s: the steps are %g times as long", options, ratio);
  PetscCall(RunPair(late_rate, frames, PAUSED, &paused));
  PetscCheck(paused.difference == pair.difference && paused.unseen == pair.unseen, WORLD, PETSC_ERR_PLIB,
             "%s: the pauses have changed the runs", options);
  if (!plain) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RunPair(late_rate, frames, RESUMED, &resumed));
  PetscCheck(resumed.difference == pair.difference && resumed.unseen == pair.unseen, WORLD, PETSC_ERR_PLIB,
             "%s: a restart has changed the runs", options);
  PetscCall(PetscPrintf(WORLD, "%a %a ", pair.difference, pair.unseen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const char *stretched[] = {
      "", "-ts_dt 0.02", "-ts_type rk", "-ts_type ssp", "-ts_type arkimex", "-ts_type bdf", "-ts_type cn -ts_dt 0.02"};
  const char *hemmed_in[] = {"-ts_dt 0.05", "-ts_type rk -ts_rk_type 4 -ts_dt 0.05", "-ts_type beuler -ts_dt 0.05"};

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(stretched); k++) PetscCall(Check(stretched[k], 1, 4));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(hemmed_in); k++) PetscCall(Check(hemmed_in[k], 1, 40));
  PetscCall(Check("", 1e7, 4));
  PetscCall(PetscPrintf(WORLD, "passed\n"));
  PetscCall(PetscFinalize());
  return 0;
}
