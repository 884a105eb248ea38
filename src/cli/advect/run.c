#include "run.h"
#include "output.h"
#include "progress.h"
#include "report.h"

#define WORLD PETSC_COMM_WORLD

typedef struct {
  Output     output;
  Stop      *stop;
  Progress   progress;
  PetscInt64 first_step;    /* where this program took the run up */
  PetscReal  first_seconds; /* of stepping, by then */
  double     clock, output_seconds;
} Run;

static PetscErrorCode Record(const RunStep *step, void *ctx)
{
  Output          *out   = &((Run *)ctx)->output;
  Outcome         *o     = &out->outcome;
  const PetscInt64 every = out->engine->settings->history_every;

  PetscFunctionBegin;
  o->min_dt = PetscMin(o->min_dt, step->dt);
  o->max_dt = PetscMax(o->max_dt, step->dt);
  if (every == 1 || o->steps % every == 0) PetscCall(RunFileAddStep(out->file, step));
  o->steps++;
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
static PetscErrorCode Pause(PetscReal t, PetscReal *until, void *ctx)
{
  Run    *run = ctx;
  Output *out = &run->output;

  PetscFunctionBegin;
  PetscCall(StopPoll(run->stop, out->outcome.steps));
  Lap(run, &out->seconds);
  if (t >= *until) {
    PetscCall(OutputAddFrame(out, t, PETSC_TRUE));
    if (t < out->outcome.end) {
      PetscCall(OutputCommit(out));
      *until = ScheduleNext(&out->schedule, t);
    }
  } else if (!out->named) PetscCall(OutputCommit(out));
  else PetscCall(RunFileDrain(out->file));
  if (!PetscGlobalRank && !out->engine->settings->quiet) ProgressShow(&run->progress, t, (PetscInt)out->outcome.steps);
  if (run->stop->cause) *until = t;
  Lap(run, &run->output_seconds);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A run that ends between two frames saves its state as one more. */
static PetscErrorCode Advance(Run *run)
{
  Output           *out    = &run->output;
  Engine           *engine = out->engine;
  const Outcome    *o      = &out->outcome;
  TSConvergedReason reason = TS_CONVERGED_TIME;
  PetscReal         t;

  PetscFunctionBegin;
  ProgressBegin(&run->progress, o->t, o->end, (PetscInt)o->steps, out->max_steps);
  PetscCallMPI(MPI_Barrier(WORLD));
  Lap(run, &run->output_seconds);
  if (o->t < o->end) {
    PetscCall(engine->type->advance(engine, ScheduleNext(&out->schedule, o->t), &(Observer){Record, Pause, run}));
    PetscCall(TSGetConvergedReason(engine->ts, &reason));
  }
  Lap(run, &out->seconds);
  PetscCall(TSGetTime(engine->ts, &t));
  PetscCheck(reason >= 0, WORLD, PETSC_ERR_NOT_CONVERGED, "The run failed at t = %.6g: %s", t,
             TSConvergedReasons[reason]);
  if (t > o->t) PetscCall(OutputAddFrame(out, t, PETSC_FALSE));
  out->finished = !run->stop->cause || t >= o->end;
  PetscCall(OutputConclude(out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Announce(Engine *engine, const Outcome *o)
{
  const Settings *settings = engine->settings;

  PetscFunctionBegin;
  PetscCall(engine->type->announce(engine, o));
  if (settings->earlier) Say(settings, "resumed at t = %g, ", o->t);
  else if (o->start > 0) Say(settings, "from t = %g ", o->start);
  Say(settings, "to t = %g\n", o->end);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The path is quoted for a shell, so that the command can be pasted. */
static void SayHowToResume(const char cause[], PetscReal t, const char path[])
{
  const char *const quote =
      path[strspn(path, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+./")] ? "'" : "";

  printf("stopped  by %s at t = %g. Resume with: advect -restart %s", cause, t, quote);
  for (; *path; path++) fputs(*path == '\'' ? "'\\''" : (char[]){*path, 0}, stdout);
  printf("%s\n", quote);
  fflush(stdout);
}

static PetscErrorCode Summarize(const Run *run)
{
  const Output   *out      = &run->output;
  Engine         *engine   = out->engine;
  const Settings *settings = engine->settings;
  const PetscReal seconds  = out->seconds - run->first_seconds,
                  updates  = RunShapeCount(&engine->shape) * (PetscReal)(out->outcome.steps - run->first_step);

  PetscFunctionBegin;
  PetscCall(engine->type->summarize(engine, &out->outcome));
  if (updates > 0)
    Say(settings, "speed    %.3g cell updates/s (%s): %.3f s solving, %.3f s writing\n", updates / seconds,
        engine->kernel, seconds, run->output_seconds);
  else Say(settings, "speed    the run was already complete; a later -ts_max_time extends it\n");
  Say(settings, "file     %s, %" PetscInt64_FMT " frames\n", settings->output, out->written);
  if (!out->finished && !PetscGlobalRank) SayHowToResume(run->stop->cause, out->outcome.t, settings->output);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSolve(Engine *engine, Stop *stop, PetscBool *again)
{
  Run            run = {.stop = stop};
  PetscErrorCode ierr;

  PetscFunctionBegin;
  StopBeginRun(stop);
  PetscCall(OutputBegin(engine, &run.output));
  run.first_step    = run.output.outcome.steps;
  run.first_seconds = run.output.seconds;
  ierr              = Announce(engine, &run.output.outcome);
  run.clock         = MPI_Wtime();
  if (!ierr) ierr = Advance(&run);
  if (!PetscGlobalRank) ProgressEnd(&run.progress);
  if (ierr) OutputAbandon(&run.output, ierr);
  PetscCall(ierr);
  PetscCall(OutputClose(&run.output));
  Lap(&run, &run.output_seconds);
  *again = PETSC_FALSE;
  if (engine->type->review && run.output.outcome.t >= run.output.outcome.end)
    PetscCall(engine->type->review(engine, again));
  if (!*again) PetscCall(Summarize(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}
