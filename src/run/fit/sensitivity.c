/* -sensitivity: one more course on the run's grids, of a flowsheet in which those parameters are free. */
#include "analysis/fit/sensitivity.h"
#include "analysis/fit/jumps.h"
#include "fitting.h"

/* It starts as zeros. */
typedef struct {
  const char *list; /* NULL if nothing is asked for */
  char        name[MAX_FITTED][FORMULA_MAX_NAME];
  const char *names[MAX_FITTED];
  Flowsheet  *sheet;
  PlantLayout layout; /* the run's, for that flowsheet */
  Course      course;
  PetscReal  *slope, *table;
  Stop       *stop;
} SensitivityRun;

static PetscErrorCode ReadNames(LyapModel model, SensitivityRun *s)
{
  PetscInt count = 0;

  PetscFunctionBegin;
  PetscCall(OptionsGetText(&model->options, "-sensitivity", &s->list, NULL));
  for (const char *rest = s->list; rest; count++) {
    PetscCheck(count < MAX_FITTED, ModelComm(model), PETSC_ERR_USER_INPUT, "-sensitivity: the limit is %d parameters",
               MAX_FITTED);
    rest            = OptionsNextItem(rest, s->name[count], FORMULA_MAX_NAME);
    s->names[count] = s->name[count];
  }
  if (count) PetscCall(FlowsheetCreate(model, count, s->names, &s->sheet));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SensitivityCheck(const Settings *settings)
{
  SensitivityRun s = {0};

  PetscFunctionBegin;
  PetscCall(ReadNames(settings->model, &s));
  const PetscErrorCode code =
      s.sheet ? JumpsCheck(s.sheet, "-sensitivity", s.names, &settings->reporter) : PETSC_SUCCESS;

  PetscCall(FlowsheetDestroy(&s.sheet));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SeeStep(PETSC_UNUSED const LyapBalanceStep *step, PetscReal t, PetscReal *until, void *ctx)
{
  const SensitivityRun *s     = ctx;
  const PetscReal       share = (t - s->course.start) / (s->course.end - s->course.start);
  PetscBool             stopped;

  PetscFunctionBegin;
  PetscCall(StopPollTrial(&(LyapRunProgress){t, LyapTSSteps(s->course.ts), share, "sensitivities"}, &stopped, s->stop));
  if (stopped) *until = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Times that the course does not reach keep NaN. */
static PetscErrorCode Solve(SensitivityRun *s, const Course *run)
{
  const size_t values = (size_t)run->probes.times * (size_t)s->sheet->parameters;

  PetscFunctionBegin;
  s->layout       = *run->layout;
  s->layout.sheet = s->sheet;
  PetscCall(PetscMalloc2(values * (size_t)s->sheet->probes, &s->slope, values, &s->table));
  for (size_t i = 0; i < values * (size_t)s->sheet->probes; i++) s->slope[i] = NAN;
  PetscCall(CourseCreate(run->plant->comm, &s->layout, &s->course));
  PetscCall(TSMonitorCancel(s->course.ts));
  PetscCall(TSSetMaxTime(s->course.ts, run->end));
  PetscCall(CourseStart(&s->course, run->probes.times, run->probes.t));
  StopBeginRun(s->stop);
  PetscCall(SensitivityAdvance(&s->course, SeeStep, s, s->slope));
  StopBeginRun(s->stop);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Keep(const SensitivityRun *s, const Reporter *reporter, Store *store)
{
  const ProbeRecord *record = &s->course.probes;
  const size_t       n      = (size_t)s->sheet->parameters;
  PetscReal          lost   = INFINITY;
  char               name[sizeof(Probe) + 16];

  PetscFunctionBegin;
  PetscCall(StoreSetText(store, "sensitivity_parameters", s->list));
  PetscCall(StoreSetArray(store, "sensitivity/t", record->times, record->t));
  for (PetscInt j = 0; j < record->probes; j++) {
    for (size_t i = 0; i < (size_t)record->times * n; i++) {
      const size_t at = ProbeIndex(record, (PetscInt)(i / n), j);

      s->table[i] = s->slope[at * n + i % n];
      if (isfinite(record->value[at]) && !isfinite(s->table[i])) lost = fmin(lost, record->t[i / n]);
    }
    PetscCall(PetscSNPrintf(name, sizeof(name), "sensitivity/%s", s->sheet->probe[j].name));
    PetscCall(StoreSetTable(store, name, record->times, (PetscInt)n, s->table));
  }
  if (isfinite(lost)) Warn(reporter, "a sensitivity is not finite at t = %g", lost);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SensitivityDescribe(const Engine *engine, const Course *course, Store *store)
{
  SensitivityRun s = {.stop = engine->stop};

  PetscFunctionBegin;
  PetscCall(ReadNames(engine->settings->model, &s));
  if (!s.sheet) PetscFunctionReturn(PETSC_SUCCESS);
  PetscErrorCode code = Solve(&s, course);

  if (!code) code = Keep(&s, &engine->settings->reporter, store);
  PetscCall(CourseDestroy(&s.course));
  PetscCall(FlowsheetDestroy(&s.sheet));
  PetscCall(PetscFree2(s.slope, s.table));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
