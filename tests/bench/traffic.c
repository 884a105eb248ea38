static const char help[] = "What rank 0 sends in a step of a diagonal flow through a periodic box.\n"
                           "  -dimensions 2 -n 128, and any option of LyapBalance\n";

#include <lyaptsbalance.h>
#include "compat.h"

#define STEPS 8

typedef struct {
  LyapBalanceInfo info;
  PetscInt        steps;
} Count;

/* The counts so far, after about that many more steps. */
static PetscErrorCode Advance(LyapBalance b, PetscInt steps, Count *count)
{
  PetscReal t;
  TS        ts;

  PetscFunctionBeginUser;
  PetscCall(LyapBalanceGetTS(b, &ts));
  PetscCall(TSGetTime(ts, &t));
  PetscCall(LyapBalanceGetInfo(b, &count->info));
  PetscCall(LyapBalanceAdvance(b, t + (PetscReal)steps * count->info.max_dt));
  PetscCall(LyapBalanceGetInfo(b, &count->info));
  PetscCall(TSGetStepNumber(ts, &count->steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the second advance took beyond the first, which leaves out the cost of starting one. */
static double Extra(PetscInt64 start, PetscInt64 first, PetscInt64 second)
{
  return (double)((second - first) - (first - start));
}

int main(int argc, char **argv)
{
  PetscInt    dimensions = 2, n = 128;
  Count       c[3];
  double      steps;
  LyapBalance b;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-dimensions", &dimensions, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(LyapBalanceCreate(PETSC_COMM_WORLD, &b));
  PetscCall(LyapBalanceSetGrid(b, dimensions, (PetscInt[]){n, n, n}, (PetscReal[]){1, 1, 1}));
  PetscCall(LyapBalanceSetPeriodic(b, PETSC_TRUE));
  PetscCall(LyapBalanceSetCourant(b, 0.3));
  for (PetscInt d = 0; d < dimensions; d++) PetscCall(LyapBalanceSetSpeed(b, 0, d, &(LyapTerm){.value = 1}));
  PetscCall(LyapBalanceSetFromOptions(b));
  PetscCall(LyapBalanceSetProfile(b, 0, &(LyapTerm){.value = 1}));
  PetscCall(LyapBalanceSetUp(b));
  PetscCall(LyapBalanceAdvance(b, 1 / (PetscReal)n)); /* finds the step */
  for (PetscInt k = 0; k < 3; k++) PetscCall(Advance(b, k < 2 ? STEPS : 2 * STEPS, &c[k]));
  steps = Extra(c[0].steps, c[1].steps, c[2].steps);
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "messages %g bytes %.10g reductions %g",
                        Extra(c[0].info.messages, c[1].info.messages, c[2].info.messages) / steps,
                        Extra(c[0].info.bytes, c[1].info.bytes, c[2].info.bytes) / steps,
                        Extra(c[0].info.reductions, c[1].info.reductions, c[2].info.reductions) / steps));
  for (int d = 0; d < 3; d++) PetscCall(PetscPrintf(PETSC_COMM_WORLD, " side%d %ld", d, (long)c[2].info.count[d]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
  PetscCall(LyapBalanceDestroy(&b));
  PetscCall(PetscFinalize());
  return 0;
}
