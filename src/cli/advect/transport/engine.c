/* The engine for the paper's equation at order 1, on the transport object. */
#include "summary.h"
#include "cli/advect/method.h"

enum {
  SERIES_EXACT,
  SERIES_ERROR_L1,
  SERIES_NORM_L1,
  SERIES_COUNT
};

typedef struct {
  Model           model;
  Exact           exact;
  const Observer *observer;
} FirstOrder;

static const Option options[] = {
    {.help = "The equation x_t + c(z) x_z = b(x, z) x at order 1"},
    {"n", "N", "grid points (1000)", OPTION_FIXED, PETSC_FALSE},
    {"length", "L", "length of the domain (1)", OPTION_FIXED, PETSC_FALSE},
    {"c", "EXPR", "speed, a number or a formula in z (1)", OPTION_FIXED, PETSC_FALSE},
    {"b", "EXPR", "growth rate, a formula in x and z (1-x^2)", OPTION_FIXED, PETSC_FALSE},
    {"b_poly", "C0,C1,..", "b as the coefficients of 1, x, x^2, ...", OPTION_FIXED, PETSC_FALSE},
    {"K", "K", "bound on b; the grid needs K L/n < c (found from b if not given)", OPTION_FIXED, PETSC_FALSE},
    {"x0", "EXPR", "initial profile, a formula in z (a pulse of height 1 on 0.05 < z < 0.35)", OPTION_FIXED,
     PETSC_FALSE},
    {"x0_file", "F", "the same from text, CSV or HDF5: one column, (z, x) pairs, or an earlier run", OPTION_FIXED,
     PETSC_FALSE},
    {"inflow", "EXPR", "u, a formula in t (0)", OPTION_FIXED, PETSC_FALSE},
    {"inflow_file", "F", "the same from a table of (t, u)", OPTION_FIXED, PETSC_FALSE},
    {"cfl", "C", "largest step, as c dt/dz (0.9; dt = L/(1000 c) for sweep and implicit methods)", OPTION_STEP,
     PETSC_FALSE},
    {"transport_assemble", NULL, NULL, OPTION_KEPT, PETSC_FALSE},
    {0}};

static Model *ModelOf(const Engine *engine)
{
  return &((FirstOrder *)engine->data)->model;
}

static PetscErrorCode Create(Engine *engine)
{
  FirstOrder *own;

  PetscFunctionBegin;
  PetscCall(PetscNew(&own));
  engine->data = own;
  PetscCall(ModelCreate(engine->settings, &own->model));
  engine->ts    = own->model.ts;
  engine->shape = (RunShape){.fields = 1, .names = {"x"}, .dim = 1, .n = {(PetscInt)own->model.n}};
  PetscCall(ModelEstimateMemory(&own->model, &engine->bytes_per_point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(Engine *engine)
{
  Model *model = ModelOf(engine);

  PetscFunctionBegin;
  PetscCall(ModelLoadProfile(model));
  PetscCall(VecGetOwnershipRange(model->X, &engine->shape.first[0], NULL));
  PetscCall(VecGetLocalSize(model->X, &engine->shape.count[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(Engine *engine)
{
  FirstOrder       *own = engine->data;
  LyapTransportInfo info;
  PetscReal         end;

  PetscFunctionBegin;
  PetscCall(ExactCreate(&own->model, &own->exact));
  PetscCall(TSGetMaxTime(engine->ts, &end));
  if (end >= PETSC_MAX_REAL) end = own->exact.start + own->exact.crossing;
  own->model.start = own->exact.start;
  PetscCall(TSSetMaxTime(engine->ts, end));
  PetscCall(LyapTransportSetInflowKnownUntil(own->model.transport, end));
  PetscCall(LyapTransportGetInfo(own->model.transport, &info));
  PetscCall(ExactFindFeatures(&own->exact, end));
  engine->max_dt                  = info.max_dt;
  engine->kernel                  = info.kernel;
  engine->state_size              = LYAP_TRANSPORT_STATE_SIZE;
  engine->supply                  = ModelHasInflow(&own->model);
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
  PetscCall(ModelDestroy(&own->model));
  PetscCall(PetscFree(engine->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetPoints(Engine *engine, PETSC_UNUSED PetscInt direction, PetscInt first, PetscInt count,
                                PetscReal z[], PetscReal dz[])
{
  const Model *model = ModelOf(engine);

  PetscFunctionBegin;
  for (PetscInt i = 0; i < count; i++) {
    z[i]  = (PetscReal)(first + i + 1) * model->length / (PetscReal)model->n;
    dz[i] = model->length / (PetscReal)model->n;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetField(Engine *engine, PETSC_UNUSED PetscInt field, PetscReal values[])
{
  const PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(ModelOf(engine)->X, &x));
  PetscCall(PetscArraycpy(values, x, engine->shape.count[0]));
  PetscCall(VecRestoreArrayRead(ModelOf(engine)->X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetField(Engine *engine, PETSC_UNUSED PetscInt field, const PetscReal values[])
{
  PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(ModelOf(engine)->X, &x));
  PetscCall(PetscArraycpy(x, values, engine->shape.count[0]));
  PetscCall(VecRestoreArrayWrite(ModelOf(engine)->X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetState(Engine *engine, PetscReal state[])
{
  PetscFunctionBegin;
  PetscCall(LyapTransportGetState(ModelOf(engine)->transport, state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetState(Engine *engine, const PetscReal state[])
{
  PetscReal row[LYAP_TRANSPORT_STATE_SIZE];

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(row, state, LYAP_TRANSPORT_STATE_SIZE));
  if (engine->settings->step_changed) PetscCall(TSGetTimeStep(engine->ts, &row[1]));
  PetscCall(LyapTransportSetState(ModelOf(engine)->transport, row));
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
  PetscCall(LyapTransportSetRecorder(own->model.transport, Record, own));
  PetscCall(LyapTransportSetPause(own->model.transport, Pause, own));
  PetscCall(LyapTransportAdvance(own->model.transport, until));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(Engine *engine, PetscReal t)
{
  FirstOrder *own = engine->data;

  PetscFunctionBegin;
  PetscCall(LyapTransportGetLyapunov(own->model.transport, &engine->V));
  if (isfinite(engine->V)) PetscCall(ExactCompare(&own->exact, t, own->model.X));
  engine->error = own->exact.error;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepDefaults(const Model *model, const LyapTransportInfo *info, Settings *settings)
{
  const PetscReal cell_time = info->length / (info->max_speed * (PetscReal)info->n);

  PetscFunctionBegin;
  PetscCall(SettingsKeepNumber(settings, "n", (double)model->n));
  PetscCall(SettingsKeepNumber(settings, "length", model->length));
  PetscCall(SettingsKeepNumber(settings, "K", info->K));
  PetscCall(SettingsKeep(settings, "c", model->c_text));
  if (!model->b_written) PetscCall(SettingsKeep(settings, "b", model->b_text));
  if (model->x0_text) PetscCall(SettingsKeep(settings, "x0", model->x0_text));
  if (PetscIsCloseAtTol(info->max_dt / cell_time, 0.9, 1e-14, 0) && !SettingsHave(settings, "ts_dt") &&
      !SettingsHave(settings, "ts_adapt_dt_max"))
    PetscCall(SettingsKeep(settings, "cfl", "0.9"));
  PetscCall(MethodKeep(model->ts, settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(Engine *engine, RunFile file)
{
  const FirstOrder *own        = engine->data;
  const Model      *model      = &own->model;
  const Series     *table      = &model->inflow_table;
  const char *const texts[][2] = {{"b", model->b_text},
                                  {"x0", model->x0_text},
                                  {"x0_file", model->x0_file},
                                  {"inflow", model->inflow_text},
                                  {"inflow_file", model->inflow_file},
                                  {"c_expr", model->c ? model->c_text : NULL}};
  LyapTransportInfo info;
  PetscReal         lambda;
  PetscBool         rule;
  TSAdapt           adapt;

  PetscFunctionBegin;
  PetscCall(LyapTransportGetInfo(model->transport, &info));
  PetscCall(KeepDefaults(model, &info, engine->settings));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(texts); k++)
    if (texts[k][1]) PetscCall(RunFileSetText(file, texts[k][0], texts[k][1]));
  PetscCall(RunFileSetInt(file, "n", model->n));
  PetscCall(RunFileSetReal(file, "length", info.length));
  PetscCall(RunFileSetReal(file, "c", info.max_speed));
  PetscCall(RunFileSetReal(file, "K", info.K));
  PetscCall(RunFileSetReal(file, "sigma", info.sigma));
  PetscCall(RunFileSetReal(file, "lag", 0));
  PetscCall(TSGetAdapt(model->ts, &adapt));
  PetscCall(PetscObjectTypeCompare((PetscObject)adapt, TSADAPTLYAPUNOV, &rule));
  if (rule) {
    PetscCall(TSAdaptLyapunovGetLambda(adapt, &lambda));
    PetscCall(RunFileSetReal(file, "lambda", lambda));
  }
  if (table->rows) {
    PetscCall(RunFileSetArray(file, "inflow/t", table->rows, table->t));
    PetscCall(RunFileSetArray(file, "inflow/u", table->rows, table->u));
  }
  PetscCall(RunFileSetArray(file, "exact_z", own->exact.m, own->exact.z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Conclude(Engine *engine, RunFile file)
{
  LyapTransportInfo info;

  PetscFunctionBegin;
  PetscCall(LyapTransportGetInfo(ModelOf(engine)->transport, &info));
  PetscCall(RunFileUpdateReal(file, "lag", info.lag));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Announce(Engine *engine, const Outcome *outcome)
{
  PetscFunctionBegin;
  PetscCall(ModelAnnounce(ModelOf(engine), outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Summarize(Engine *engine, const Outcome *outcome)
{
  const FirstOrder *own = engine->data;

  PetscFunctionBegin;
  PetscCall(ModelSummarize(&own->model, outcome));
  PetscCall(ExactSummarize(&own->exact, outcome->max_error, engine->series[SERIES_ERROR_L1].largest,
                           engine->series[SERIES_NORM_L1].largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const EngineType TransportEngine = {.options    = options,
                                    .format     = 1,
                                    .create     = Create,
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
