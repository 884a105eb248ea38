#include "output.h"
#include <lyaptssys.h>
#include "refusals.h"
#include "method.h"
#include "analysis/report.h"
#include "runfile/xdmf.h"

/* What a row of /state holds after the engine's own numbers. */
enum {
  STATE_ROWS, /* of history up to this frame */
  STATE_SCHEDULED,
  STATE_SECONDS,
  STATE_FIRST_V,
  STATE_MIN_DT,
  STATE_MAX_DT,
  STATE_SIZE
};

static PetscErrorCode GetProgress(Output *out, RunProgress *progress)
{
  PetscInt rejected;

  PetscFunctionBegin;
  PetscCall(TSGetStepRejections(out->engine->ts, &rejected));
  out->outcome.rejected = rejected;
  *progress             = (RunProgress){.steps         = out->outcome.steps,
                                        .rejected      = rejected,
                                        .solve_seconds = out->seconds,
                                        .V_final       = out->outcome.V,
                                        .finished      = out->finished};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The XDMF file is written whole, so not for every one of many quick frames. The run matters more than it does. */
static void WriteXdmf(Output *out, PetscBool last)
{
  const char *path = out->engine->settings->output;
  int         failure;

  if (!path || !out->engine->shape.dim || out->engine->settings->rank || (!last && MPI_Wtime() < out->described_at + 2))
    return;
  failure           = XdmfWrite(path, &out->engine->shape, out->written, out->times);
  out->described_at = MPI_Wtime();
  if (failure && last)
    Warn(&out->engine->settings->reporter, "cannot write the XDMF file for %s: %s", path, strerror(failure));
}

PetscErrorCode OutputCommit(Output *out)
{
  RunProgress progress;

  PetscFunctionBegin;
  PetscCall(GetProgress(out, &progress));
  if (out->store->file) PetscCall(RunFileCommit(out->store->file, &progress));
  out->named = PETSC_TRUE;
  WriteXdmf(out, PETSC_FALSE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutputAddStep(Output *out, const RunStep *step)
{
  PetscFunctionBegin;
  if (out->store->file) PetscCall(RunFileAddStep(out->store->file, step));
  if (out->store->in_memory) PetscCall(StoreKeepStep(out->store, out->history, out->engine->columns, step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutputTend(Output *out)
{
  PetscFunctionBegin;
  if (out->store->file) PetscCall(out->named ? RunFileDrain(out->store->file) : OutputCommit(out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void NoteLargest(PetscReal value, PetscReal *largest)
{
  if (value > *largest || isnan(value)) *largest = value;
}

static PetscErrorCode GetField(PetscInt field, PetscReal values[], void *engine)
{
  return ((Engine *)engine)->type->get_field(engine, field, values);
}

static PetscErrorCode GetPoints(PetscInt direction, PetscInt first, PetscInt count, PetscReal z[], PetscReal dz[],
                                void *engine)
{
  return ((Engine *)engine)->type->get_points(engine, direction, first, count, z, dz);
}

PetscErrorCode OutputAddFrame(Output *out, PetscReal t, PetscBool scheduled, PetscBool last)
{
  Engine *const    engine = out->engine;
  Outcome *const   o      = &out->outcome;
  PetscReal *const own    = out->state + engine->state_size;
  PetscInt64       rows   = 0;

  PetscFunctionBegin;
  PetscCall(engine->type->measure(engine, t));
  PetscCheck(isfinite(engine->V), engine->settings->comm, PETSC_ERR_FP,
             "The field is not finite at t = %.6g, or so large that V overflows", t);
  o->t = t;
  o->V = engine->V;
  if (!o->steps) o->first_V = o->V;
  NoteLargest(engine->error, &o->max_error);
  for (FrameSeries *s = engine->series; s < engine->series + engine->series_count; s++)
    if (!s->width) NoteLargest(*s->values, &s->largest);
  PetscCall(engine->type->get_state(engine, out->state));
  if (out->store->file) PetscCall(RunFileGetCounts(out->store->file, NULL, &rows));
  own[STATE_ROWS]      = (PetscReal)rows;
  own[STATE_SCHEDULED] = scheduled;
  own[STATE_SECONDS]   = out->seconds;
  own[STATE_FIRST_V]   = o->first_V;
  own[STATE_MIN_DT]    = o->min_dt;
  own[STATE_MAX_DT]    = o->max_dt;
  /* The history holds the starts of the steps, so a row that is no step closes it. A restart drops that row. */
  if (last && engine->columns)
    PetscCall(OutputAddStep(out, &(RunStep){.t = t, .V = o->V, .extra = engine->column_values}));
  PetscCall(StoreKeepRow(out->store, "t", 0, &t));
  for (const RunSeries *s = out->series + 1; s < out->series + engine->series_count + 2; s++)
    PetscCall(StoreKeepRow(out->store, s->name, s->width, s->values));
  PetscCall(StoreKeepFields(out->store, engine->settings->comm, &engine->shape, GetField, engine));
  if (!out->store->file) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProbeOutputAdd(&out->probes, out->store->file));
  PetscCall(RunFileAddFields(out->store->file, t, GetField, engine));
  if (engine->type->keep) PetscCall(engine->type->keep(engine, out->store));
  PetscCall(RunFileGetCounts(out->store->file, &out->written, NULL));
  out->times[out->written - 1] = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Room for the frames, and for the history of a run at nearly the largest step. */
static PetscErrorCode PlanFile(Output *out, PetscBool replace_last, RunLayout *layout)
{
  const Engine   *engine = out->engine;
  const Outcome  *o      = &out->outcome;
  const PetscReal frames = (PetscReal)out->written + ScheduleCount(&out->schedule, o->t);
  PetscReal       steps  = (o->end - o->t) / engine->max_dt;

  PetscFunctionBegin;
  if (out->max_steps < PETSC_INT_MAX) steps = PetscMin(steps, PetscMax((PetscReal)(out->max_steps - o->steps), 0));
  PetscCall(CheckRunLength(engine, (PetscReal)o->steps + steps, frames));
  steps   = (1.1 * steps + 3 * frames) / (PetscReal)engine->settings->history_every + 256;
  *layout = (RunLayout){.frames       = (PetscInt64)frames - replace_last,
                        .steps        = (PetscInt64)PetscMin(steps, 1 << 26),
                        .overwrite    = engine->settings->overwrite,
                        .supply       = engine->supply,
                        .columns      = engine->columns,
                        .series_count = engine->series_count + 2,
                        .column_names = engine->column_names,
                        .series       = out->series};
  PetscCall(ProbeOutputPlan(engine->probes, &out->probes, layout));
  PetscCall(PetscCalloc1((size_t)frames + 4, &out->times));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartEngine(Output *out)
{
  Engine *engine = out->engine;

  PetscFunctionBegin;
  PetscCall(engine->type->start(engine));
  PetscCall(PetscCalloc1(engine->state_size + STATE_SIZE, &out->state));
  out->series[0] = (RunSeries){"state", engine->state_size + STATE_SIZE, out->state};
  out->series[1] = (RunSeries){"error", 0, &engine->error};
  for (PetscInt k = 0; k < engine->series_count; k++) {
    FrameSeries *s = &engine->series[k];

    s->largest         = -INFINITY;
    out->series[k + 2] = (RunSeries){s->name, s->width, s->values};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal StepLimit(const Output *out)
{
  return out->max_steps < PETSC_INT_MAX ? (PetscReal)out->max_steps : INFINITY;
}

static PetscErrorCode Describe(Output *out)
{
  Engine   *engine   = out->engine;
  Settings *settings = engine->settings;
  char      scheme[64];

  PetscFunctionBegin;
  PetscCall(engine->type->describe(engine, out->store));
  PetscCall(SettingsKeepNumber(settings, "history_every", (double)settings->history_every));
  PetscCall(MethodGetName(engine->ts, scheme));
  PetscCall(StoreSetText(out->store, "program", "advect"));
  PetscCall(StoreSetText(out->store, "lyapts_version", LYAPTS_VERSION));
  PetscCall(StoreSetText(out->store, "options", settings->options));
  PetscCall(StoreSetText(out->store, "scheme", scheme));
  PetscCall(StoreSetText(out->store, "kernel", engine->kernel));
  PetscCall(StoreSetInt(out->store, "history_every", settings->history_every));
  PetscCall(StoreSetReal(out->store, "max_dt", engine->max_dt));
  PetscCall(StoreSetReal(out->store, "max_time", out->outcome.end));
  PetscCall(StoreSetReal(out->store, "max_steps", StepLimit(out)));
  PetscCall(StoreSetReal(out->store, "frame_span", out->schedule.span));
  PetscCall(StoreSetInt(out->store, "frames", settings->frames));
  PetscCall(StoreSetReal(out->store, "max_error", NAN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Output *out)
{
  Engine   *engine = out->engine;
  Outcome  *o      = &out->outcome;
  RunLayout layout;

  PetscFunctionBegin;
  PetscCall(StartEngine(out));
  PetscCall(TSGetMaxTime(engine->ts, &o->end));
  PetscCall(ScheduleCreate(engine->settings, o->start, o->end, &out->schedule));
  out->written = 1;
  PetscCall(PlanFile(out, PETSC_FALSE, &layout));
  if (engine->settings->output)
    PetscCall(RunFileCreateOnGrid(engine->settings->comm, engine->settings->output, engine->format, &engine->shape,
                                  GetPoints, engine, &layout, &out->store->file));
  PetscCall(StoreKeepGrid(out->store, &engine->shape, GetPoints, engine));
  PetscCall(StoreOpenHistory(out->store, engine->columns, engine->column_names, &out->history));
  PetscCall(Describe(out));
  PetscCall(OutputAddFrame(out, o->start, PETSC_TRUE, !out->max_steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadFrame(Output *out, PetscInt64 frame)
{
  Engine    *engine = out->engine;
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(RunShapeLargestBox(&engine->shape) + 1, &values));
  for (PetscInt f = 0; f < engine->shape.fields; f++) {
    PetscCall(RunFileGetField(out->store->file, frame, &engine->shape, f, values));
    PetscCall(engine->type->set_field(engine, f, values));
  }
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the engine and the outcome the state of the last frame. The limit on steps is the file's, unless one is
   given or that has been reached. */
static PetscErrorCode LoadState(Output *out)
{
  Engine          *engine = out->engine;
  const PetscReal *own    = out->state + engine->state_size;
  Outcome         *o      = &out->outcome;
  PetscReal        limit;
  PetscInt         steps;

  PetscFunctionBegin;
  PetscCall(RunFileGetRow(out->store->file, out->written - 1, "state", engine->state_size + STATE_SIZE, out->state));
  PetscCall(engine->type->set_state(engine, out->state));
  PetscCall(TSGetTime(engine->ts, &o->t));
  PetscCall(TSGetStepNumber(engine->ts, &steps));
  PetscCheck(o->t >= o->start && own[STATE_ROWS] >= 0 && own[STATE_ROWS] <= (PetscReal)steps, engine->settings->comm,
             PETSC_ERR_FILE_UNEXPECTED, "%s is damaged: its last row of /state makes no sense",
             engine->settings->restart);
  PetscCheck(o->end >= o->t, engine->settings->comm, PETSC_ERR_ARG_INCOMP,
             "-ts_max_time %.6g contradicts %s, whose run has already reached t = %.6g", o->end,
             engine->settings->restart, o->t);
  PetscCall(engine->type->measure(engine, o->t));
  o->steps     = steps;
  o->V         = engine->V;
  o->first_V   = own[STATE_FIRST_V];
  o->min_dt    = own[STATE_MIN_DT];
  o->max_dt    = own[STATE_MAX_DT];
  out->seconds = own[STATE_SECONDS];
  PetscCall(RunFileGetReal(out->store->file, "max_steps", &limit));
  if (out->max_steps == PETSC_INT_MAX && limit > (PetscReal)steps && limit < (PetscReal)PETSC_INT_MAX)
    out->max_steps = (PetscInt)limit;
  PetscCall(TSSetMaxSteps(engine->ts, out->max_steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadLargest(RunFile file, const char name[], PetscInt64 frames, PetscReal *largest)
{
  PetscReal *values;
  PetscInt   n;

  PetscFunctionBegin;
  PetscCall(RunFileGetArray(file, name, &n, &values));
  for (PetscInt k = 0; k < PetscMin(n, frames); k++) NoteLargest(values[k], largest);
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a line to the file's log of the options that restarts have changed. */
static PetscErrorCode LogChanges(const Output *out, char **log)
{
  const char *changes = out->engine->settings->changes;
  char       *before;
  size_t      size, used;

  PetscFunctionBegin;
  PetscCall(RunFileGetText(out->store->file, "option_changes", &before));
  used = before ? strlen(before) : 0;
  size = used + strlen(changes) + 96;
  PetscCall(PetscMalloc1(size, log));
  snprintf(*log, size, "%st = %.17g, step %" PetscInt64_FMT ": %s", before ? before : "", out->outcome.t,
           out->outcome.steps, changes);
  for (char *p = *log + used; p[1]; p++)
    if (*p == '\n') *p = ' ';
  PetscCall(PetscFree(before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Resume(Output *out)
{
  Engine    *engine = out->engine;
  PetscReal *times;
  char      *log = NULL;
  PetscBool  replace_last;
  RunLayout  layout;
  PetscInt   n;

  PetscFunctionBegin;
  out->store->file = engine->settings->earlier;
  out->named       = PETSC_TRUE;
  PetscCall(RunFileGetCounts(out->store->file, &out->written, NULL));
  PetscCall(TSGetMaxTime(engine->ts, &out->outcome.end));
  PetscCall(ScheduleRead(engine->settings, out->outcome.start, out->outcome.end, &out->schedule));
  out->outcome.end = out->schedule.end;
  PetscCall(TSSetMaxTime(engine->ts, out->outcome.end));
  PetscCall(LoadFrame(out, 0));
  PetscCall(StartEngine(out));
  PetscCall(LoadFrame(out, out->written - 1));
  PetscCall(LoadState(out));
  replace_last = out->state[engine->state_size + STATE_SCHEDULED] == 0;
  PetscCall(PlanFile(out, replace_last, &layout));
  if (engine->probes) out->probes.written = engine->probes->taken;
  PetscCall(RunFileGetArray(out->store->file, "t", &n, &times));
  PetscCall(PetscArraycpy(out->times, times, PetscMin(n, out->written)));
  PetscCall(PetscFree(times));
  PetscCall(LoadLargest(out->store->file, "error", out->written - replace_last, &out->outcome.max_error));
  for (FrameSeries *s = engine->series; s < engine->series + engine->series_count; s++)
    if (!s->width) PetscCall(LoadLargest(out->store->file, s->name, out->written - replace_last, &s->largest));

  if (engine->settings->changes) PetscCall(LogChanges(out, &log));
  const RunSequel sequel = {.rows         = (PetscInt64)out->state[engine->state_size + STATE_ROWS],
                            .probe_times  = out->probes.written,
                            .replace_last = replace_last,
                            .texts        = log ? 2 : 0,
                            .names        = {"options", "option_changes"},
                            .values       = {engine->settings->options, log}};
  PetscCall(RunFileResume(out->store->file, &engine->shape, &layout, &sequel));
  PetscCall(PetscFree(log));
  if (engine->settings->step_changed) PetscCall(StoreUpdateReal(out->store, "max_dt", engine->max_dt));
  PetscCall(StoreUpdateReal(out->store, "max_time", out->outcome.end));
  PetscCall(StoreUpdateReal(out->store, "max_steps", StepLimit(out)));
  PetscCall(OutputCommit(out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutputBegin(Engine *engine, Store *store, Output *out)
{
  PetscErrorCode ierr;

  PetscFunctionBegin;
  *out = (Output){.engine = engine, .store = store, .outcome.min_dt = INFINITY, .described_at = -INFINITY};
  PetscCall(TSGetMaxSteps(engine->ts, &out->max_steps));
  PetscCall(TSGetTime(engine->ts, &out->outcome.start));
  out->outcome.t = out->outcome.start;
  ierr           = engine->settings->earlier ? Resume(out) : Create(out);
  if (ierr) RunFileAbandon(out->store->file, NULL);
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutputConclude(Output *out)
{
  Engine     *engine = out->engine;
  RunProgress progress;

  PetscFunctionBegin;
  PetscCall(StoreUpdateReal(out->store, "max_error", out->outcome.max_error));
  if (engine->type->conclude) PetscCall(engine->type->conclude(engine, out->store));
  PetscCall(OutputCommit(out));
  if (engine->probes) PetscCall(ProbesConclude(engine->settings, engine->probes, out->store));
  PetscCall(GetProgress(out, &progress));
  PetscCall(StoreConclude(out->store, engine->settings->comm, &progress));
  out->concluded = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void OutputAbandon(Output *out, PetscErrorCode error)
{
  RunProgress progress;

  if (GetProgress(out, &progress)) return;
  progress.failed   = error != PETSC_ERR_FILE_WRITE;
  progress.finished = PETSC_FALSE;
  RunFileAbandon(out->store->file, &progress);
  if (out->named && progress.failed) WriteXdmf(out, PETSC_TRUE);
}

PetscErrorCode OutputClose(Output *out)
{
  PetscFunctionBegin;
  if (!out->engine) PetscFunctionReturn(PETSC_SUCCESS);
  if (out->concluded) WriteXdmf(out, PETSC_TRUE);
  if (out->store->file == out->engine->settings->earlier) out->store->file = NULL; /* the settings close that */
  out->engine = NULL;
  PetscCall(PetscFree(out->times));
  PetscCall(PetscFree(out->state));
  PetscCall(ProbeOutputDestroy(&out->probes));
  PetscCall(RunFileClose(&out->store->file));
  PetscFunctionReturn(PETSC_SUCCESS);
}
