#include "run.h"
#include "cli/program.h"
#include "runfile/xdmf.h"

#define WORLD PETSC_COMM_WORLD

/* The first frame time after t. */
static PetscReal NextFrame(const Run *run, PetscReal t)
{
  PetscReal due = 0;

  for (PetscInt64 j = (PetscInt64)(t / run->span * run->frames); due <= t; j++)
    due = (PetscReal)j == run->frames ? run->span : run->span * (PetscReal)j / run->frames;
  return due < run->end * (1 - 1e-12) ? due : run->end;
}

static PetscErrorCode Record(const LyapTransportStep *s, void *ctx)
{
  Run *run = ctx;

  PetscFunctionBegin;
  run->state[STATE_MIN_DT] = PetscMin(run->state[STATE_MIN_DT], s->dt);
  run->state[STATE_MAX_DT] = PetscMax(run->state[STATE_MAX_DT], s->dt);
  if (run->model->history_every == 1 || run->steps % run->model->history_every == 0)
    PetscCall(RunFileAddStep(run->file, &(RunStep){s->t, s->dt, s->V, s->LfV, s->supply, NULL}));
  run->steps++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetProgress(const Run *run, RunProgress *progress)
{
  PetscInt rejected;

  PetscFunctionBegin;
  PetscCall(TSGetStepRejections(run->model->ts, &rejected));
  *progress = (RunProgress){.steps         = run->steps,
                            .rejected      = rejected,
                            .solve_seconds = run->state[STATE_SECONDS],
                            .V_final       = run->V,
                            .finished      = run->finished};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The XDMF file is written whole, so not for every one of many quick frames. The run matters more than it does. */
static void Describe(Run *run, PetscBool last)
{
  int failure;

  if (run->rank || (!last && MPI_Wtime() < run->described_at + 2)) return;
  failure           = XdmfWrite(run->model->output, (PetscInt)run->model->n, run->written, run->times);
  run->described_at = MPI_Wtime();
  if (failure && last)
    fprintf(stderr, "advect: warning: cannot write the XDMF file for %s: %s\n", run->model->output, strerror(failure));
}

static PetscErrorCode Commit(Run *run)
{
  RunProgress progress;

  PetscFunctionBegin;
  PetscCall(GetProgress(run, &progress));
  PetscCall(RunFileCommit(run->file, &progress));
  run->unpublished = PETSC_FALSE;
  Describe(run, PETSC_FALSE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void NoteError(Run *run, PetscReal error)
{
  if (error > run->max_error || isnan(error)) run->max_error = error;
}

static PetscErrorCode AddFrame(Run *run, PetscReal t, PetscBool scheduled)
{
  const Model *model = run->model;
  PetscInt64   rows;
  PetscReal    error;

  PetscFunctionBegin;
  PetscCall(LyapTransportGetLyapunov(model->transport, &run->V));
  PetscCheck(isfinite(run->V), WORLD, PETSC_ERR_FP, "The field is not finite at t = %.6g, or so large that V overflows",
             t);
  if (!run->steps) run->state[STATE_FIRST_V] = run->V;
  PetscCall(LyapTransportGetState(model->transport, run->state));
  PetscCall(RunFileGetCounts(run->file, NULL, &rows));
  run->state[STATE_ROWS]      = (PetscReal)rows;
  run->state[STATE_SCHEDULED] = scheduled;
  PetscCall(ExactCompare(&run->exact, t, model->X, &error));
  NoteError(run, error);
  PetscCall(RunFileSetExact(run->file, error, run->exact.values));
  PetscCall(RunFileAddFrame(run->file, t, model->X, run->state));
  PetscCall(RunFileGetCounts(run->file, &run->written, NULL));
  run->times[run->written - 1] = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Books the time since the last lap as that of the solve or of the output. */
static void Lap(Run *run, double *account)
{
  const double now = MPI_Wtime();

  *account += now - run->clock;
  run->clock = now;
}

/* The file gets its name after the first step, which is the last check of the input. */
static PetscErrorCode Pause(LyapTransport tr, PetscReal t, PetscReal *until, void *ctx)
{
  Run *run = ctx;

  PetscFunctionBegin;
  (void)tr;
  PetscCall(StopPoll(run->stop, run->steps));
  Lap(run, &run->state[STATE_SECONDS]);
  if (t >= *until) {
    PetscCall(AddFrame(run, t, PETSC_TRUE));
    if (t < run->end) {
      PetscCall(Commit(run));
      *until = NextFrame(run, t);
    }
  } else if (run->unpublished) PetscCall(Commit(run));
  else PetscCall(RunFileDrain(run->file));
  if (!run->rank && !run->model->quiet) ProgressShow(&run->progress, t, (PetscInt)run->steps);
  if (run->stop->cause) *until = t;
  Lap(run, &run->output_seconds);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Room for the frames, and for the history of a run at nearly the largest step. */
static PetscErrorCode PlanFile(Run *run, PetscReal t, RunLayout *layout)
{
  const Model    *model  = run->model;
  const PetscReal frames = (PetscReal)run->written + ceil(run->end / run->span * run->frames - 1e-9) -
                           floor(t / run->span * run->frames + 1e-9);
  LyapTransportInfo info;
  PetscReal         steps;

  PetscFunctionBegin;
  PetscCall(LyapTransportGetInfo(model->transport, &info));
  steps = (run->end - t) / info.max_dt;
  if (run->max_steps < PETSC_INT_MAX) steps = PetscMin(steps, PetscMax((PetscReal)(run->max_steps - run->steps), 0));
  PetscCall(CheckRunLength(model, (PetscReal)run->steps + steps, frames));
  *layout       = (RunLayout){.frames     = (PetscInt64)frames - run->replace_last,
                              .state_size = STATE_SIZE,
                              .supply     = ModelHasInflow(model),
                              .overwrite  = model->overwrite,
                              .exact_size = run->exact.m};
  layout->steps = (PetscInt64)PetscMin((1.1 * steps + 3 * frames) / (PetscReal)model->history_every + 256, 1 << 26);
  PetscCall(PetscCalloc1((size_t)frames + 4, &run->times));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(Run *run)
{
  Model    *model = run->model;
  RunLayout layout;

  PetscFunctionBegin;
  if (run->end >= PETSC_MAX_REAL) run->end = run->exact.crossing;
  run->span                = run->end;
  run->frames              = (PetscReal)model->frames;
  run->state[STATE_MIN_DT] = INFINITY;
  run->written             = 1;
  PetscCall(TSSetMaxTime(model->ts, run->end));
  PetscCall(PlanFile(run, 0, &layout));
  PetscCall(RunFileCreate(model->output, model->X, &layout, &run->file));
  run->unpublished = PETSC_TRUE;
  PetscCall(SettingsSave(model, run->file));
  PetscCall(RunFileSetReal(run->file, "max_time", run->end));
  PetscCall(
      RunFileSetReal(run->file, "max_steps", run->max_steps < PETSC_INT_MAX ? (PetscReal)run->max_steps : INFINITY));
  PetscCall(RunFileSetReal(run->file, "frame_span", run->span));
  PetscCall(RunFileSetInt(run->file, "frames", model->frames));
  PetscCall(RunFileSetReal(run->file, "max_error", NAN));
  PetscCall(RunFileSetReal(run->file, "lag", 0));
  PetscCall(RunFileSetGrid(run->file, model->length));
  PetscCall(RunFileSetArray(run->file, "exact_z", run->exact.m, run->exact.z));
  PetscCall(AddFrame(run, 0, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The end time and the limit on steps are the file's unless they are given, or that limit has been reached. */
static PetscErrorCode ReadSchedule(Run *run, PetscReal t)
{
  const Model *model = run->model;
  PetscReal    limit;
  PetscBool    given;

  PetscFunctionBegin;
  if (run->end >= PETSC_MAX_REAL) PetscCall(RunFileGetReal(run->file, "max_time", &run->end));
  PetscCall(RunFileGetReal(run->file, "max_steps", &limit));
  if (run->max_steps == PETSC_INT_MAX && limit > (PetscReal)run->steps && limit < (PetscReal)PETSC_INT_MAX)
    run->max_steps = (PetscInt)limit;
  PetscCall(TSSetMaxSteps(model->ts, run->max_steps));
  PetscCall(RunFileGetReal(run->file, "frame_span", &run->span));
  PetscCall(RunFileGetReal(run->file, "frames", &run->frames));
  PetscCheck(run->span > 0 && isfinite(run->span + run->end) && run->frames >= 1 && run->frames <= MAX_FRAMES && t >= 0,
             WORLD, PETSC_ERR_FILE_UNEXPECTED, "%s is damaged: its frame times make no sense", model->restart);
  PetscCheck(run->end >= t, WORLD, PETSC_ERR_ARG_INCOMP,
             "-ts_max_time %.6g contradicts %s, whose run has already reached t = %.6g", run->end, model->restart, t);
  PetscCall(PetscOptionsHasName(NULL, NULL, "-frames", &given));
  given = given && (PetscReal)model->frames != run->frames;
  PetscCheck(!given || PetscIsCloseAtTol(run->end / (PetscReal)model->frames, run->span / run->frames, 1e-12, 0), WORLD,
             PETSC_ERR_ARG_INCOMP,
             "-frames %" PetscInt64_FMT " contradicts %s, whose frames are %.6g apart. Leave it out", model->frames,
             model->restart, run->span / run->frames);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Resume(Run *run)
{
  Model     *model = run->model;
  PetscReal *values, t;
  RunLayout  layout;
  PetscInt   steps, n;

  PetscFunctionBegin;
  run->file = model->earlier;
  PetscCall(RunFileGetFrame(run->file, -1, model->X, STATE_SIZE, run->state));
  PetscCall(RunFileGetCounts(run->file, &run->written, NULL));
  PetscCall(LyapTransportSetState(model->transport, run->state));
  PetscCall(LyapTransportGetLyapunov(model->transport, &run->V));
  PetscCall(TSGetTime(model->ts, &t));
  PetscCall(TSGetStepNumber(model->ts, &steps));
  run->steps = run->first_step = steps;
  run->first_seconds           = run->state[STATE_SECONDS];
  run->replace_last            = run->state[STATE_SCHEDULED] == 0;
  PetscCall(ReadSchedule(run, t));
  PetscCall(PlanFile(run, t, &layout));
  PetscCall(RunFileGetArray(run->file, "t", &n, &values));
  PetscCall(PetscArraycpy(run->times, values, run->written));
  PetscCall(PetscFree(values));
  PetscCall(RunFileGetArray(run->file, "error", &n, &values));
  for (PetscInt k = 0; k < PetscMin(n, run->written - run->replace_last); k++) NoteError(run, values[k]);
  PetscCall(PetscFree(values));

  PetscCall(RunFileResume(run->file, &layout, (PetscInt64)run->state[STATE_ROWS], run->replace_last));
  PetscCall(RunFileUpdateReal(run->file, "max_time", run->end));
  PetscCall(
      RunFileUpdateReal(run->file, "max_steps", run->max_steps < PETSC_INT_MAX ? (PetscReal)run->max_steps : INFINITY));
  PetscCall(Commit(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A run that ends between two frames saves its state as one more, which a restart replaces. */
static PetscErrorCode Advance(Run *run)
{
  const Model      *model = run->model;
  LyapTransportInfo info;
  TSConvergedReason reason = TS_CONVERGED_TIME;
  PetscReal         t;

  PetscFunctionBegin;
  PetscCall(TSGetTime(model->ts, &t));
  PetscCall(LyapTransportSetRecorder(model->transport, Record, run));
  PetscCall(LyapTransportSetPause(model->transport, Pause, run));
  ProgressBegin(&run->progress, t, run->end, (PetscInt)run->steps, run->max_steps);
  PetscCallMPI(MPI_Barrier(WORLD));
  Lap(run, &run->output_seconds);
  if (t < run->end) {
    PetscCall(LyapTransportAdvance(model->transport, NextFrame(run, t)));
    PetscCall(TSGetConvergedReason(model->ts, &reason));
  }
  Lap(run, &run->state[STATE_SECONDS]);
  PetscCall(TSGetTime(model->ts, &t));
  PetscCheck(reason >= 0, WORLD, PETSC_ERR_NOT_CONVERGED, "The run failed at t = %.6g: %s", t,
             TSConvergedReasons[reason]);
  if (t > run->times[run->written - 1]) PetscCall(AddFrame(run, t, PETSC_FALSE));
  run->finished = !run->stop->cause || t >= run->end;
  PetscCall(LyapTransportGetInfo(model->transport, &info));
  PetscCall(RunFileUpdateReal(run->file, "max_error", run->max_error));
  PetscCall(RunFileUpdateReal(run->file, "lag", info.lag));
  PetscCall(Commit(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSolve(Model *model, Stop *stop)
{
  Run            run = {.model = model, .stop = stop, .described_at = -INFINITY};
  RunProgress    progress;
  PetscErrorCode ierr;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(WORLD, &run.rank));
  PetscCall(TSGetMaxTime(model->ts, &run.end));
  PetscCall(TSGetMaxSteps(model->ts, &run.max_steps));
  PetscCall(ExactCreate(model, &run.exact));
  ierr = model->earlier ? Resume(&run) : Begin(&run);
  if (ierr && !model->earlier) RunFileAbandon(run.file, NULL);
  PetscCall(ierr);
  PetscCall(RunAnnounce(&run));
  run.clock = MPI_Wtime();
  ierr      = Advance(&run);
  if (!run.rank) ProgressEnd(&run.progress);
  if (ierr && !GetProgress(&run, &progress)) {
    progress.failed   = ierr != PETSC_ERR_FILE_WRITE;
    progress.finished = PETSC_FALSE;
    RunFileAbandon(run.file, &progress);
    if (!run.unpublished && progress.failed) Describe(&run, PETSC_TRUE);
  }
  PetscCall(ierr);
  Describe(&run, PETSC_TRUE);
  PetscCall(RunFileClose(&run.file));
  Lap(&run, &run.output_seconds);
  PetscCall(RunSummarize(&run));
  PetscCall(ExactDestroy(&run.exact));
  PetscCall(PetscFree(run.times));
  PetscFunctionReturn(PETSC_SUCCESS);
}
