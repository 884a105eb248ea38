/* The engine for the paper's equation at order 1, on the transport object. */
#include "summary.h"
#include "run/method.h"
#include "run/tables.h"

enum {
  SERIES_EXACT,
  SERIES_ERROR_L1,
  SERIES_NORM_L1,
  SERIES_COUNT
};

typedef struct {
  Pipe            pipe;
  Exact           exact;
  PetscBool       misplaced; /* in a frame of this program */
  const Observer *observer;
} FirstOrder;

static Pipe *PipeOf(const Engine *engine)
{
  return &((FirstOrder *)engine->data)->pipe;
}

static PetscErrorCode Create(Engine *engine)
{
  FirstOrder *own;

  PetscFunctionBegin;
  PetscCall(PetscNew(&own));
  engine->data = own;
  PetscCall(PipeCreate(engine->settings, &own->pipe));
  engine->ts    = own->pipe.ts;
  engine->shape = (RunShape){.fields = 1, .names = {"x"}, .dim = 1, .n = {(PetscInt)own->pipe.n}};
  PetscCall(LyapTransportGetBytesPerCell(own->pipe.transport, &engine->bytes_per_point));
  if (own->pipe.x->profile_file.text) engine->bytes_per_point += sizeof(PetscReal); /* the exact solution keeps it */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(Engine *engine)
{
  Pipe *pipe = PipeOf(engine);

  PetscFunctionBegin;
  PetscCall(PipeLoadProfile(pipe));
  PetscCall(VecGetOwnershipRange(pipe->X, &engine->shape.first[0], NULL));
  PetscCall(VecGetLocalSize(pipe->X, &engine->shape.count[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(Engine *engine)
{
  FirstOrder       *own = engine->data;
  LyapTransportInfo info;
  PetscReal         end;

  PetscFunctionBegin;
  PetscCall(TSGetTime(engine->ts, &own->pipe.start));
  PetscCall(ExactCreate(engine->settings->model, own->pipe.start, own->pipe.X, &own->exact));
  PetscCall(TSGetMaxTime(engine->ts, &end));
  if (end >= PETSC_MAX_REAL) end = own->exact.start + own->exact.crossing;
  PetscCall(TSSetMaxTime(engine->ts, end));
  PetscCall(LyapTransportSetInflowKnownUntil(own->pipe.transport, end));
  PetscCall(LyapTransportGetInfo(own->pipe.transport, &info));
  PetscCall(ExactFindFeatures(&own->exact, end));
  engine->format                  = 1;
  engine->max_dt                  = info.max_dt;
  engine->kernel                  = info.kernel;
  engine->state_size              = LYAP_TRANSPORT_STATE_SIZE;
  engine->supply                  = own->pipe.x->inflow.given.text != NULL;
  engine->series_count            = SERIES_COUNT;
  engine->series[SERIES_EXACT]    = (FrameSeries){.name = "exact", .width = own->exact.m, .values = own->exact.values};
  engine->series[SERIES_ERROR_L1] = (FrameSeries){.name = "error_l1", .values = &own->exact.error_l1};
  engine->series[SERIES_NORM_L1]  = (FrameSeries){.name = "exact_l1", .values = &own->exact.norm_l1};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Engine *engine)
{
  FirstOrder *own = engine->data;

  PetscFunctionBegin;
  PetscCall(ExactDestroy(&own->exact));
  PetscCall(LyapTransportDestroy(&own->pipe.transport));
  PetscCall(PetscFree(engine->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetPoints(Engine *engine, PETSC_UNUSED PetscInt direction, PetscInt first, PetscInt count,
                                PetscReal z[], PetscReal dz[])
{
  const Pipe *pipe = PipeOf(engine);

  PetscFunctionBegin;
  for (PetscInt i = 0; i < count; i++) {
    z[i]  = (PetscReal)(first + i + 1) * pipe->length / (PetscReal)pipe->n;
    dz[i] = pipe->length / (PetscReal)pipe->n;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetField(Engine *engine, PETSC_UNUSED PetscInt field, PetscReal values[])
{
  const PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(PipeOf(engine)->X, &x));
  PetscCall(PetscArraycpy(values, x, engine->shape.count[0]));
  PetscCall(VecRestoreArrayRead(PipeOf(engine)->X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetField(Engine *engine, PETSC_UNUSED PetscInt field, const PetscReal values[])
{
  PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(PipeOf(engine)->X, &x));
  PetscCall(PetscArraycpy(x, values, engine->shape.count[0]));
  PetscCall(VecRestoreArrayWrite(PipeOf(engine)->X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetState(Engine *engine, PetscReal state[])
{
  PetscFunctionBegin;
  PetscCall(LyapTransportGetState(PipeOf(engine)->transport, state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetState(Engine *engine, const PetscReal state[])
{
  PetscReal row[LYAP_TRANSPORT_STATE_SIZE];

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(row, state, LYAP_TRANSPORT_STATE_SIZE));
  if (engine->settings->step_changed) PetscCall(TSGetTimeStep(engine->ts, &row[1]));
  PetscCall(LyapTransportSetState(PipeOf(engine)->transport, row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Record(const LyapTransportStep *s, void *ctx)
{
  const Observer *observer = ((FirstOrder *)ctx)->observer;

  PetscFunctionBegin;
  PetscCall(observer->record(&(RunStep){s->t, s->dt, s->V, s->LfV, s->supply, NULL}, observer->ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Pause(PETSC_UNUSED LyapTransport tr, PetscReal t, PetscReal *until, void *ctx)
{
  const Observer *observer = ((FirstOrder *)ctx)->observer;

  PetscFunctionBegin;
  PetscCall(observer->pause(t, until, observer->ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Advance(Engine *engine, PetscReal until, const Observer *observer)
{
  FirstOrder *own = engine->data;

  PetscFunctionBegin;
  own->observer = observer;
  PetscCall(LyapTransportSetRecorder(own->pipe.transport, Record, own));
  PetscCall(LyapTransportSetPause(own->pipe.transport, Pause, own));
  PetscCall(LyapTransportAdvance(own->pipe.transport, until));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(Engine *engine, PetscReal t)
{
  FirstOrder *own = engine->data;

  PetscFunctionBegin;
  PetscCall(LyapTransportGetLyapunov(own->pipe.transport, &engine->V));
  if (isfinite(engine->V)) PetscCall(ExactCompare(&own->exact, t, own->pipe.X));
  own->misplaced = own->misplaced || own->exact.misplaced;
  engine->error  = own->exact.error;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepDefaults(const Pipe *pipe, const LyapTransportInfo *info, Settings *settings)
{
  const PetscReal cell_time = info->length / (info->max_speed * (PetscReal)info->n);

  PetscFunctionBegin;
  PetscCall(SettingsKeepNumber(settings, "n", (double)pipe->n));
  PetscCall(SettingsKeepNumber(settings, "length", pipe->length));
  PetscCall(SettingsKeepNumber(settings, "K", info->K));
  PetscCall(SettingsKeep(settings, "c", pipe->x->speed[0].given.text));
  if (!pipe->x->listed) PetscCall(SettingsKeep(settings, "b", pipe->x->growth.given.text));
  if (pipe->x->profile.given.text) PetscCall(SettingsKeep(settings, "x0", pipe->x->profile.given.text));
  if (PetscIsCloseAtTol(info->max_dt / cell_time, 0.9, 1e-14, 0) && !SettingsHave(settings, "ts_dt") &&
      !SettingsHave(settings, "ts_adapt_dt_max"))
    PetscCall(SettingsKeep(settings, "cfl", "0.9"));
  PetscCall(MethodKeep(pipe->ts, settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(Engine *engine, Store *store)
{
  const FirstOrder  *own  = engine->data;
  const Pipe        *pipe = &own->pipe;
  const Coefficient *c = &pipe->x->speed[0], *u = &pipe->x->inflow;
  const char *const  texts[][2] = {{"b", pipe->x->growth.given.text},
                                   {"x0", pipe->x->profile.given.text},
                                   {"x0_file", pipe->x->profile_file.text},
                                   {"inflow", u->formula ? u->given.text : NULL},
                                   {"inflow_file", u->formula ? NULL : u->given.text},
                                   {"c_expr", c->term.function ? c->given.text : NULL}};
  LyapTransportInfo  info;
  PetscReal          lambda;
  PetscBool          rule;
  TSAdapt            adapt;

  PetscFunctionBegin;
  PetscCall(LyapTransportGetInfo(pipe->transport, &info));
  PetscCall(KeepDefaults(pipe, &info, engine->settings));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(texts); k++)
    if (texts[k][1]) PetscCall(StoreSetText(store, texts[k][0], texts[k][1]));
  PetscCall(StoreSetInt(store, "n", pipe->n));
  PetscCall(StoreSetReal(store, "length", info.length));
  PetscCall(StoreSetReal(store, "c", info.max_speed));
  PetscCall(StoreSetReal(store, "K", info.K));
  PetscCall(StoreSetReal(store, "sigma", info.sigma));
  PetscCall(StoreSetReal(store, "lag", 0));
  PetscCall(TSGetAdapt(pipe->ts, &adapt));
  PetscCall(PetscObjectTypeCompare((PetscObject)adapt, TSADAPTLYAPUNOV, &rule));
  if (rule) {
    PetscCall(TSAdaptLyapunovGetLambda(adapt, &lambda));
    PetscCall(StoreSetReal(store, "lambda", lambda));
  }
  PetscCall(TablesStore(engine->settings->model, store));
  PetscCall(StoreSetArray(store, "exact_z", own->exact.m, own->exact.z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Conclude(Engine *engine, Store *store)
{
  LyapTransportInfo info;

  PetscFunctionBegin;
  PetscCall(LyapTransportGetInfo(PipeOf(engine)->transport, &info));
  PetscCall(StoreUpdateReal(store, "lag", info.lag));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Announce(Engine *engine)
{
  return PipeAnnounce(PipeOf(engine));
}

static PetscErrorCode Summarize(Engine *engine, const Outcome *outcome)
{
  const FirstOrder *own = engine->data;

  PetscFunctionBegin;
  PetscCall(PipeSummarize(&own->pipe, outcome));
  PetscCall(PipeSayError(&own->pipe, &own->exact, outcome->max_error, engine->series[SERIES_ERROR_L1].largest,
                         engine->series[SERIES_NORM_L1].largest, own->misplaced));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const EngineType TransportEngine = {.create     = Create,
                                    .build      = Build,
                                    .start      = Start,
                                    .destroy    = Destroy,
                                    .get_points = GetPoints,
                                    .get_field  = GetField,
                                    .set_field  = SetField,
                                    .get_state  = GetState,
                                    .set_state  = SetState,
                                    .advance    = Advance,
                                    .measure    = Measure,
                                    .describe   = Describe,
                                    .conclude   = Conclude,
                                    .announce   = Announce,
                                    .summarize  = Summarize};
