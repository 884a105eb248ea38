#include "solve.h"
#include "traps.h"

typedef struct {
  Output    *output;
  Stop      *stop;
  PetscReal  first_t;
  PetscInt64 first_step;    /* where this program took the run up */
  PetscReal  first_seconds; /* of stepping, by then */
  double     clock, output_seconds;
} Solving;

static PetscErrorCode Record(const RunStep *step, void *ctx)
{
  Output          *out   = ((Solving *)ctx)->output;
  Outcome         *o     = &out->outcome;
  const PetscInt64 every = out->engine->settings->history_every;

  PetscFunctionBegin;
  o->min_dt = PetscMin(o->min_dt, step->dt);
  o->max_dt = PetscMax(o->max_dt, step->dt);
  if (every == 1 || o->steps % every == 0) PetscCall(OutputAddStep(out, step));
  o->steps++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Books the time since the last lap as that of the solve or of the output. */
static void Lap(Solving *run, double *account)
{
  const double now = MPI_Wtime();

  *account += now - run->clock;
  run->clock = now;
}

static LyapRunProgress ProgressAt(const Solving *run, PetscReal t)
{
  const Output  *out = run->output;
  const Outcome *o   = &out->outcome;

  return (LyapRunProgress){
      .t     = t,
      .step  = o->steps,
      .share = fmax((t - run->first_t) / (o->end - run->first_t),
                    (double)(o->steps - run->first_step) / ((double)out->max_steps - (double)run->first_step))};
}

/* The file gets its name after the first step, which is the last check of the input. */
static PetscErrorCode Pause(PetscReal t, PetscReal *until, void *ctx)
{
  Solving              *run      = ctx;
  Output               *out      = run->output;
  const LyapRunProgress progress = ProgressAt(run, t);

  PetscFunctionBegin;
  PetscCall(StopPoll(run->stop, &progress));
  Lap(run, &out->seconds);
  if (out->engine->type->attend) PetscCall(out->engine->type->attend(out->engine));
  if (t >= *until) {
    PetscCall(OutputAddFrame(out, t, PETSC_TRUE,
                             t >= out->outcome.end || *run->stop->cause || out->outcome.steps >= out->max_steps));
    if (t < out->outcome.end) {
      PetscCall(OutputCommit(out));
      *until = ScheduleNext(&out->schedule, t);
    }
  } else PetscCall(OutputTend(out));
  if (*run->stop->cause) *until = t;
  Lap(run, &run->output_seconds);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A run that ends between two frames saves its state as one more. */
static PetscErrorCode Advance(Solving *run)
{
  Output           *out    = run->output;
  Engine           *engine = out->engine;
  const Outcome    *o      = &out->outcome;
  TSConvergedReason reason = TS_CONVERGED_TIME;
  PetscReal         t;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Barrier(engine->settings->comm));
  Lap(run, &run->output_seconds);
  if (o->t < o->end) {
    PetscCall(engine->type->advance(engine, ScheduleNext(&out->schedule, o->t), &(Observer){Record, Pause, run}));
    PetscCall(TSGetConvergedReason(engine->ts, &reason));
  }
  Lap(run, &out->seconds);
  PetscCall(TSGetTime(engine->ts, &t));
  PetscCheck(reason >= 0, engine->settings->comm, PETSC_ERR_NOT_CONVERGED, "The run failed at t = %.6g: %s", t,
             TSConvergedReasons[reason]);
  if (t > o->t) PetscCall(OutputAddFrame(out, t, PETSC_FALSE, PETSC_TRUE));
  out->finished = !*run->stop->cause || t >= o->end;
  PetscCall(OutputConclude(out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Announce(Engine *engine, const Outcome *o)
{
  const Settings *settings = engine->settings;

  PetscFunctionBegin;
  WarnOfTraps(settings, o);
  PetscCall(engine->type->announce(engine));
  if (!engine->type->advance) PetscFunctionReturn(PETSC_SUCCESS);
  if (settings->earlier) Say(&settings->reporter, "resumed at t = %g, ", o->t);
  else if (o->start > 0) Say(&settings->reporter, "from t = %g ", o->start);
  Say(&settings->reporter, "to t = %g\n", o->end);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Summarize(const Solving *run, Engine *engine)
{
  const Output   *out      = run->output;
  const Settings *settings = engine->settings;
  const PetscReal seconds  = out->seconds - run->first_seconds,
                  points   = engine->shape.lines ? RunShapeCountValues(&engine->shape) : RunShapeCount(&engine->shape),
                  updates  = points * (PetscReal)(out->outcome.steps - run->first_step);

  PetscFunctionBegin;
  PetscCall(engine->type->summarize(engine, &out->outcome));
  if (updates > 0)
    Say(&settings->reporter, "speed    %.3g cell updates/s (%s): %.3f s solving, %.3f s checking and writing\n",
        updates / seconds, engine->kernel, seconds, run->output_seconds);
  else if (out->outcome.steps > run->first_step)
    Say(&settings->reporter, "speed    %.3f s solving, %.3f s checking and writing\n", seconds, run->output_seconds);
  else if (engine->type->advance)
    Say(&settings->reporter, "speed    the run was already complete; a later -ts_max_time extends it\n");
  if (settings->output)
    Say(&settings->reporter, "file     %s, %" PetscInt64_FMT " frames\n", settings->output, out->written);
  if (settings->csv)
    Say(&settings->reporter, "file     %s, %" PetscInt_FMT " times\n", settings->csv, engine->probes->taken);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSolve(Engine *engine, Store *store, Stop *stop, Output *output, PetscBool *again)
{
  Solving        run = {.output = output, .stop = stop};
  PetscErrorCode ierr;

  PetscFunctionBegin;
  StopBeginRun(stop);
  PetscCall(OutputBegin(engine, store, output));
  run.first_step    = output->outcome.steps;
  run.first_t       = output->outcome.t;
  run.first_seconds = output->seconds;
  ierr              = Announce(engine, &output->outcome);
  run.clock         = MPI_Wtime();
  if (!ierr) ierr = Advance(&run);
  if (stop->monitor)
    stop->monitor(&(LyapRunProgress){.t = output->outcome.t, .step = output->outcome.steps, .share = 1},
                  &(const char *){NULL}, stop->ctx);
  if (ierr) OutputAbandon(output, ierr);
  PetscCall(ierr);
  PetscCall(OutputClose(output));
  Lap(&run, &run.output_seconds);
  *again = PETSC_FALSE;
  if (engine->type->review && output->outcome.t >= output->outcome.end) PetscCall(engine->type->review(engine, again));
  if (!*again) PetscCall(Summarize(&run, engine));
  PetscFunctionReturn(PETSC_SUCCESS);
}
