/* A host with its own TS, and a model from the gallery: a tank of hot water feeds the heat exchanger, and gets its
   water back. Run it in the project's folder; -parameters k_hot=0.2 and the like change the exchanger. */
#include <lyapts.h>

static PetscReal returned = 15; /* the temperature of the water that comes back */

/* The tank exchanges its water in 200 s, and is heated by 0.2 K/s. */
static PetscErrorCode Tank(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec T, Vec F, PETSC_UNUSED void *ctx)
{
  PetscCall(VecSet(F, returned / 200 + 0.2));
  return VecAXPY(F, -1.0 / 200, T);
}

int main(int argc, char **argv)
{
  LyapModel   model;
  LyapBalance exchanger;
  PetscReal   hot = 15;
  TS          ts;
  Vec         T;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(LyapModelLoad(PETSC_COMM_WORLD, "problems/gallery/exchanger.yaml", &model));
  PetscCall(LyapModelSetFromOptions(model));
  PetscCall(LyapBalanceCreate(PETSC_COMM_WORLD, &exchanger));
  PetscCall(LyapBalanceSetModel(exchanger, model));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, 1, &T));
  PetscCall(VecSet(T, hot));
  PetscCall(TSCreate(PETSC_COMM_SELF, &ts));
  PetscCall(TSSetType(ts, TSRK));
  PetscCall(TSSetRHSFunction(ts, NULL, Tank, NULL));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  for (int t = 10; t <= 4000; t += 10) {
    PetscCall(LyapModelSetParameter(model, "T_hot", hot)); /* live: the exchanger's inflow follows */
    PetscCall(LyapBalanceAdvance(exchanger, t));
    PetscCall(LyapBalanceGetOutlet(exchanger, 0, &returned));
    PetscCall(TSSetMaxTime(ts, t));
    PetscCall(TSSolve(ts, T));
    PetscCall(VecSum(T, &hot));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "tank %.5f, returned %.5f\n", hot, returned));
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&T));
  PetscCall(LyapBalanceDestroy(&exchanger));
  PetscCall(LyapModelDestroy(&model));
  return PetscFinalize();
}
