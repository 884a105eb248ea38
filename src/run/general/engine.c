/* The engine for the general equation, on the balance object. */
#include "analysis/refinement.h"
#include "case.h"
#include "keep.h"
#include "run/probes.h"
#include "run/say.h"
#include "summary.h"
#include <lyaptsadapt.h>

/* Data sets with a row for each frame. */
enum {
  SERIES_L1,
  SERIES_V,
  SERIES_MASS,
  SERIES_FIELD_ERROR
};

typedef struct {
  LyapModel       model;
  Goal            goal;
  Simulation      sim;
  Findings        findings;
  Refinement     *search;    /* NULL unless this is a new run with -error */
  PetscBool       certified; /* the file has a sigma */
  const Observer *observer;
  PetscReal       mass[LYAP_MAX_FIELDS];
  char            columns[LYAP_MAX_FIELDS][FIELD_NAME_SIZE + 4];
  Decay           decay;
  PetscReal      *faces[3]; /* of a resumed run */
} General;

static LyapBalance BalanceOf(const Engine *engine)
{
  return ((General *)engine->data)->sim.balance;
}

static PetscErrorCode SetShape(Engine *engine)
{
  const General *own = engine->data;
  PetscReal      bytes;

  PetscFunctionBegin;
  engine->shape = (RunShape){.fields = own->model->fields, .dim = own->model->dimensions};
  for (PetscInt i = 0; i < own->model->fields; i++) engine->shape.names[i] = own->model->names[i];
  PetscCall(PetscArraycpy(engine->shape.n, own->sim.grid.n, 3));
  PetscCall(LyapBalanceGetMemory(own->sim.balance, &bytes));
  engine->bytes_per_point = bytes * engine->settings->ranks / RunShapeCount(&engine->shape);
  /* The second run, and two fields for comparing it. */
  if (own->goal.check && !ReferencesAreExpected(&own->sim))
    engine->bytes_per_point +=
        engine->bytes_per_point * pow(CheckRatio(own->model->dimensions), -(double)own->model->dimensions) +
        2 * sizeof(PetscReal);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Engine *engine)
{
  General   *own;
  GridChoice grid;

  PetscFunctionBegin;
  PetscCall(PetscNew(&own));
  engine->data = own;
  own->model   = engine->settings->model;
  PetscCall(ProbesAreWanted(own->model, &(PetscBool){PETSC_FALSE}));
  PetscCall(SettingsReadGoal(engine->settings, &own->goal));
  grid = own->goal.grid;
  if (engine->settings->earlier) PetscCall(CaseReadGrid(engine->settings, &own->goal, &grid, own->faces));
  PetscCall(SimulationCreate(own->model, &own->goal, &grid, &own->sim));
  engine->ts = own->sim.ts;
  PetscCall(SetShape(engine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseGrid(Engine *engine)
{
  General   *own = engine->data;
  GridChoice grid;

  PetscFunctionBegin;
  if (own->goal.tolerance == 0) PetscFunctionReturn(PETSC_SUCCESS);
  StopBeginRun(engine->stop);
  if (!own->search)
    PetscCall(RefinementCreate(&engine->settings->reporter, own->model, &own->goal, StopPollTrial, engine->stop,
                               &own->search));
  PetscCall(FindingsDestroy(&own->findings));
  PetscCall(SimulationDestroy(&own->sim));
  PetscCall(RefinementChoose(own->search, &grid));
  PetscCall(SimulationCreate(own->model, &own->goal, &grid, &own->sim));
  engine->ts = own->sim.ts;
  PetscCall(SetShape(engine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(Engine *engine)
{
  General        *own = engine->data;
  LyapBalanceInfo info;

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetInfo(own->sim.balance, &info));
  PetscCall(PetscArraycpy(engine->shape.first, info.first, 3));
  PetscCall(PetscArraycpy(engine->shape.count, info.count, 3));
  if (!engine->settings->earlier) PetscCall(BalanceLoadProfiles(own->sim.balance, own->model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(Engine *engine)
{
  General        *own    = engine->data;
  const PetscInt  fields = own->model->fields;
  Mesh           *mesh;
  LyapBalanceInfo info;

  PetscFunctionBegin;
  PetscCall(SimulationSetTimes(&own->sim));
  PetscCall(SimulationSetUp(&own->sim));
  PetscCall(DecayBegin(own->sim.balance, &own->decay));
  PetscCall(FindingsCreate(&own->sim, &own->findings));
  if (engine->settings->earlier) PetscCall(ReadEarlierDecay(engine->settings->earlier, &own->decay));
  if (engine->settings->earlier) own->certified = RunFileHasReal(engine->settings->earlier, "sigma");
  PetscCall(LyapBalanceGetInfo(own->sim.balance, &info));
  engine->max_dt = fmin(info.max_dt, own->sim.end - own->sim.start);
  PetscCall(BalanceGetMesh(own->sim.balance, &mesh));
  engine->format = MeshIsPlain(mesh) && !own->findings.sheet ? 2 : 3;
  engine->probes = own->findings.sheet ? &own->findings.gauging.record : NULL;
  if (engine->probes) PetscCall(ProbesCheckWanted(engine->settings, &own->goal, engine->probes));
  engine->kernel     = info.kernel;
  engine->state_size = LYAP_BALANCE_STATE_SIZE(fields) + 1 + fields * (PetscInt)FIELD_FINDINGS_SIZE;
  engine->columns    = ModelHasOutlets(own->model) ? fields : 0;
  for (PetscInt i = 0; i < fields; i++) {
    PetscCall(PetscSNPrintf(own->columns[i], sizeof(own->columns[i]), "out_%s", own->model->names[i]));
    engine->column_names[i] = own->columns[i];
  }
  engine->supply              = PETSC_TRUE;
  engine->series[SERIES_L1]   = (FrameSeries){.name = "error_l1", .values = &own->findings.max_l1};
  engine->series[SERIES_V]    = (FrameSeries){.name = "lyapunov", .values = &engine->V};
  engine->series[SERIES_MASS] = (FrameSeries){.name = "mass", .width = fields, .values = own->mass};
  engine->series[SERIES_FIELD_ERROR] =
      (FrameSeries){.name = "field_error", .width = fields, .values = own->findings.error};
  engine->series_count = SERIES_FIELD_ERROR + 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Engine *engine)
{
  General *own = engine->data;

  PetscFunctionBegin;
  PetscCall(FindingsDestroy(&own->findings));
  PetscCall(SimulationDestroy(&own->sim));
  PetscCall(RefinementDestroy(&own->search));
  for (int d = 0; d < 3; d++) PetscCall(PetscFree(own->faces[d]));
  PetscCall(DecayDestroy(&own->decay));
  PetscCall(PetscFree(engine->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetPoints(Engine *engine, PetscInt direction, PetscInt first, PetscInt count, PetscReal z[],
                                PetscReal dz[])
{
  return LyapBalanceGetPoints(BalanceOf(engine), direction, first, count, z, dz);
}

static PetscErrorCode GetField(Engine *engine, PetscInt field, PetscReal values[])
{
  return LyapBalanceGetField(BalanceOf(engine), field, values);
}

static PetscErrorCode SetField(Engine *engine, PetscInt field, const PetscReal values[])
{
  return LyapBalanceSetField(BalanceOf(engine), field, values);
}

/* The library's state, the spacing of the breaks, and the findings. */
static PetscErrorCode GetState(Engine *engine, PetscReal state[])
{
  const General *own  = engine->data;
  PetscReal     *rest = state + LYAP_BALANCE_STATE_SIZE(own->model->fields);

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetState(own->sim.balance, state));
  rest[0] = own->sim.spacing;
  PetscCall(PetscMemcpy(rest + 1, own->findings.field, (size_t)own->model->fields * sizeof(FieldFindings)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetState(Engine *engine, const PetscReal state[])
{
  General         *own  = engine->data;
  const PetscReal *rest = state + LYAP_BALANCE_STATE_SIZE(own->model->fields);
  PetscReal        dt;

  PetscFunctionBegin;
  PetscCall(TSGetTimeStep(engine->ts, &dt));
  PetscCall(LyapBalanceSetState(own->sim.balance, state));
  if (engine->settings->step_changed) PetscCall(TSSetTimeStep(engine->ts, dt));
  else if (rest[0] > 0) own->sim.spacing = rest[0];
  PetscCall(PetscMemcpy(own->findings.field, rest + 1, (size_t)own->model->fields * sizeof(FieldFindings)));
  PetscCall(KeepResume(own->findings.check, engine->settings->earlier));
  if (!engine->probes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProbesResume(engine->settings, LyapTSTime(engine->ts), engine->probes));
  PetscCall(FindingsResumeProbes(&own->findings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Record(const LyapBalanceStep *s, void *ctx)
{
  const Observer *observer = ((General *)ctx)->observer;

  return observer->record(&(RunStep){s->t, s->dt, s->V, s->LfV, s->supply, s->outlet}, observer->ctx);
}

static PetscErrorCode Pause(PETSC_UNUSED LyapBalance b, PetscReal t, PetscReal *until, void *ctx)
{
  const Observer *observer = ((General *)ctx)->observer;

  return observer->pause(t, until, observer->ctx);
}

static PetscErrorCode Advance(Engine *engine, PetscReal until, const Observer *observer)
{
  General *own = engine->data;

  PetscFunctionBegin;
  own->observer = observer;
  PetscCall(LyapBalanceSetRecorder(own->sim.balance, Record, own));
  PetscCall(LyapBalanceSetPause(own->sim.balance, Pause, own));
  PetscCall(LyapBalanceAdvance(own->sim.balance, until));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Attend(Engine *engine)
{
  const LyapCheck check = ((General *)engine->data)->findings.check;

  return check ? CheckKeepUp(check) : PETSC_SUCCESS;
}

static PetscErrorCode Keep(Engine *engine, Store *store)
{
  return KeepCheck(((General *)engine->data)->findings.check, store->file);
}

static PetscErrorCode Measure(Engine *engine, PetscReal t)
{
  General   *own = engine->data;
  LyapBudget budget;

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetLyapunov(own->sim.balance, &engine->V));
  if (!isfinite(engine->V)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DecayAdd(&own->decay, t, engine->V));
  PetscCall(FindingsAdd(&own->sim, t, (double)engine->settings->frames, &own->findings));
  if (own->search) PetscCall(RefinementSeeFrame(own->search, &own->sim));
  engine->error = own->findings.max_error;
  for (PetscInt i = 0; i < own->model->fields; i++) {
    PetscCall(LyapBalanceGetBudget(own->sim.balance, i, &budget));
    own->mass[i] = budget.mass;
    if (engine->columns) PetscCall(LyapBalanceGetOutlet(own->sim.balance, i, &engine->column_values[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(Engine *engine, Store *store)
{
  General        *own = engine->data;
  LyapBalanceInfo info;
  LyapCertificate certificate;
  PetscReal       lambda;
  TSAdapt         adapt;

  PetscFunctionBegin;
  PetscCall(CaseDescribe(&own->sim, engine->format, engine->settings, store));
  if (engine->probes) PetscCall(SettingsKeepNumber(engine->settings, "probe_times", (double)engine->probes->times));
  PetscCall(KeepReserve(own->findings.check, store->file));
  PetscCall(LyapBalanceGetInfo(own->sim.balance, &info));
  PetscCall(StoreSetText(store, "method", info.method));
  PetscCall(StoreSetText(store, "rule", info.rule));
  PetscCall(LyapBalanceGetCertificate(own->sim.balance, &certificate));
  PetscCall(StoreSetText(store, "certificate", certificate.basis));
  own->certified = certificate.found;
  if (certificate.found) PetscCall(StoreSetReal(store, "sigma", certificate.sigma));
  if (!strcmp(info.rule, TSADAPTLYAPUNOV)) {
    PetscCall(TSGetAdapt(engine->ts, &adapt));
    PetscCall(TSAdaptLyapunovGetLambda(adapt, &lambda));
    PetscCall(StoreSetReal(store, "lambda", lambda));
  }
  PetscCall(StoreSetReal(store, "observed_decay", NAN));
  PetscCall(StoreSetReal(store, "error_estimated", NAN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Conclude(Engine *engine, Store *store)
{
  const General  *own       = engine->data;
  PetscBool       estimated = PETSC_FALSE;
  LyapCertificate certificate;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < own->model->fields; i++) estimated = estimated || own->findings.field[i].estimated > 0;
  PetscCall(StoreUpdateReal(store, "observed_decay", DecayRate(&own->decay)));
  PetscCall(StoreUpdateReal(store, "error_estimated", estimated));
  PetscCall(LyapBalanceGetCertificate(own->sim.balance, &certificate));
  if (own->certified && !certificate.found) PetscCall(StoreUpdateReal(store, "sigma", NAN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Review(Engine *engine, PetscBool *again)
{
  const General *own = engine->data;

  PetscFunctionBegin;
  if (own->search) PetscCall(RefinementReview(own->search, &own->sim, &own->findings, again));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Announce(Engine *engine)
{
  return SummaryAnnounce(engine->settings, &((General *)engine->data)->sim);
}

static PetscErrorCode Summarize(Engine *engine, const Outcome *outcome)
{
  const General *own = engine->data;

  return SummarySay(engine->settings, &own->sim, &own->findings, outcome, &own->decay, RefinementGaveUp(own->search));
}

const EngineType BalanceEngine = {.create      = Create,
                                  .choose_grid = ChooseGrid,
                                  .build       = Build,
                                  .start       = Start,
                                  .destroy     = Destroy,
                                  .get_points  = GetPoints,
                                  .get_field   = GetField,
                                  .set_field   = SetField,
                                  .get_state   = GetState,
                                  .set_state   = SetState,
                                  .advance     = Advance,
                                  .attend      = Attend,
                                  .keep        = Keep,
                                  .measure     = Measure,
                                  .describe    = Describe,
                                  .conclude    = Conclude,
                                  .review      = Review,
                                  .announce    = Announce,
                                  .summarize   = Summarize};
