/* A plant on a host's LyapBalance: a tank y' = -k y feeds two pipes in series, so that the field in the second is
   exp(-k (t - 2 - z)) from the right start. Silent if all is well. */
#include <lyapts.h>
#include "compat.h"

#define Expect(condition) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Failed: %s", #condition)

static PetscErrorCode CheckPipe(LyapBalance b, PetscReal t)
{
  PetscReal       z[32], x[32];
  LyapBalanceInfo info;

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetFieldInfo(b, 1, &info));
  Expect(info.fields == 2 && info.n[0] == 24 && info.length[0] == 0.5);
  PetscCall(LyapBalanceGetFieldPoints(b, 1, 0, info.first[0], info.count[0], z, NULL));
  PetscCall(LyapBalanceGetField(b, 1, x));
  for (PetscInt i = 0; i < info.count[0]; i++) Expect(fabs(x[i] - exp(-0.5 * (t - 2 - z[i]))) < 1e-7);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Count(PETSC_UNUSED const LyapBalanceStep *step, void *steps)
{
  ++*(PetscInt *)steps;
  return PETSC_SUCCESS;
}

int main(int argc, char **argv)
{
  static const char *const options[][2] = {
      {"parameters", "k=3"}, {"fields", "a,b"},      {"states", "y"},      {"order", "6"},          {"a_length", "2"},
      {"a_n", "60"},         {"b_length", "0.5"},    {"b_n", "24"},        {"y_rate", "-k*y"},      {"y_x0", "1"},
      {"a_inflow", "y"},     {"b_inflow", "out(a)"}, {"a_x0", "exp(k*z)"}, {"b_x0", "exp(k*(2+z))"}};
  PetscInt    recorded = 0, steps;
  PetscReal   value;
  LyapModel   model;
  LyapBalance b;
  PetscBool   refused;
  Vec         X;
  TS          ts;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(LyapModelCreate(PETSC_COMM_WORLD, &model));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); k++)
    PetscCall(LyapModelSetOption(model, options[k][0], options[k][1]));
  PetscCall(LyapBalanceCreate(PETSC_COMM_WORLD, &b));
  PetscCall(LyapBalanceSetModel(b, model));
  PetscCall(LyapModelSetParameter(model, "k", 0.5));
  PetscCall(LyapBalanceGetTS(b, &ts));
  PetscCall(LyapBalanceGetSolution(b, &X));
  PetscCall(LyapBalanceSetRecorder(b, Count, &recorded));
  for (int k = 1; k <= 40; k++) PetscCall(LyapBalanceAdvance(b, 0.025 * k));
  PetscCall(CheckPipe(b, 1));
  PetscCall(LyapBalanceGetOutlet(b, 1, &value));
  Expect(fabs(value - exp(0.75)) < 1e-7);

  /* The host changes a parameter, and through the Vec that it has kept, the solution. */
  PetscCall(LyapModelSetParameter(model, "k", 2));
  PetscCall(VecScale(X, 3));
  PetscCall(LyapBalanceAdvance(b, 1.5));
  PetscCall(LyapBalanceGetProbe(b, "y", &value));
  Expect(fabs(value - 3 * exp(-1.5)) < 1e-7);
  PetscCall(TSGetTime(ts, &value));
  PetscCall(TSGetStepNumber(ts, &steps));
  Expect(value == 1.5 && steps == recorded && steps > 40);

  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  refused = LyapBalanceSetSource(b, 0, NULL) && LyapBalanceSetOrder(b, 2) && TSStep(ts) &&
            LyapBalanceGetProbe(b, "w", &value) && LyapBalanceGetRange(b, 0, &value, NULL);
  PetscCall(PetscPopErrorHandler());
  Expect(refused);
  PetscCall(LyapModelDestroy(&model));
  PetscCall(LyapBalanceDestroy(&b));
  PetscCall(PetscFinalize());
  return 0;
}
