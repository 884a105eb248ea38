/* The LyapRun object. lyaptsrun.h describes the functions. */
#include "fit/fitting.h"
#include "options/numeric.h"
#include "options/table.h"
#include "package.h"
#include "refusals.h"
#include "solve.h"

struct _p_LyapRun {
  LYAP_OBJECT_HEADER;
  LyapModel         model;
  char             *path;
  PetscBool         keep, warned;
  LyapRunMessageFn *handler;
  void             *handler_ctx;

  /* From the set-up to the end of the solve. */
  PetscBool holding, ready; /* it holds the model, and what is below; and that is complete */
  Settings  settings;
  Engine    engine;
  Fit       fit;
  Output    output;

  /* These outlast a solve. */
  Stop  stop;
  Store store;
  char *stopped_in; /* the file of a run that stopped early */
};

static void PrintFirstWarning(LyapRunMessage kind, const char text[], void *ctx)
{
  const LyapRun run = ctx;

  if (kind != LYAP_RUN_WARNING || run->warned) return;
  run->warned = PETSC_TRUE;
  (void)fprintf(stderr, "lyapts: warning: %s (-warn 0 silences this)\n", text);
}

PetscErrorCode LyapRunCreate(LyapModel model, LyapRun *out)
{
  LyapRun run;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(model, LYAP_MODEL_CLASSID, 1);
  PetscCall(
      LyapObjectCreate(run, LYAP_RUN_CLASSID, "LyapRun", "Run of a model", ModelComm(model), LyapRunDestroy, NULL));
  PetscCall(PetscObjectReference((PetscObject)model));
  run->model       = model;
  run->keep        = PETSC_TRUE;
  run->handler     = PrintFirstWarning;
  run->handler_ctx = run;
  *out             = run;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lets go of the engine, the file and the model, also after an error. */
static PetscErrorCode Release(LyapRun run)
{
  PetscFunctionBegin;
  if (!run->holding) PetscFunctionReturn(PETSC_SUCCESS);
  run->holding = run->ready = PETSC_FALSE;
  run->model->runs--;
  PetscCall(OutputClose(&run->output));
  if (run->engine.data) PetscCall(run->engine.type->destroy(&run->engine));
  PetscCall(SettingsDestroy(&run->settings));
  PetscCall(FitDestroy(&run->fit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapRunDestroy(LyapRun *handle)
{
  const LyapRun run = *handle;

  PetscFunctionBegin;
  if (!run || --LyapObjectReferences(run) > 0) {
    *handle = NULL;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Release(run));
  PetscCall(StoreForget(&run->store));
  PetscCall(PetscFree(run->path));
  PetscCall(PetscFree(run->stopped_in));
  PetscCall(LyapModelDestroy(&run->model));
  PetscCall(LyapObjectFree(handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapRunSetOutput(LyapRun run, const char path[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(run, LYAP_RUN_CLASSID, 1);
  PetscCall(Release(run));
  PetscCall(PetscFree(run->path));
  PetscCall(PetscStrallocpy(path, &run->path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapRunSetKeepResults(LyapRun run, PetscBool keep)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(run, LYAP_RUN_CLASSID, 1);
  run->keep = keep;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapRunSetMessageHandler(LyapRun run, LyapRunMessageFn *handler, void *ctx)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(run, LYAP_RUN_CLASSID, 1);
  run->handler     = handler;
  run->handler_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapRunSetMonitor(LyapRun run, LyapRunMonitorFn *monitor, void *ctx)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(run, LYAP_RUN_CLASSID, 1);
  run->stop.monitor = monitor;
  run->stop.ctx     = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseEngine(const Settings *settings, const EngineType **type)
{
  PetscBool first_order, plant, study;
  PetscReal format;

  PetscFunctionBegin;
  *type = &StudyEngine;
  PetscCall(StudyIsAsked(settings->model, &study));
  if (study) PetscFunctionReturn(PETSC_SUCCESS);
  *type = &PlantEngine;
  PetscCall(PlantIsNeeded(settings->model, &plant));
  if (plant) PetscFunctionReturn(PETSC_SUCCESS);
  /* A restart asks too, so that an option which only this question reads, such as -order 1, counts as used. */
  PetscCall(FirstOrderSuffices(settings->model, &first_order));
  *type = first_order ? &TransportEngine : &BalanceEngine;
  if (!settings->earlier) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RunFileGetReal(settings->earlier, "format_version", &format));
  *type = format == 1 ? &TransportEngine : &BalanceEngine;
  PetscCheck(format != 1 || !settings->csv, settings->comm, PETSC_ERR_ARG_INCOMP,
             "-csv contradicts %s, whose run took no probes: leave it out", settings->restart);
  PetscCheck(format >= 1, settings->comm, PETSC_ERR_FILE_UNEXPECTED, "%s is damaged: there is no format version %.6g",
             settings->restart, format);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Options from PETSc's database may be the host's, which checks them itself. */
static PetscErrorCode CreateEngine(LyapRun run)
{
  const LyapModel model = run->settings.model;

  PetscFunctionBegin;
  run->engine = (Engine){.settings = &run->settings, .stop = &run->stop, .fit = run->fit.column ? &run->fit : NULL};
  if (!run->engine.fit) PetscCall(FittingRead(&run->settings, &run->fit));
  PetscCall(ChooseEngine(&run->settings, &run->engine.type));
  PetscCall(run->engine.type->create(&run->engine));
  if (!model->from_options && !model->checked) PetscCall(OptionsRefuseUnknown(&model->options, CaseOptions));
  model->checked = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the time of a call, the model's options are the ones that PETSc's objects read, down to their inner solvers. */
static PetscErrorCode WithOptions(LyapRun run, PetscErrorCode (*call)(LyapRun))
{
  const LyapModel model = run->settings.model;
  PetscErrorCode  code;

  PetscFunctionBegin;
  run->settings.reporter.handler = run->settings.rank ? NULL : run->handler;
  run->settings.reporter.ctx     = run->handler_ctx;
  PetscCall(PetscOptionsPush(model->options.database));
  code = IN_C_LOCALE(call(run));
  PetscCall(PetscOptionsPop());
  PetscCall(code);
  PetscCall(ModelMarkUsed(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapRunSetUp(LyapRun run)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(run, LYAP_RUN_CLASSID, 1);
  if (run->ready) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Release(run));
  run->holding = PETSC_TRUE;
  run->model->runs++;
  run->stop.began = MPI_Wtime();
  PetscCall(IN_C_LOCALE(SettingsLoad(run->model, run->path, &run->settings)));
  PetscCall(WithOptions(run, CreateEngine));
  run->ready = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The engine is made anew afterwards, for the fitted model. */
static PetscErrorCode FitFirst(LyapRun run)
{
  PetscFunctionBegin;
  PetscCall(run->engine.type->destroy(&run->engine));
  PetscCall(FittingSolve(&run->settings, &run->stop, &run->fit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(LyapRun run)
{
  Settings *settings = &run->settings;
  Engine   *engine   = &run->engine;

  PetscFunctionBegin;
  run->store.in_memory = run->keep && !settings->earlier;
  PetscCall(SettingsCheckOutput(settings));
  for (PetscBool again = PETSC_TRUE; again;) {
    const size_t given = settings->options ? strlen(settings->options) : 0;

    PetscCall(StoreForget(&run->store));
    if (engine->type->choose_grid && !settings->earlier) PetscCall(engine->type->choose_grid(engine));
    PetscCall(CheckMemory(engine, run->store.in_memory));
    PetscCall(engine->type->build(engine));
    PetscCall(RunSolve(engine, &run->store, &run->stop, &run->output, &again));
    if (settings->options) settings->options[given] = 0; /* what that pass has found and kept */
  }
  if (run->output.finished) run->stop.cause[0] = 0;
  else PetscCall(PetscStrallocpy(settings->output, &run->stopped_in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After an error, which other ranks may not have met, nothing collective is done until the next call. */
PetscErrorCode LyapRunSolve(LyapRun run)
{
  PetscFunctionBegin;
  PetscCall(LyapRunSetUp(run));
  run->ready = PETSC_FALSE;
  PetscCall(PetscFree(run->stopped_in));
  run->stop.comm     = run->settings.comm;
  run->stop.limit    = run->settings.wall_time;
  run->stop.cause[0] = 0;
  if (run->fit.problem.parameters) {
    PetscCall(WithOptions(run, FitFirst));
    PetscCall(WithOptions(run, CreateEngine));
  }
  PetscCall(WithOptions(run, Solve));
  PetscCall(Release(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapRunGetStop(LyapRun run, const char **cause, PetscReal *t, const char **path)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(run, LYAP_RUN_CLASSID, 1);
  if (cause) *cause = *run->stop.cause ? run->stop.cause : NULL;
  if (t) *t = run->output.outcome.t;
  if (path) *path = run->stopped_in;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapRunListResult(LyapRun run, PetscInt k, const LyapResult **result)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(run, LYAP_RUN_CLASSID, 1);
  *result = k >= 0 && k < run->store.count ? &run->store.kept[k].result : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A field may be called as an attribute is, such as b or n, and then comes first. */
PetscErrorCode LyapRunGetResult(LyapRun run, const char name[], const LyapResult **result)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(run, LYAP_RUN_CLASSID, 1);
  *result = NULL;
  for (const Kept *kept = run->store.kept; kept < run->store.kept + run->store.count; kept++)
    if (!strcmp(kept->result.name, name) && (!*result || !kept->result.attribute)) *result = &kept->result;
  PetscCheck(*result, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "The run has no result %s%s", TextExcerpt(name).text,
             run->store.count ? "; LyapRunListResult() lists them"
                              : ": it has not been solved, was resumed, or keeps none");
  PetscFunctionReturn(PETSC_SUCCESS);
}
