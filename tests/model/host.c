/* A host of LyapModel and LyapRun, on each half of the ranks. It is given a YAML file of
   x_t + x_z = -k x with m = 2 k, whose inflow m exp(-t) and profile m exp((1 - k) z) continue each other. */
#include <lyapts.h>
#include "compat.h"
#include "last_error.h"

#define REQUIRE(condition) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, "line %d: %s", __LINE__, #condition)

/* The call must fail, and say so in these words. */
#define REFUSED(call, words)                                                                                           \
  do {                                                                                                                 \
    PetscCall(PetscPushErrorHandler(RememberError, NULL));                                                             \
    const PetscErrorCode code = (call);                                                                                \
    PetscCall(PetscPopErrorHandler());                                                                                 \
    PetscCheck(code &&strstr(last_error, words), PETSC_COMM_SELF, PETSC_ERR_PLIB, "line %d: %s", __LINE__,             \
               code ? last_error : "no error");                                                                        \
  } while (0)

static PetscErrorCode CheckRun(LyapRun run, PetscReal k, PetscReal m)
{
  const LyapResult *x, *t, *z, *outlet;
  PetscReal         error = 0;

  PetscFunctionBeginUser;
  PetscCall(LyapRunSolve(run));
  PetscCall(LyapRunGetResult(run, "x", &x));
  PetscCall(LyapRunGetResult(run, "t", &t));
  PetscCall(LyapRunGetResult(run, "z", &z));
  PetscCall(LyapRunGetResult(run, "history/out_x", &outlet));
  REQUIRE(x->rank == 2 && x->shape[0] == 5 && t->shape[0] == 5 && x->shape[1] == z->shape[0]);
  for (PetscInt64 j = 0; j < x->shape[0]; j++)
    for (PetscInt64 i = 0; i < x->shape[1]; i++)
      error = fmax(error, fabs(x->values[j * x->shape[1] + i] - m * exp((1 - k) * z->values[i] - t->values[j])));
  REQUIRE(error < 1e-6 * m && PetscIsCloseAtTol(t->values[4], 1 / k, 1e-15, 0));
  REQUIRE(fabs(outlet->values[outlet->shape[0] - 1] - m * exp(1 - k - 1 / k)) < 1e-6 * m);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Parameters(MPI_Comm comm, const char path[])
{
  LyapModel model;
  LyapRun   run;
  PetscReal m;

  PetscFunctionBeginUser;
  PetscCall(LyapModelLoad(comm, path, &model));
  PetscCall(LyapRunCreate(model, &run));
  PetscCall(CheckRun(run, 2, 4));
  PetscCall(LyapModelSetParameter(model, "k", 0.5));
  PetscCall(LyapModelGetParameter(model, "m", &m));
  REQUIRE(m == 1);
  PetscCall(CheckRun(run, 0.5, 1));
  PetscCall(LyapModelSetParameter(model, "m", 1e-30));
  PetscCall(CheckRun(run, 0.5, 1e-30));
  REFUSED(LyapModelSetParameter(model, "K", 1), "the model has k, m");
  PetscCall(LyapModelSetParameter(model, "k", -1));
  REFUSED(LyapRunSolve(run), "-ts_max_time");
  PetscCall(LyapRunDestroy(&run));
  PetscCall(LyapModelResetParameters(model));
  PetscCall(LyapRunCreate(model, &run));
  PetscCall(LyapModelDestroy(&model));
  PetscCall(CheckRun(run, 2, 4));
  PetscCall(LyapRunDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sink(const LyapPoints *points, PetscReal value[], PETSC_UNUSED void *ctx)
{
  for (PetscInt i = 0; i < points->n; i++) value[i] = -2 * points->x[0][i];
  return PETSC_SUCCESS;
}

static PetscErrorCode Profile(const LyapPoints *points, PetscReal value[], PETSC_UNUSED void *ctx)
{
  for (PetscInt i = 0; i < points->n; i++) value[i] = 4 * exp(-points->z[0][i]);
  return PETSC_SUCCESS;
}

static PetscErrorCode Callbacks(MPI_Comm comm, const char path[])
{
  LyapModel model;
  LyapRun   run;

  PetscFunctionBeginUser;
  PetscCall(LyapModelLoad(comm, path, &model));
  PetscCall(LyapModelSetTerm(model, "b", NULL));
  PetscCall(LyapModelSetTerm(model, "source", &(LyapTerm){.function = Sink}));
  PetscCall(LyapModelSetTerm(model, "-x0", &(LyapTerm){.function = Profile}));
  REFUSED(LyapModelSetTerm(model, "order", &(LyapTerm){.function = Sink}), "takes no formula");
  REFUSED(LyapModelSetOption(model, "sorce", "1"), "did you mean -source");
  PetscCall(LyapRunCreate(model, &run));
  PetscCall(CheckRun(run, 2, 4));
  PetscCall(LyapModelSetOption(model, "ts_max_tim", "1"));
  REFUSED(LyapRunSolve(run), "did you mean -ts_max_time");
  PetscCall(LyapRunDestroy(&run));
  PetscCall(LyapModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At t = 0.5 the solution is 4 exp(-z - t). The ranks' errors are joined by the check, and here by hand. */
static PetscErrorCode CompareErrors(LyapBalance b, LyapCheck check)
{
  PetscReal       z[48], x[48], reported, error = 0;
  LyapBalanceInfo info;

  PetscFunctionBeginUser;
  PetscCall(LyapCheckGetErrors(check, &reported, NULL));
  PetscCall(LyapBalanceGetInfo(b, &info));
  PetscCall(LyapBalanceGetPoints(b, 0, info.first[0], info.count[0], z, NULL));
  PetscCall(LyapBalanceGetField(b, 0, x));
  for (PetscInt i = 0; i < info.count[0]; i++) error = fmax(error, fabs(x[i] - 4 * exp(-z[i] - 0.5)));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &error, 1, MPIU_REAL, MPI_MAX, PetscObjectComm((PetscObject)b)));
  REQUIRE(reported >= error / 3 && reported <= 30 * error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After one crossing at k = 3, the outlet is the inflow of then, 6 exp(-t), times exp(-3). */
static PetscErrorCode Coupled(MPI_Comm comm, const char path[])
{
  LyapModel   model;
  LyapBalance b;
  LyapCheck   check;
  PetscReal   outlet, k;

  PetscFunctionBeginUser;
  PetscCall(LyapModelLoad(comm, path, &model));
  PetscCall(LyapModelSetOption(model, "diffusion", "k < 100 ? 0 : -1"));
  PetscCall(LyapBalanceCreate(comm, &b));
  PetscCall(LyapBalanceSetModel(b, model));
  REFUSED(LyapModelSetOption(model, "c", "2"), "has the model");
  PetscCall(LyapCheckCreate(b, &check));
  PetscCall(LyapBalanceAdvance(b, 0.5));
  PetscCall(CompareErrors(b, check));
  PetscCall(LyapCheckDestroy(&check));
  PetscCall(LyapBalanceGetOutlet(b, 0, &outlet));
  REQUIRE(fabs(outlet - 4 * exp(-1.5)) < 1e-6);
  PetscCall(LyapModelSetParameter(model, "k", 3));
  REFUSED(LyapModelSetParameter(model, "k", 200), "-diffusion");
  PetscCall(LyapModelGetParameter(model, "k", &k));
  PetscCall(LyapModelDestroy(&model));
  PetscCall(LyapBalanceAdvance(b, 3));
  PetscCall(LyapBalanceGetOutlet(b, 0, &outlet));
  REQUIRE(k == 3 && fabs(outlet / (6 * exp(-5)) - 1) < 1e-6);
  PetscCall(LyapBalanceDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char      path[PETSC_MAX_PATH_LEN], *before, *after;
  MPI_Comm  half;
  PetscBool used;
  LyapModel model;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-case", path, sizeof(path), NULL));
  PetscCall(PetscOptionsSetValue(NULL, "-ts_type", "nonsense")); /* the host's own, which no run may read */
  PetscCall(PetscOptionsGetAll(NULL, &before));
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, PetscGlobalRank % 2, 0, &half));
  REFUSED(LyapModelLoad(half, "missing.yaml", &model), "missing.yaml");
  REQUIRE(!model);
  PetscCall(Parameters(half, path));
  PetscCall(Callbacks(half, path));
  if (PetscGlobalRank % 2 == 0) PetscCall(Coupled(half, path));
  PetscCall(PetscOptionsGetAll(NULL, &after));
  PetscCall(PetscOptionsUsed(NULL, "ts_type", &used));
  REQUIRE(!strcmp(before, after) && !used);
  PetscCall(PetscOptionsClearValue(NULL, "-ts_type"));
  PetscCall(PetscFree(before));
  PetscCall(PetscFree(after));
  PetscCallMPI(MPI_Comm_free(&half));
  return PetscFinalize();
}
