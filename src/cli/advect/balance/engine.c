/* The engine for the general equation, on the balance object. */
#include "choice.h"
#include "summary.h"
#include <lyaptsadapt.h>

#define WORLD PETSC_COMM_WORLD

/* Data sets with a row for each frame. */
enum {
  SERIES_L1,
  SERIES_V,
  SERIES_MASS,
  SERIES_FIELD_ERROR
};

typedef struct {
  Problem         problem;
  Solver          solver;
  Findings        findings;
  Search         *search;    /* NULL unless this is a new run with -error */
  PetscBool       certified; /* the file has a sigma */
  const Observer *observer;
  PetscReal       mass[LYAP_MAX_FIELDS];
  char            columns[LYAP_MAX_FIELDS][FIELD_NAME_SIZE + 4];
  PetscInt        frames; /* so far, with the time and V of each */
  PetscReal      *times, *V;
} General;

static const char *const size_names[] = {"n1", "n2", "n3"}, *const length_names[] = {"length1", "length2", "length3"};

static LyapBalance BalanceOf(const Engine *engine)
{
  return ((General *)engine->data)->solver.balance;
}

static PetscErrorCode SetShape(Engine *engine)
{
  const General *own = engine->data;
  PetscReal      bytes;
  PetscMPIInt    ranks;

  PetscFunctionBegin;
  engine->shape = (RunShape){.fields = own->problem.fields, .dim = own->problem.dimensions};
  for (PetscInt i = 0; i < own->problem.fields; i++) engine->shape.names[i] = own->problem.names[i];
  PetscCall(PetscArraycpy(engine->shape.n, own->solver.resolution.n, 3));
  PetscCall(LyapBalanceGetMemory(own->solver.balance, &bytes));
  PetscCallMPI(MPI_Comm_size(WORLD, &ranks));
  engine->bytes_per_point = bytes * ranks / RunShapeCount(&engine->shape);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What -error chose for the run that is resumed. */
static PetscErrorCode ReadChoice(const Settings *settings, const Problem *problem, Resolution *resolution)
{
  PetscReal order, n[3] = {1, 1, 1};

  PetscFunctionBegin;
  PetscCall(RunFileGetReal(settings->earlier, "order", &order));
  for (PetscInt d = 0; d < problem->dimensions; d++) PetscCall(RunFileGetReal(settings->earlier, size_names[d], &n[d]));
  PetscCheck(order >= 1 && order <= LYAP_MAX_ORDER && fmin(n[0], fmin(n[1], n[2])) >= 1 &&
                 ProblemSetResolution(problem, (PetscInt)order, n, resolution),
             WORLD, PETSC_ERR_FILE_UNEXPECTED, "%s is damaged: its order and grid make no sense", settings->restart);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Engine *engine)
{
  General   *own;
  Resolution resolution;

  PetscFunctionBegin;
  PetscCall(PetscNew(&own));
  engine->data = own;
  PetscCall(ProblemRead(engine->settings, &own->problem));
  resolution = own->problem.resolution;
  if (engine->settings->earlier && own->problem.tolerance > 0)
    PetscCall(ReadChoice(engine->settings, &own->problem, &resolution));
  PetscCall(SolverCreate(&own->problem, &resolution, &own->solver));
  engine->ts = own->solver.ts;
  PetscCall(SetShape(engine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseGrid(Engine *engine)
{
  General   *own = engine->data;
  Resolution resolution;

  PetscFunctionBegin;
  if (own->problem.tolerance == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (!own->search) PetscCall(SearchCreate(engine->settings, &own->problem, &own->search));
  PetscCall(FindingsDestroy(&own->findings));
  PetscCall(SolverDestroy(&own->solver));
  PetscCall(SearchChoose(own->search, &resolution));
  PetscCall(SolverCreate(&own->problem, &resolution, &own->solver));
  engine->ts = own->solver.ts;
  PetscCall(SetShape(engine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(Engine *engine)
{
  General        *own = engine->data;
  LyapBalanceInfo info;

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetInfo(own->solver.balance, &info));
  PetscCall(PetscArraycpy(engine->shape.first, info.first, 3));
  PetscCall(PetscArraycpy(engine->shape.count, info.count, 3));
  if (!engine->settings->earlier) PetscCall(SolverLoadProfiles(&own->solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddV(General *own, PetscReal t, PetscReal V)
{
  PetscFunctionBegin;
  while (own->frames && own->times[own->frames - 1] >= t) own->frames--;
  if (!(own->frames & (own->frames - 1))) {
    PetscCall(PetscRealloc(2 * (size_t)(own->frames + 1) * sizeof(PetscReal), &own->times));
    PetscCall(PetscRealloc(2 * (size_t)(own->frames + 1) * sizeof(PetscReal), &own->V));
  }
  own->times[own->frames] = t;
  own->V[own->frames++]   = V;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadEarlierV(RunFile file, General *own)
{
  PetscReal *t, *V, written;
  PetscInt   times, values;

  PetscFunctionBegin;
  PetscCall(RunFileGetReal(file, "frames_written", &written));
  PetscCall(RunFileGetArray(file, "t", &times, &t));
  PetscCall(RunFileGetArray(file, "lyapunov", &values, &V));
  for (PetscInt k = 0; k < PetscMin(times, values) && (PetscReal)k < written; k++) PetscCall(AddV(own, t[k], V[k]));
  PetscCall(PetscFree(t));
  PetscCall(PetscFree(V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The slope of -ln sqrt(V) by least squares, over the later half of the frames above the noise, or NaN. */
static PetscReal ObservedDecay(const General *own)
{
  PetscReal largest = 0, mean = 0, spread = 0, slope = 0;
  PetscInt  end = 0;

  for (PetscInt k = 0; k < own->frames; k++) {
    largest = fmax(largest, own->V[k]);
    if (own->V[k] > 1e-16 * largest) end = k + 1;
  }
  const PetscInt first = PetscMax(end - 1, 0) / 2;

  for (PetscInt k = first; k < end; k++) mean += own->times[k] / (PetscReal)(end - first);
  for (PetscInt k = first; k < end; k++) {
    spread += PetscSqr(own->times[k] - mean);
    slope += (own->times[k] - mean) * log(own->V[k] / own->V[first]) / 2;
  }
  return spread > 0 && isfinite(slope) ? -slope / spread : NAN;
}

static PetscErrorCode Start(Engine *engine)
{
  General        *own    = engine->data;
  const PetscInt  fields = own->problem.fields;
  LyapBalanceInfo info;

  PetscFunctionBegin;
  PetscCall(SolverSetTimes(&own->solver));
  PetscCall(SolverSetUp(&own->solver));
  PetscCall(FindingsCreate(&own->solver, &own->findings));
  if (own->search) PetscCall(SearchBeginRun(own->search, &own->solver));
  if (engine->settings->earlier) PetscCall(ReadEarlierV(engine->settings->earlier, own));
  if (engine->settings->earlier) own->certified = RunFileHasReal(engine->settings->earlier, "sigma");
  PetscCall(LyapBalanceGetInfo(own->solver.balance, &info));
  engine->max_dt     = fmin(info.max_dt, own->solver.end - own->solver.start);
  engine->kernel     = info.kernel;
  engine->state_size = LYAP_BALANCE_STATE_SIZE(fields) + 1 + fields * (PetscInt)FIELD_FINDINGS_SIZE;
  engine->columns    = ProblemHasOutlets(&own->problem) ? fields : 0;
  for (PetscInt i = 0; i < fields; i++) {
    PetscCall(PetscSNPrintf(own->columns[i], sizeof(own->columns[i]), "out_%s", own->problem.names[i]));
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
  PetscCall(SolverDestroy(&own->solver));
  PetscCall(SearchDestroy(&own->search));
  PetscCall(ProblemDestroy(&own->problem));
  PetscCall(PetscFree(own->times));
  PetscCall(PetscFree(own->V));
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
  PetscReal     *rest = state + LYAP_BALANCE_STATE_SIZE(own->problem.fields);

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetState(own->solver.balance, state));
  rest[0] = own->solver.spacing;
  PetscCall(PetscMemcpy(rest + 1, own->findings.field, (size_t)own->problem.fields * sizeof(FieldFindings)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetState(Engine *engine, const PetscReal state[])
{
  General         *own  = engine->data;
  const PetscReal *rest = state + LYAP_BALANCE_STATE_SIZE(own->problem.fields);
  PetscReal        dt;

  PetscFunctionBegin;
  PetscCall(TSGetTimeStep(engine->ts, &dt));
  PetscCall(LyapBalanceSetState(own->solver.balance, state));
  if (engine->settings->step_changed) PetscCall(TSSetTimeStep(engine->ts, dt));
  else if (rest[0] > 0) own->solver.spacing = rest[0];
  PetscCall(PetscMemcpy(own->findings.field, rest + 1, (size_t)own->problem.fields * sizeof(FieldFindings)));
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
  PetscCall(LyapBalanceSetRecorder(own->solver.balance, Record, own));
  PetscCall(LyapBalanceSetPause(own->solver.balance, Pause, own));
  PetscCall(LyapBalanceAdvance(own->solver.balance, until));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(Engine *engine, PetscReal t)
{
  General   *own = engine->data;
  LyapBudget budget;

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetLyapunov(own->solver.balance, &engine->V));
  if (!isfinite(engine->V)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AddV(own, t, engine->V));
  PetscCall(FindingsAdd(&own->solver, t, (double)engine->settings->frames, &own->findings));
  if (own->search) PetscCall(SearchSeeFrame(own->search, &own->solver, t));
  engine->error = own->findings.max_error;
  for (PetscInt i = 0; i < own->problem.fields; i++) {
    PetscCall(LyapBalanceGetBudget(own->solver.balance, i, &budget));
    own->mass[i] = budget.mass;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeGrid(const Solver *solver, Settings *settings, RunFile file)
{
  const Problem    *problem    = solver->problem;
  const Resolution *resolution = &solver->resolution;
  char              sizes[80];
  int               used = 0;

  PetscFunctionBegin;
  PetscCall(RunFileSetInt(file, "order", resolution->order));
  for (PetscInt d = 0; d < problem->dimensions; d++) {
    PetscCall(RunFileSetInt(file, size_names[d], resolution->n[d]));
    PetscCall(RunFileSetReal(file, length_names[d], problem->length[d]));
    used += snprintf(sizes + used, sizeof(sizes) - (size_t)used, "%s%" PetscInt_FMT, d ? "," : "", resolution->n[d]);
  }
  if (problem->dimensions == 1) {
    PetscCall(RunFileSetInt(file, "n", resolution->n[0]));
    PetscCall(RunFileSetReal(file, "length", problem->length[0]));
  }
  if (resolution->step_tolerance > 0)
    PetscCall(SettingsKeepNumber(settings, "balance_step_tolerance", resolution->step_tolerance));
  if (problem->tolerance > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SettingsKeep(settings, "n", sizes));
  PetscCall(SettingsKeepNumber(settings, "order", (double)resolution->order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(Engine *engine, RunFile file)
{
  General        *own = engine->data;
  LyapBalanceInfo info;
  LyapCertificate certificate;
  PetscReal       lambda;
  TSAdapt         adapt;

  PetscFunctionBegin;
  PetscCall(DescribeGrid(&own->solver, engine->settings, file));
  PetscCall(ProblemDescribe(&own->problem, engine->settings, file));
  PetscCall(LyapBalanceGetInfo(own->solver.balance, &info));
  PetscCall(RunFileSetText(file, "method", info.method));
  PetscCall(RunFileSetText(file, "rule", info.rule));
  PetscCall(LyapBalanceGetCertificate(own->solver.balance, &certificate));
  PetscCall(RunFileSetText(file, "certificate", certificate.basis));
  own->certified = certificate.found;
  if (certificate.found) PetscCall(RunFileSetReal(file, "sigma", certificate.sigma));
  if (!strcmp(info.rule, TSADAPTLYAPUNOV)) {
    PetscCall(TSGetAdapt(engine->ts, &adapt));
    PetscCall(TSAdaptLyapunovGetLambda(adapt, &lambda));
    PetscCall(RunFileSetReal(file, "lambda", lambda));
  }
  PetscCall(RunFileSetReal(file, "observed_decay", NAN));
  PetscCall(RunFileSetReal(file, "error_estimated", NAN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Conclude(Engine *engine, RunFile file)
{
  const General  *own       = engine->data;
  PetscBool       estimated = PETSC_FALSE;
  LyapCertificate certificate;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < own->problem.fields; i++) estimated = estimated || own->findings.field[i].estimated > 0;
  PetscCall(RunFileUpdateReal(file, "observed_decay", ObservedDecay(own)));
  PetscCall(RunFileUpdateReal(file, "error_estimated", estimated));
  PetscCall(LyapBalanceGetCertificate(own->solver.balance, &certificate));
  if (own->certified && !certificate.found) PetscCall(RunFileUpdateReal(file, "sigma", NAN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Review(Engine *engine, PetscBool *again)
{
  const General *own = engine->data;

  PetscFunctionBegin;
  if (own->search) PetscCall(SearchReview(own->search, &own->solver, &own->findings, again));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Announce(Engine *engine, const Outcome *outcome)
{
  return SummaryAnnounce(engine->settings, &((General *)engine->data)->solver, outcome);
}

static PetscErrorCode Summarize(Engine *engine, const Outcome *outcome)
{
  const General *own = engine->data;

  return SummarySay(engine->settings, &own->solver, &own->findings, outcome, ObservedDecay(own));
}

const EngineType BalanceEngine = {.options     = BalanceOptions,
                                  .format      = 2,
                                  .is_needed   = OptionsNeedBalance,
                                  .create      = Create,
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
                                  .measure     = Measure,
                                  .describe    = Describe,
                                  .conclude    = Conclude,
                                  .review      = Review,
                                  .announce    = Announce,
                                  .summarize   = Summarize};
