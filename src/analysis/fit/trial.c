#include "trial.h"
#include "analysis/plant/refine.h"
#include "sensitivity.h"

#define WORTH_SHARING 20000 /* values on each rank: with fewer, a step's messages cost as much as its work */
#define DEARER        30    /* a trial that needs this many times the steps of any before has left the model's range */
#define SPARE_STEPS   5000
#define MOVED_FACE    0.1 /* of an element's width */

PetscErrorCode FitPointCreate(const FitProblem *problem, FitPoint *point)
{
  const size_t n = (size_t)problem->values;

  return PetscCalloc3(n, &point->value, n, &point->error, n * (size_t)problem->parameters, &point->slope);
}

PetscErrorCode FitPointDestroy(FitPoint *point)
{
  return PetscFree3(point->value, point->error, point->slope);
}

static PetscBool LayoutsDiffer(const PlantLayout *a, const PlantLayout *b)
{
  for (PetscInt k = 0; k < 3 * a->sheet->regions; k++) {
    const PetscInt   n = a->grids[k / 3].elements[k % 3];
    const PetscReal *f = a->grids[k / 3].faces[k % 3], *g = b->grids[k / 3].faces[k % 3];

    if (n != b->grids[k / 3].elements[k % 3] || !f != !g) return PETSC_TRUE;
    for (PetscInt e = 1; f && e < n; e++)
      if (fabs(f[e] - g[e]) > MOVED_FACE * fmin(f[e] - f[e - 1], f[e + 1] - f[e])) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static PetscErrorCode ChooseLayout(const FitTrials *trials, const Flowsheet *sheet, PlantLayout *layout)
{
  static const Reporter silent = {.quiet = PETSC_TRUE};
  PlantRefinement      *search = NULL;
  PetscErrorCode        code;

  PetscFunctionBegin;
  if (trials->goal->tolerance == 0) PetscFunctionReturn(PlantLayoutCreate(sheet, NULL, layout));
  code = PlantRefinementCreate(&silent, sheet, trials->goal, trials->poll, trials->ctx, &search);
  if (!code) code = PlantRefinementChoose(search, layout);
  PetscCall(PlantRefinementDestroy(&search));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LayOut(const FitTrials *trials, const PetscReal p[], Experiment *e, PetscBool *moved)
{
  const FitProblem *problem = trials->problem;
  PlantLayout       layout  = {0};
  Flowsheet        *sheet;

  PetscFunctionBegin;
  PetscCall(FitProblemSetValues(problem, p, e->model));
  PetscCall(FlowsheetCreate(e->model, problem->parameters, problem->names, &sheet));
  PetscCall(PetscOptionsPush(e->model->options.database));
  const PetscErrorCode code = ChooseLayout(trials, sheet, &layout);

  PetscCall(PetscOptionsPop());
  if (!code && (!e->sheet || LayoutsDiffer(&layout, &e->layout))) {
    const Experiment old = *e;

    e->layout = layout, e->sheet = sheet, e->steps = 0;
    layout = old.layout, sheet = old.sheet;
    *moved = PETSC_TRUE;
  }
  PetscCall(PlantLayoutDestroy(&layout));
  PetscCall(FlowsheetDestroy(&sheet));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialsLayOut(FitTrials *trials, const PetscReal p[], PetscBool *moved)
{
  PetscFunctionBegin;
  *moved = PETSC_FALSE;
  for (PetscInt k = 0; k < trials->problem->experiments; k++)
    PetscCall(LayOut(trials, p, &trials->problem->experiment[k], moved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialsCoarsen(FitTrials *trials, PetscReal ratio)
{
  PetscFunctionBegin;
  for (Experiment *e = trials->problem->experiment; e < trials->problem->experiment + trials->problem->experiments;
       e++) {
    PlantLayout fine = e->layout;

    e->layout                 = (PlantLayout){0};
    const PetscErrorCode code = PlantLayoutScale(&fine, ratio, &e->layout, NULL);

    PetscCall(PlantLayoutDestroy(&fine));
    PetscCall(code);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The run of one experiment. */
typedef struct {
  FitTrials  *trials;
  TrialKind   kind;
  FitPoint   *point;
  PetscInt    index;
  Flowsheet  *sheet;
  PlantLayout layout; /* the experiment's, for that flowsheet */
  Course      course;
  SecondRun   second;
  PetscReal  *slope;
  PetscBool   polls; /* all ranks are in it */
} TrialCase;

static PetscErrorCode Poll(FitTrials *trials, PetscReal t, PetscInt step, PetscReal share)
{
  char activity[64];

  (void)snprintf(activity, sizeof(activity), "fit, trial %" PetscInt_FMT, trials->runs);
  return trials->poll(&(LyapRunProgress){t, step, share, activity}, &trials->stopped, trials->ctx);
}

static PetscErrorCode SeeStep(PETSC_UNUSED const LyapBalanceStep *step, PetscReal t, PetscReal *until, void *ctx)
{
  const TrialCase *c      = ctx;
  const Course    *course = &c->course;

  PetscFunctionBegin;
  if (c->polls && t < course->end)
    PetscCall(Poll(c->trials, t, LyapTSSteps(course->ts), (t - course->start) / (course->end - course->start)));
  if (c->trials->stopped) *until = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeColumn(const TrialCase *c, const FitColumn *column)
{
  const FitProblem  *problem = c->trials->problem;
  const ProbeRecord *record  = &c->course.probes;
  const size_t       n       = (size_t)problem->parameters;

  PetscFunctionBegin;
  for (PetscInt i = 0, time = 0; i < column->data.rows; i++) {
    while (record->t[time] < column->data.t[i]) time++;
    const size_t from = ProbeIndex(record, time, column->probe), to = (size_t)column->first + (size_t)i;

    PetscCheck(isfinite(record->value[from]), c->course.plant->comm, PETSC_ERR_FP,
               "-fit: the probe %s is not finite at t = %g, where %s has a value", FitProbeName(problem, column),
               record->t[time], problem->experiment[c->index].path);
    c->point->value[to] = record->value[from];
    c->point->error[to] = record->error[from];
    for (size_t k = 0; c->slope && k < n; k++) {
      c->point->slope[to * n + k] = c->slope[from * n + k];
      PetscCheck(isfinite(c->slope[from * n + k]), c->course.plant->comm, PETSC_ERR_FP,
                 "-fit: the derivative of %s by %s is not finite at t = %g; try another first guess",
                 FitProbeName(problem, column), problem->names[k], record->t[time]);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(TrialCase *c, MPI_Comm comm)
{
  const FitProblem *problem = c->trials->problem;
  Experiment       *e       = &problem->experiment[c->index];
  Course           *course  = &c->course;

  PetscFunctionBegin;
  PetscCall(CourseCreate(comm, &c->layout, course));
  PetscCall(TSMonitorCancel(course->ts));
  PetscCall(TSSetMaxSteps(course->ts,
                          e->steps ? (PetscInt)fmin(DEARER * (double)e->steps + SPARE_STEPS, 2e9) : PETSC_INT_MAX));
  PetscCall(CourseStart(course, e->times, e->t));
  if (c->kind == TRIAL_ERRORS) PetscCall(SecondRunCreate(course, PETSC_TRUE, &c->second));
  if (c->kind == TRIAL_SLOPES) {
    PetscCall(PetscMalloc1((size_t)e->times * (size_t)(c->sheet->probes * problem->parameters), &c->slope));
    PetscCall(SensitivityAdvance(course, SeeStep, c, c->slope));
  } else PetscCall(CourseAdvance(course, course->end, SeeStep, c));
  if (c->trials->stopped) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(course->probes.taken == e->times, comm, PETSC_ERR_NOT_CONVERGED,
             "-fit: the run for %s ends at t = %g, before its data do", e->path, LyapTSTime(course->ts));
  if (c->kind == TRIAL_ERRORS) PetscCall(SecondRunMeasure(&c->second));
  for (const FitColumn *column = problem->column; column < problem->column + problem->columns; column++)
    if (column->experiment == c->index) PetscCall(TakeColumn(c, column));
  if (c->kind == TRIAL_SLOPES) e->steps = PetscMax(e->steps, LyapTSSteps(course->ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunCase(TrialCase *c, MPI_Comm comm)
{
  const Experiment *e = &c->trials->problem->experiment[c->index];

  PetscFunctionBegin;
  c->layout       = e->layout;
  c->layout.sheet = c->sheet;
  PetscCall(PetscOptionsPush(e->model->options.database));
  const PetscErrorCode code = Solve(c, comm);

  PetscCall(PetscOptionsPop());
  PetscCall(SecondRunDestroy(&c->second));
  PetscCall(CourseDestroy(&c->course));
  PetscCall(PetscFree(c->slope));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rank that runs an experiment alone, or -1 if all share it. */
static PetscMPIInt OwnerOf(const FitProblem *problem, PetscInt k, PetscMPIInt ranks)
{
  const double values = PlantLayoutCount(&problem->experiment[k].layout);

  return ranks == 1 || values >= WORTH_SHARING * fmin(ranks, (double)problem->experiments) ? -1
                                                                                           : (PetscMPIInt)(k % ranks);
}

static PetscErrorCode Broadcast(const FitProblem *problem, PetscInt k, PetscMPIInt owner, TrialKind kind,
                                FitPoint *point)
{
  const PetscInt n = problem->parameters;

  PetscFunctionBegin;
  for (const FitColumn *c = problem->column; c < problem->column + problem->columns; c++) {
    if (c->experiment != k) continue;
    PetscCallMPI(MPI_Bcast(point->value + c->first, (int)c->data.rows, MPIU_REAL, owner, problem->comm));
    PetscCallMPI(MPI_Bcast(point->error + c->first, (int)c->data.rows, MPIU_REAL, owner, problem->comm));
    if (kind == TRIAL_SLOPES)
      PetscCallMPI(MPI_Bcast(point->slope + (size_t)c->first * (size_t)n, (int)(c->data.rows * n), MPIU_REAL, owner,
                             problem->comm));
  }
  PetscCallMPI(MPI_Bcast(&problem->experiment[k].steps, 1, MPIU_INT, owner, problem->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The flowsheets are made anew, so that the model checks the values as it does a user's. With `apart`, only the owner
   of a small experiment meets its failure, and notes it in *failed. */
static PetscErrorCode RunCases(const FitProblem *problem, TrialCase cases[], PetscBool apart, int *failed)
{
  PetscMPIInt rank, ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(problem->comm, &rank));
  PetscCallMPI(MPI_Comm_size(problem->comm, &ranks));
  for (TrialCase *c = cases; c < cases + problem->experiments; c++) {
    PetscCall(FitProblemSetValues(problem, c->point->p, problem->experiment[c->index].model));
    PetscCall(FlowsheetCreate(problem->experiment[c->index].model, problem->parameters, problem->names, &c->sheet));
  }
  for (TrialCase *c = cases; c < cases + problem->experiments && !c->trials->stopped; c++) {
    const PetscMPIInt owner = apart ? OwnerOf(problem, c->index, ranks) : -1;

    c->polls = owner < 0;
    if (owner < 0) PetscCall(RunCase(c, problem->comm));
    else if (owner == rank && !*failed) *failed = RunCase(c, PETSC_COMM_SELF) != PETSC_SUCCESS;
    if (owner < 0) PetscCall(Poll(c->trials, 0, 0, 1));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, failed, 1, MPI_INT, MPI_MAX, problem->comm));
  for (PetscInt k = 0; apart && !*failed && k < problem->experiments; k++)
    if (OwnerOf(problem, k, ranks) >= 0)
      PetscCall(Broadcast(problem, k, OwnerOf(problem, k, ranks), cases->kind, cases->point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(FitTrials *trials, TrialKind kind, FitPoint *point, PetscBool apart, int *failed)
{
  const FitProblem *problem = trials->problem;
  TrialCase        *cases;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(problem->experiments, &cases));
  for (PetscInt k = 0; k < problem->experiments; k++)
    cases[k] = (TrialCase){.trials = trials, .kind = kind, .point = point, .index = k};
  const PetscErrorCode code = RunCases(problem, cases, apart, failed);

  for (PetscInt k = 0; k < problem->experiments; k++) PetscCall(FlowsheetDestroy(&cases[k].sheet));
  PetscCall(PetscFree(cases));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A failure that must be an error is met again by all ranks together. */
PetscErrorCode TrialRun(FitTrials *trials, TrialKind kind, FitPoint *point, PetscBool *passed)
{
  int failed = 0;

  PetscFunctionBegin;
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  if (Run(trials, kind, point, PETSC_TRUE, &failed)) failed = 1;
  PetscCall(PetscPopErrorHandler());
  if (failed && !passed) PetscCall(Run(trials, kind, point, PETSC_FALSE, &(int){0}));
  if (passed) *passed = !failed && !trials->stopped;
  trials->failures += failed;
  if (!trials->stopped) PetscCall(Poll(trials, 0, 0, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}
