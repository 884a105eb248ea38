/* The engine for plants. */
#include "data.h"
#include "plant/time/storage.h"
#include "run/fit/fitting.h"
#include "run/probes.h"
#include "run/refusals.h"
#include "run/say.h"

#define BYTES_PER_VALUE 360 /* with the certificate and the second run, under an explicit method */
#define WORK_PER_PAUSE  2e5 /* values times steps: about a millisecond */

PetscErrorCode PlantIsNeeded(LyapModel model, PetscBool *needed)
{
  PetscFunctionBegin;
  PetscCall(ModelIsPlant(model, needed));
  if (!*needed) PetscCall(FittingIsAsked(model, needed));
  if (!*needed) PetscCall(OptionsGetFlag(&model->options, "-certify_tight", needed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The layout has been made. */
static PetscErrorCode BuildCourse(Engine *engine)
{
  PlantRun *run = engine->data;

  PetscFunctionBegin;
  PetscCall(PlantRunSetShape(engine));
  engine->bytes_per_point = BYTES_PER_VALUE * (double)run->sheet->fields;
  PetscCall(CheckMemory(engine, PETSC_FALSE));
  PetscCall(CourseBuild(engine->settings->comm, &run->layout, &run->course));
  PetscCall(PlantRunSetShape(engine));
  engine->ts = run->course.ts;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropCourse(PlantRun *run)
{
  PetscFunctionBegin;
  PetscCall(SecondRunDestroy(&run->second));
  if (run->certificate) PetscCall(PlantCertificateDestroy(&run->certificate));
  PetscCall(EntropyDestroy(&run->entropy));
  PetscCall(CourseDestroy(&run->course));
  PetscCall(PlantLayoutDestroy(&run->layout));
  PetscCall(DecayDestroy(&run->decay));
  run->decay = (Decay){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantRunRescale(Engine *engine, PetscReal ratio)
{
  PlantRun   *run = engine->data;
  PlantLayout scaled;

  PetscFunctionBegin;
  PetscCall(PlantLayoutScale(&run->layout, ratio, &scaled, NULL));
  PetscCall(DropCourse(run));
  run->layout = scaled;
  PetscCall(BuildCourse(engine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(const Settings *settings, PlantRun *run)
{
  const Options *options = &settings->model->options;
  PetscBool      certify = PETSC_TRUE, tight = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SettingsReadGoal(settings, &run->goal));
  PetscCall(OptionsGetFlag(options, "-balance_certify", &certify));
  PetscCall(OptionsGetFlag(options, "-certify_tight", &tight));
  PetscCall(OptionsHave(options, "-probe_times", &(PetscBool){PETSC_FALSE}));
  run->certify = tight ? CERTIFY_TIGHT : certify ? CERTIFY_DIAGONAL : CERTIFY_NOT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Engine *engine)
{
  const Settings *settings = engine->settings;
  PlantRun       *run;

  PetscFunctionBegin;
  PetscCall(PetscNew(&run));
  engine->data = run;
  PetscCall(FlowsheetCreate(settings->model, 0, NULL, &run->sheet));
  PetscCall(PetscCalloc3(run->sheet->unknowns, &run->mass, run->sheet->unknowns, &run->error, run->sheet->unknowns,
                         &run->first_mass));
  PetscCall(ReadOptions(settings, run));
  if (settings->earlier) PetscCall(PlantRunReadLayout(settings, run));
  else PetscCall(PlantLayoutCreate(run->sheet, NULL, &run->layout));
  PetscCall(BuildCourse(engine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseGrid(Engine *engine)
{
  PlantRun *run = engine->data;

  PetscFunctionBegin;
  if (run->goal.tolerance == 0) PetscFunctionReturn(PETSC_SUCCESS);
  StopBeginRun(engine->stop);
  if (!run->search)
    PetscCall(PlantRefinementCreate(&engine->settings->reporter, run->sheet, &run->goal, StopPollTrial, engine->stop,
                                    &run->search));
  PetscCall(DropCourse(run));
  PetscCall(PlantRefinementChoose(run->search, &run->layout));
  PetscCall(BuildCourse(engine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(Engine *engine)
{
  const Course *course = &((PlantRun *)engine->data)->course;

  return engine->settings->earlier ? PETSC_SUCCESS : PlantSetInitial(course->plant, course->start, course->X);
}

/* The fields of a resumed run's first frame are in place. */
static PetscErrorCode CompleteInitial(const Course *course)
{
  PetscReal *x;

  PetscFunctionBegin;
  PetscCall(VecGetArray(course->X, &x));
  PetscCall(PlantSetInitialStates(course->plant, course->start, x));
  PetscCall(PlantSetInitialDelays(course->plant, course->start, x));
  PetscCall(VecRestoreArray(course->X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The integral of what each unknown stores. */
static PetscErrorCode GetMasses(const Course *course, PetscReal t, PetscReal mass[])
{
  Plant           *plant = course->plant;
  const PetscReal *x;
  PetscReal       *m = NULL;
  Storage         *storage;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(course->X, &x));
  if (plant->stores) {
    PetscCall(PetscMalloc1(plant->size + 1, &m));
    PetscCall(StorageCreate(plant, &storage));
    PetscCall(StorageEvaluate(storage, t, x, m));
    PetscCall(StorageDestroy(&storage));
  }
  PetscCall(PlantIntegrate(plant, m ? m : x, mass));
  PetscCall(PetscFree(m));
  PetscCall(VecRestoreArrayRead(course->X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(Engine *engine)
{
  PlantRun      *run    = engine->data;
  const PetscInt fields = run->sheet->fields;

  PetscFunctionBegin;
  if (engine->settings->earlier) PetscCall(CompleteInitial(&run->course));
  PetscCall(CourseStart(&run->course, 0, NULL));
  PetscCall(ProbesCheckWanted(engine->settings, &run->goal, &run->course.probes));
  PetscCall(EntropyCreate(run->course.plant, &run->entropy, &run->no_entropy));
  if (run->entropy) PetscCall(IntegratorSetTest(run->course.integrator, "entropy", EntropyTest, run->entropy));
  PetscCall(CourseCertify(&run->course, run->certify, &run->certificate));
  run->decay.centered = PlantCertificateGet(run->certificate)->centered;
  PetscCall(SecondRunCreate(&run->course, run->goal.check, &run->second));
  PetscCall(GetMasses(&run->course, run->course.start, run->first_mass));
  if (engine->settings->earlier) PetscCall(ReadEarlierDecay(engine->settings->earlier, &run->decay));
  engine->max_dt       = fmin(IntegratorGetInfo(run->course.integrator).max_dt, run->course.end - run->course.start);
  engine->format       = 3;
  engine->kernel       = LyapTargetName(run->course.plant->target);
  engine->state_size   = PlantRunStateSize(run);
  engine->supply       = PETSC_TRUE;
  engine->probes       = &run->course.probes;
  engine->series[0]    = (FrameSeries){.name = "error_l1", .values = &run->error_l1};
  engine->series[1]    = (FrameSeries){.name = "lyapunov", .values = &engine->V};
  engine->series[2]    = (FrameSeries){.name = "mass", .width = fields, .values = run->mass};
  engine->series[3]    = (FrameSeries){.name = "field_error", .width = fields, .values = run->error};
  engine->series_count = fields ? 4 : 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Engine *engine)
{
  PlantRun *run = engine->data;

  PetscFunctionBegin;
  PetscCall(DropCourse(run));
  PetscCall(PlantRefinementDestroy(&run->search));
  if (run->sheet) PetscCall(FlowsheetDestroy(&run->sheet));
  PetscCall(PetscFree3(run->mass, run->error, run->first_mass));
  PetscCall(PetscFree(run->lines));
  PetscCall(PetscFree(engine->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantRunGetPoints(Engine *engine, PetscInt direction, PetscInt first, PetscInt count, PetscReal z[],
                                 PetscReal dz[])
{
  const PlantRun *run = engine->data;

  GridGetPoints(&run->course.plant->part[run->common].grid, (int)direction, first, count, z, dz);
  return PETSC_SUCCESS;
}

PetscErrorCode PlantRunGetField(Engine *engine, PetscInt field, PetscReal values[])
{
  const Course    *course = &((PlantRun *)engine->data)->course;
  const PetscReal *x;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(course->X, &x));
  PlantGetField(course->plant, field, x, values);
  PetscCall(VecRestoreArrayRead(course->X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetField(Engine *engine, PetscInt field, const PetscReal values[])
{
  const Course *course = &((PlantRun *)engine->data)->course;
  PetscReal    *x;

  PetscFunctionBegin;
  PetscCall(VecGetArray(course->X, &x));
  PlantSetField(course->plant, field, values, x);
  PetscCall(VecRestoreArray(course->X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SeeStep(const LyapBalanceStep *s, PetscReal t, PetscReal *until, void *ctx)
{
  PlantRun       *run      = ctx;
  const Observer *observer = run->observer;

  PetscFunctionBegin;
  PetscCall(observer->record(&(RunStep){s->t, s->dt, s->V, s->LfV, s->supply, NULL}, observer->ctx));
  if (--run->until_pause > 0 && t < *until) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(observer->pause(t, until, observer->ctx));
  run->until_pause =
      IntegratorGetInfo(run->course.integrator).implicit
          ? 1
          : (PetscInt)fmin(WORK_PER_PAUSE * run->course.plant->ranks / PlantLayoutCount(&run->layout), 256);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Advance(Engine *engine, PetscReal until, const Observer *observer)
{
  PlantRun *run = engine->data;

  run->observer    = observer;
  run->until_pause = 1;
  return CourseAdvance(&run->course, until, SeeStep, run);
}

/* NaN stays. */
static PetscReal Larger(PetscReal a, PetscReal b)
{
  return b > a || isnan(b) ? b : a;
}

static PetscErrorCode Measure(Engine *engine, PetscReal t)
{
  PlantRun        *run = engine->data;
  const PetscReal *x;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(run->course.X, &x));
  PetscCall(PlantCertificateMeasure(run->certificate, x, &engine->V));
  PetscCall(VecRestoreArrayRead(run->course.X, &x));
  if (!isfinite(engine->V)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DecayAdd(&run->decay, t, engine->V));
  PetscCall(SecondRunMeasure(&run->second));
  if (run->search) PetscCall(PlantRefinementSeeFrame(run->search, &run->course));
  PetscCall(GetMasses(&run->course, t, run->mass));
  engine->error = run->error_l1 = 0;
  for (PetscInt u = 0; u < run->sheet->fields + run->sheet->states; u++) {
    run->error[u] = run->second.unknown[u].error;
    engine->error = Larger(engine->error, run->error[u]);
    run->error_l1 = Larger(run->error_l1, run->second.unknown[u].l1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeCertificate(const PlantRun *run, Store *store)
{
  const PlantFinding *found = PlantCertificateGet(run->certificate);

  PetscFunctionBegin;
  PetscCall(StoreSetText(store, "certificate", found->summary.basis));
  if (!found->summary.found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StoreSetReal(store, "sigma", found->summary.sigma));
  if (!found->tight) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StoreSetReal(store, "overshoot", found->overshoot));
  PetscCall(StoreSetTable(store, "weights", found->size, found->size, found->form));
  if (found->summary.equilibrium)
    PetscCall(PlantRunStoreVec(run->course.plant, found->summary.equilibrium, "equilibrium", store));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(Engine *engine, Store *store)
{
  const PlantRun      *run  = engine->data;
  const IntegratorInfo info = IntegratorGetInfo(run->course.integrator);

  PetscFunctionBegin;
  PetscCall(PlantRunDescribeGrids(engine, store));
  PetscCall(StoreSetText(store, "method", info.method));
  PetscCall(StoreSetText(store, "rule", info.rule));
  PetscCall(DescribeCertificate(run, store));
  if (engine->fit) PetscCall(FittingDescribe(engine->fit, store));
  PetscCall(SensitivityDescribe(engine, &run->course, store));
  PetscCall(StoreSetReal(store, "observed_decay", NAN));
  PetscCall(StoreSetReal(store, "error_estimated", run->second.course.plant || !run->goal.check));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Conclude(Engine *engine, Store *store)
{
  const PlantRun *run = engine->data;

  return StoreUpdateReal(store, "observed_decay", DecayRate(&run->decay));
}

static PetscErrorCode Review(Engine *engine, PetscBool *again)
{
  const PlantRun *run = engine->data;

  return run->search ? PlantRefinementReview(run->search, &run->second, again) : PETSC_SUCCESS;
}

const EngineType PlantEngine = {.create      = Create,
                                .choose_grid = ChooseGrid,
                                .build       = Build,
                                .start       = Start,
                                .destroy     = Destroy,
                                .get_points  = PlantRunGetPoints,
                                .get_field   = PlantRunGetField,
                                .set_field   = SetField,
                                .get_state   = PlantRunGetState,
                                .set_state   = PlantRunSetState,
                                .advance     = Advance,
                                .measure     = Measure,
                                .describe    = Describe,
                                .conclude    = Conclude,
                                .review      = Review,
                                .announce    = PlantRunAnnounce,
                                .summarize   = PlantRunSummarize};
