#include "cli/lyapode/record.h"
#include "compat.h"

#define COMMIT_INTERVAL 1.0 /* seconds */

static PetscErrorCode Commit(Record *r, PetscBool finished, PetscBool failed)
{
  RunProgress progress = {.steps = r->frames - 1, .V_final = r->last.V, .finished = finished, .failed = failed};
  PetscInt    rejected;
  PetscReal   seconds = MPI_Wtime() - r->started - r->writing;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Bcast(&seconds, 1, MPIU_REAL, 0, PETSC_COMM_WORLD));
  PetscCall(TSGetStepRejections(r->model->ts, &rejected));
  progress.rejected      = rejected;
  progress.solve_seconds = seconds;
  PetscCall(RunFileCommit(r->file, &progress));
  r->committed = MPI_Wtime();
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A difference of times loses the digits of a small step at a late time, so its size is noted while it is taken. */
static PetscErrorCode NoteStep(TS ts, PETSC_UNUSED PetscReal t)
{
  Record *r;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &r));
  PetscCall(TSGetTimeStep(ts, &r->last.dt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddFrame(Record *r, PetscReal t, Vec X)
{
  const PetscReal before = MPI_Wtime();
  PetscReal       size;
  int             due = !r->frames || before - r->committed > COMMIT_INTERVAL;

  PetscFunctionBeginUser;
  PetscCall(VecNorm(X, NORM_1, &size));
  PetscCheck(isfinite(size), PETSC_COMM_WORLD, PETSC_ERR_FP,
             "The solution overflowed in the step from t = %g: the method is unstable at this step size. Use a smaller "
             "-ts_dt, or -ts_adapt_type lyapunov",
             r->last.t);
  if (r->frames) {
    if (fabs(r->last.t + r->last.dt - t) > 4 * PETSC_MACHINE_EPSILON * fabs(t)) r->last.dt = t - r->last.t;
    PetscCall(RunFileAddStep(r->file, &r->last));
  }
  PetscCall(RunFileAddFrame(r->file, t, X));
  r->frames++;
  r->last.t = t;
  PetscCall(TSAdaptLyapunovEvaluate(r->model->rule, r->model->ts, t, X, &r->last.V, &r->last.LfV));
  r->writing += MPI_Wtime() - before;
  PetscCallMPI(MPI_Bcast(&due, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  if (due) PetscCall(Commit(r, PETSC_FALSE, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Monitor(TS ts, PetscInt step, PetscReal t, Vec X, void *ctx)
{
  Record                *r = ctx;
  TSExactFinalTimeOption ending;
  PetscReal              end;

  PetscFunctionBeginUser;
  PetscCall(TSGetExactFinalTime(ts, &ending));
  PetscCall(TSGetMaxTime(ts, &end));
  /* A failed step shows its start again, and a state beyond the end is followed by the interpolated one. */
  if (step >= 0 && (step < r->frames || (step && t > end && ending == TS_EXACTFINALTIME_INTERPOLATE)))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AddFrame(r, t, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* /matrix: row, column and value of each entry, counted from 0. */
static PetscErrorCode DescribeMatrix(RunFile file, Mat A)
{
  Mat         whole;
  MatInfo     info;
  PetscReal  *entries;
  PetscInt    n, used = 0, count;
  PetscMPIInt size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(MatCreateRedundantMatrix(A, size, MPI_COMM_NULL, MAT_INITIAL_MATRIX, &whole));
  PetscCall(MatGetInfo(whole, MAT_LOCAL, &info));
  PetscCall(MatGetSize(whole, &n, NULL));
  PetscCall(PetscMalloc1(3 * (size_t)info.nz_used, &entries));
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt  *columns;
    const PetscReal *values;

    PetscCall(MatGetRow(whole, i, &count, &columns, &values));
    for (PetscInt k = 0; k < count; k++) {
      entries[used++] = (PetscReal)i;
      entries[used++] = (PetscReal)columns[k];
      entries[used++] = values[k];
    }
    PetscCall(MatRestoreRow(whole, i, &count, &columns, &values));
  }
  PetscCall(RunFileSetArray(file, "matrix", used, entries));
  PetscCall(PetscFree(entries));
  PetscCall(MatDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `options` reruns the case; the other attributes spell out what it leaves to defaults. */
static PetscErrorCode DescribeMethod(RunFile file, const Model *model)
{
  const TS     ts = model->ts;
  const char  *name;
  char        *options;
  TSAdapt      adapt;
  LyapProposal proposal;
  PetscReal    value;
  PetscInt     steps;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetAll(NULL, &options));
  PetscCall(RunFileSetText(file, "options", options));
  PetscCall(PetscFree(options));
  PetscCall(TSGetType(ts, &name));
  PetscCall(RunFileSetText(file, "ts_type", name));
  if (!strcmp(name, TSRK)) {
    PetscCall(TSRKGetType(ts, &name));
    PetscCall(RunFileSetText(file, "ts_rk_type", name));
  }
  PetscCall(TSGetTimeStep(ts, &value));
  PetscCall(RunFileSetReal(file, "ts_dt", value));
  PetscCall(TSGetMaxTime(ts, &value));
  PetscCall(RunFileSetReal(file, "ts_max_time", value));
  PetscCall(TSGetMaxSteps(ts, &steps));
  PetscCall(RunFileSetInt(file, "ts_max_steps", steps));
  PetscCall(TSGetAdapt(ts, &adapt));
  PetscCall(TSAdaptGetType(adapt, &name));
  PetscCall(RunFileSetText(file, "ts_adapt_type", name));
  PetscCall(TSAdaptGetStepLimits(adapt, NULL, &value));
  PetscCall(RunFileSetReal(file, "ts_adapt_dt_max", value));
  PetscCall(TSAdaptLyapunovGetLambda(model->rule, &value));
  PetscCall(RunFileSetReal(file, "lambda", value));
  PetscCall(TSAdaptLyapunovGetProposal(model->rule, &proposal));
  PetscCall(RunFileSetText(file, "proposal", LyapProposals[proposal]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RecordBegin(Record *record, const Model *model, const char problem[], PetscReal global_tol,
                           const char path[], PetscBool overwrite)
{
  const RunLayout layout = {.frames = 256, .steps = 256, .overwrite = overwrite};

  PetscFunctionBeginUser;
  *record = (Record){.model = model};
  PetscCall(RunFileCreate(path, model->X, &layout, &record->file));
  PetscCall(RunFileSetText(record->file, "program", "lyapode"));
  PetscCall(RunFileSetText(record->file, "problem", problem));
  if (global_tol > 0) PetscCall(RunFileSetReal(record->file, "global_tol", global_tol));
  PetscCall(DescribeMethod(record->file, model));
  if (model->A) PetscCall(DescribeMatrix(record->file, model->A));
  PetscCall(TSSetApplicationContext(model->ts, record));
  PetscCall(TSSetPreStage(model->ts, NoteStep));
  PetscCall(TSMonitorSet(model->ts, Monitor, record, NULL));
  record->started = MPI_Wtime();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RecordEnd(Record *record, PetscBool finished)
{
  PetscFunctionBeginUser;
  if (record->frames) PetscCall(Commit(record, finished, !finished));
  PetscCall(RunFileClose(&record->file));
  PetscFunctionReturn(PETSC_SUCCESS);
}
