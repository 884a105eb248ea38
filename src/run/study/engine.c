/* The engine for studies. The plant's engine gives it the file's grids and the certificate. */
#include "study.h"
#include "analysis/stability/validity.h"

/* In a box without -n: direct solvers cost far more than steps, so there are fewer elements by this, for each
 * dimension.
 */
static const PetscReal box_ratio[] = {1, 2, 4};
#define MOST_FOR_ERROR 5e5 /* unknowns that -error may use */
/* The default frequencies, around the slowest rate. */
#define LOWEST_FREQUENCY  1e-2
#define HIGHEST_FREQUENCY 1e2
#define RESONANCES        12 /* eigenvalues that the search for the peak gain looks at */
/* With no -ts_max_time: over the slowest rate, the time for which terms in t are looked at. */
#define HORIZON 1e3

static PetscErrorCode Forget(StabilityStudy *study)
{
  PetscFunctionBegin;
  PetscCall(SteadyErrorsDestroy(&study->errors));
  PetscCall(OperatingPointDestroy(&study->point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Engine *engine)
{
  StabilityStudy *study = ((PlantRun *)engine->data)->study;

  PetscFunctionBegin;
  if (study) {
    PetscCall(Forget(study));
    PetscCall(CriticalDestroy(&study->critical));
    PetscCall(ResponseDestroy(&study->response));
    PetscCall(StabilityDestroy(&study->stability));
    PetscCall(PetscFree4(study->value, study->on_grid, study->error, study->modes));
    if (study->sheet) PetscCall(FlowsheetDestroy(&study->sheet));
    PetscCall(PetscFree(study));
  }
  PetscCall(PlantEngine.destroy(engine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An affine plant has the same spectrum and response about every state. */
static PetscBool NeedsSteady(const StabilityStudy *study)
{
  return study->request.steady || (StudyHasSpectrum(study) && !FlowsheetIsAffine(study->sheet));
}

static PetscErrorCode CheckRequest(MPI_Comm comm, const StabilityStudy *study)
{
  const Flowsheet *sheet = study->sheet;

  PetscFunctionBegin;
  PetscCheck(!FlowsheetUsesTime(sheet) || (!study->request.steady && FlowsheetIsAffine(sheet)), comm,
             PETSC_ERR_ARG_INCOMP,
             "There is no steady state to study, since a term depends on t: give it a constant value");
  PetscCheck(study->goal.tolerance == 0 || NeedsSteady(study), comm, PETSC_ERR_ARG_INCOMP,
             "-error applies to a steady state, and eigenvalues choose their own grids: add -steady, or leave it out");
  PetscCheck(!study->request.response || sheet->probes, comm, PETSC_ERR_ARG_INCOMP,
             "-response has no output, since there is no outlet and no state: name one with -probes");
  for (const Unknown *field = sheet->unknown; field < sheet->unknown + sheet->fields; field++)
    PetscCheck(!FormulaMentions(STUDY_DATA_SETS, field->name), comm, PETSC_ERR_USER_INPUT,
               "-fields: the name '%s' is a data set of the output file; choose another", field->name);
  for (PetscInt k = 0; k < sheet->probes && study->request.response; k++)
    PetscCheck(strcmp(sheet->probe[k].name, "omega") != 0, comm, PETSC_ERR_ARG_INCOMP,
               "-response keeps its frequencies as omega: give that probe another name in -probes");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Engine *engine)
{
  const Settings *settings = engine->settings;
  PlantRun       *run;
  StabilityStudy *study;

  PetscFunctionBegin;
  PetscCheck(!settings->earlier, settings->comm, PETSC_ERR_ARG_INCOMP,
             "-restart cannot resume or begin a study of a steady state; to start from a frame of %s, use -x0_file",
             settings->restart);
  PetscCall(PlantEngine.create(engine));
  run = engine->data;
  PetscCall(PetscNew(&run->study));
  study               = run->study;
  study->goal         = run->goal;
  run->goal.tolerance = 0;
  run->goal.check     = PETSC_FALSE;
  PetscCall(StudyRequestRead(&settings->model->options, &study->request));
  PetscCall(FlowsheetCreate(settings->model, study->request.parameters,
                            (const char *[]){study->request.name[0], study->request.name[1]}, &study->sheet));
  PetscCall(CheckRequest(settings->comm, study));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest error over what -error allows; NaN if one is unknown. */
static PetscReal Excess(const StabilityStudy *study)
{
  const SteadyErrors *e      = &study->errors;
  PetscReal           excess = isnan(e->factor) ? NAN : 0;

  for (PetscInt u = 0; u < study->sheet->fields + study->sheet->states && !study->goal.of_probes; u++)
    if (e->largest[u] > excess * GoalTolerance(&study->goal, e->size[u]))
      excess = e->largest[u] / GoalTolerance(&study->goal, e->size[u]);
  for (PetscInt k = 0; k < study->sheet->probes; k++)
    if (e->probe_error[k] > excess * GoalTolerance(&study->goal, fabs(e->probe[k])))
      excess = e->probe_error[k] / GoalTolerance(&study->goal, fabs(e->probe[k]));
  return excess;
}

/* On the run's grid, from the initial profiles or from the state that the study has on another. */
static PetscErrorCode Settle(const Engine *engine)
{
  const PlantRun *run   = engine->data;
  StabilityStudy *study = run->study;
  OperatingPoint *point = &study->point, before = {0};

  PetscFunctionBegin;
  if (point->plant) PetscCall(OperatingPointCreateSecond(point, &before));
  PetscCall(Forget(study));
  PetscCall(OperatingPointCreate(study->sheet, &run->layout, run->course.start, point));
  if (before.plant) PetscCall(PlantTransfer(before.plant, before.X, point->plant, point->X));
  PetscCall(OperatingPointDestroy(&before));
  PetscCall(NeedsSteady(study) ? SteadyFind(point, &study->outcome) : OperatingPointLinearize(point));
  PetscCheck(study->outcome.found || !NeedsSteady(study), engine->settings->comm, PETSC_ERR_NOT_CONVERGED,
             "No steady state was found: %s", study->outcome.failure);
  PetscCall(SteadyErrorsCreate(point, study->outcome.found, &study->errors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -error doubles the elements until it is met, or until three times over that has not halved the error. */
static PetscErrorCode ChooseGrid(Engine *engine)
{
  PlantRun       *run   = engine->data;
  StabilityStudy *study = run->study;
  PetscReal       least = INFINITY;
  PetscBool       sized;

  PetscFunctionBegin;
  PetscCall(OptionsHave(&engine->settings->model->options, "-n", &sized));
  if (!sized && !FlowsheetHasOnlyLines(study->sheet))
    PetscCall(PlantRunRescale(engine, box_ratio[engine->shape.dim - 1]));
  PetscCall(Settle(engine));
  for (int idle = 0; study->goal.tolerance > 0 && !(Excess(study) <= 1);) {
    if (Excess(study) < least / 2) least = Excess(study);
    else idle++;
    PetscCheck(
        idle <= 3 && PlantLayoutCount(&run->layout) * (1 << engine->shape.dim) <= MOST_FOR_ERROR,
        engine->settings->comm, PETSC_ERR_NOT_CONVERGED,
        "-error cannot be met: with %.0f unknowns the error is %.3g times as large. Ask for less, or raise -order",
        PlantLayoutCount(&run->layout), Excess(study));
    PetscCall(PlantRunRescale(engine, 0.5));
    PetscCall(Settle(engine));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAutonomous(const Engine *engine, OperatingPoint *point)
{
  PetscReal end = point->t + HORIZON / point->slowest;
  PetscBool autonomous;

  PetscFunctionBegin;
  if (!FlowsheetUsesTime(point->plant->sheet)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(OptionsGetReal(&engine->settings->model->options, "-ts_max_time", 0, PETSC_MAX_REAL, &end, NULL));
  PetscCall(OperatingPointIsAutonomous(point, end, &autonomous));
  PetscCheck(autonomous, engine->settings->comm, PETSC_ERR_ARG_INCOMP,
             "There is no spectrum, since a speed, a rate or a gain depends on t; only forcing may");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListEigenvalues(StabilityStudy *study)
{
  const PetscInt most = study->request.eigenvalues, n = study->point.plant->size;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < study->stability.count; k++)
    study->rows += 1 + (cimag(study->stability.eigenvalue[k].value) > 0);
  study->rows = PetscMin(study->rows, most);
  PetscCall(PetscMalloc4(study->rows + 1, &study->value, study->rows + 1, &study->on_grid, study->rows + 1,
                         &study->error, 2 * (size_t)study->rows * (size_t)n, &study->modes));
  for (PetscInt k = 0, row = 0; row < study->rows; k++, row++) {
    PetscReal *mode = study->modes + 2 * (size_t)row * (size_t)n;

    study->value[row] = study->stability.eigenvalue[k].value;
    study->error[row] = study->stability.eigenvalue[k].error;
    PetscCall(StabilityGetMode(&study->stability, k, &study->point, &study->on_grid[row], mode, mode + n));
    if (cimag(study->value[row]) == 0 || ++row == study->rows) continue;
    study->value[row]   = conj(study->value[row - 1]);
    study->on_grid[row] = conj(study->on_grid[row - 1]);
    study->error[row]   = study->error[row - 1];
    for (PetscInt i = 0; i < 2 * n; i++) mode[2 * n + i] = i < n ? mode[i] : -mode[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindResponse(StabilityStudy *study)
{
  const StudyRequest *r     = &study->request;
  const PetscReal     usual = study->point.slowest,
                  slowest   = study->stability.count &&
                                    cabs(study->stability.eigenvalue->value) > study->stability.eigenvalue->error
                                  ? fmin(usual, cabs(study->stability.eigenvalue->value))
                                  : usual;

  PetscFunctionBegin;
  PetscCall(ResponseCreate(&study->point, &study->errors.second, &study->stability, r->parameters - 1,
                           r->low > 0 ? r->low : LOWEST_FREQUENCY * slowest,
                           r->low > 0 ? r->high : HIGHEST_FREQUENCY * usual, r->frequencies, &study->response));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It has a point of its own. With nothing else to show, the frame is its state. */
static PetscErrorCode FindCritical(const Engine *engine)
{
  const PlantRun *run   = engine->data;
  StabilityStudy *study = run->study;
  const PetscBool alone = !study->request.steady && !StudyHasSpectrum(study);
  OperatingPoint  own = {0}, *point = alone ? &study->point : &own;
  PetscReal      *value = &study->sheet->reading[study->request.range.parameter].value, given = *value;

  PetscFunctionBegin;
  if (!alone) PetscCall(OperatingPointCreate(study->sheet, &run->layout, study->point.t, point));
  PetscCall(CriticalFind(point, &study->request.range, &study->critical));
  PetscCall(OperatingPointDestroy(&own));
  PetscCheck(study->critical.start.found, engine->settings->comm, PETSC_ERR_NOT_CONVERGED,
             "-critical found no steady state at either end of its range: %s", study->critical.start.failure);
  if (alone) PetscCall(OperatingPointReadProbes(point, study->errors.probe));
  *value = given;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(Engine *engine)
{
  PlantRun       *run   = engine->data;
  StabilityStudy *study = run->study;

  PetscFunctionBegin;
  PetscCall(CheckAutonomous(engine, &study->point));
  if (StudyHasSpectrum(study)) {
    PetscCall(StabilityCreate(&study->point,
                              PetscMax(study->request.eigenvalues, study->request.response ? RESONANCES : 0),
                              &study->stability));
    PetscCall(ListEigenvalues(study));
  } else if (!study->request.steady) run->certify = CERTIFY_NOT;
  if (study->request.response) PetscCall(FindResponse(study));
  if (study->request.critical) PetscCall(FindCritical(engine));
  PetscCall(PlantTransfer(study->point.plant, study->point.X, run->course.plant, run->course.X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The plant's engine needs a run of some length to start. */
static PetscErrorCode Start(Engine *engine)
{
  PlantRun             *run    = engine->data;
  const StabilityStudy *study  = run->study;
  ProbeRecord          *probes = &run->course.probes;
  const PetscReal       t      = run->course.start;

  PetscFunctionBegin;
  PetscCall(TSSetMaxTime(engine->ts, 2 * t + 1 / study->point.slowest));
  PetscCall(PlantEngine.start(engine));
  PetscCall(TSSetMaxTime(engine->ts, t));
  PetscCall(PlantTransfer(study->point.plant, study->point.X, run->course.plant, run->course.X));
  PetscCall(ProbeRecordSetTimes(probes, 1, &t));
  probes->taken = 1;
  PetscCall(PetscArraycpy(probes->value, study->errors.probe, probes->probes));
  if (study->outcome.found) PetscCall(PetscArraycpy(probes->error, study->errors.probe_error, probes->probes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(Engine *engine, PetscReal t)
{
  PlantRun             *run   = engine->data;
  const StabilityStudy *study = run->study;
  const SteadyErrors   *e     = &study->errors;
  const PetscBool       known = study->outcome.found && !isnan(e->factor);

  PetscFunctionBegin;
  PetscCall(PlantEngine.measure(engine, t));
  engine->error = run->error_l1 = known ? 0 : NAN;
  for (PetscInt u = 0; u < study->sheet->fields + study->sheet->states; u++) {
    run->error[u] = known ? e->largest[u] : NAN;
    if (known) engine->error = fmax(engine->error, e->largest[u]);
    if (known) run->error_l1 = fmax(run->error_l1, e->integral[u]);
  }
  if (study->outcome.found) PetscCall(PetscArraycpy(run->course.probes.error, e->probe_error, study->sheet->probes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(Engine *engine, Store *store)
{
  PetscFunctionBegin;
  PetscCall(PlantEngine.describe(engine, store));
  PetscCall(StudyStore(((PlantRun *)engine->data)->study, store));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Announce(Engine *engine)
{
  PetscFunctionBegin;
  PetscCall(PlantRunAnnounce(engine));
  Say(&engine->settings->reporter, "with no step in time\n");
  PetscFunctionReturn(PETSC_SUCCESS);
}

const EngineType StudyEngine = {.create      = Create,
                                .choose_grid = ChooseGrid,
                                .build       = Build,
                                .start       = Start,
                                .destroy     = Destroy,
                                .get_points  = PlantRunGetPoints,
                                .get_field   = PlantRunGetField,
                                .get_state   = PlantRunGetState,
                                .measure     = Measure,
                                .describe    = Describe,
                                .announce    = Announce,
                                .summarize   = StudySummarize};
