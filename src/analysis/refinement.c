#include "refinement.h"
#include "roughness.h"

struct Refinement {
  ErrorSearch       search;
  LyapModel         model;
  RefinementPollFn *poll;
  void             *ctx;
  Roughness         roughness;             /* of the present run */
  GridChoice        grid;                  /* of the next; it owns its faces */
  PetscReal         peak[LYAP_MAX_FIELDS]; /* in this run, and in the last if that could tell */
};

static Attempt Tally(const Goal *goal, const Findings *findings)
{
  Attempt attempt = {0};

  for (PetscInt i = 0; i < findings->fields; i++) {
    const FieldFindings *f = &findings->field[i];

    if (FindingsMayAgreeByChance(findings, i))
      attempt.share = fmax(attempt.share, f->estimate / FindingsSize(findings, i));
    if (!goal->of_probes)
      AttemptAdd(&attempt, goal, (Assessment){f->error, FindingsSize(findings, i), f->estimate, f->estimated > 0});
  }
  if (findings->check && findings->check->skipped) attempt.share = fmax(attempt.share, 1);
  if (findings->sheet) AttemptAddProbes(&attempt, goal, &findings->gauging.record);
  return attempt;
}

PetscReal GoalExcess(const Goal *goal, const Findings *findings)
{
  return Tally(goal, findings).excess;
}

static PetscErrorCode MakeMesh(const GridChoice *grid, Mesh *mesh, void *model)
{
  return MeshCreate(model, grid, mesh);
}

/* The given grid lends its proportions to the first trial. */
PetscErrorCode RefinementCreate(const Reporter *reporter, LyapModel model, const Goal *goal, RefinementPollFn *poll,
                                void *ctx, Refinement **out)
{
  const PetscInt *given = goal->grid.n, longest = PetscMax(given[0], PetscMax(given[1], given[2]));
  PetscBool       limited = PETSC_FALSE;
  double          n[3];
  Refinement     *r;

  PetscFunctionBegin;
  for (const FieldTerms *f = model->field; f < model->field + model->fields; f++)
    limited = limited || isfinite(f->low) || isfinite(f->high);
  PetscCall(PetscNew(out));
  r  = *out;
  *r = (Refinement){
      .search = SearchBegin(reporter, goal, model->dimensions, limited), .model = model, .poll = poll, .ctx = ctx};
  for (int d = 0; d < model->dimensions; d++) {
    PetscInt pieces;

    PetscCall(MeshCountPieces(model, d, &pieces));
    n[d] = (double)r->search.order * SearchFirstElements(model->dimensions, (double)given[d] / (double)longest, pieces);
  }
  PetscCheck(GridChoiceSetSize(model, r->search.order, n, &r->grid), ModelComm(model), PETSC_ERR_ARG_OUTOFRANGE,
             "-error: the data have more jumps than a grid can have faces");
  PetscCall(GridChoiceResolveData(model->dimensions, MakeMesh, model, &r->grid));
  r->grid.courant        = goal->grid.courant;
  r->grid.step_tolerance = r->search.step_tolerance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RefinementDestroy(Refinement **handle)
{
  PetscFunctionBegin;
  if (!*handle) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RoughnessDestroy(&(*handle)->roughness));
  PetscCall(GridChoiceFreeFaces(&(*handle)->grid));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Roughness.dimensions tells whether the present run has been seen. */
static PetscErrorCode Meet(Refinement *r, const Simulation *sim, Mesh **mesh)
{
  PetscFunctionBegin;
  PetscCall(BalanceGetMesh(sim->balance, mesh));
  if (!r->roughness.dimensions)
    PetscCall(RoughnessCreate(*mesh, r->model->dimensions, r->model->length, &r->roughness));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RefinementSeeFrame(Refinement *r, const Simulation *sim)
{
  PetscReal peak, largest;
  Mesh     *mesh;

  PetscFunctionBegin;
  PetscCall(Meet(r, sim, &mesh));
  for (PetscInt i = 0; i < r->model->fields; i++) {
    PetscCall(LyapBalanceGetPeak(sim->balance, i, &peak));
    PetscCall(NodesGetTopModes(sim->balance, i, &largest, r->roughness.modes));
    r->peak[i] = fmax(r->peak[i], peak);
    RoughnessAdd(&r->roughness, r->search.goal->of_probes ? r->peak[i] : GoalTolerance(r->search.goal, r->peak[i]));
  }
  RoughnessEndLook(&r->roughness);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* findings is NULL for a trial that failed. */
static PetscErrorCode Conclude(Refinement *r, const Simulation *sim, const Findings *findings)
{
  ErrorSearch *s       = &r->search;
  Attempt      attempt = findings ? Tally(s->goal, findings) : (Attempt){0};
  PetscBool    own_method;
  PetscInt     steps;
  Mesh        *mesh;

  PetscFunctionBegin;
  PetscCall(Meet(r, sim, &mesh));
  attempt.explained =
      fmax(attempt.explained, SEARCH_MAGNIFIED * r->roughness.largest * (s->goal->of_probes ? attempt.leeway : 1));
  if (!findings || mesh->narrow) AttemptVoid(&attempt);
  if (!(attempt.share < 1)) PetscCall(PetscArrayzero(r->peak, LYAP_MAX_FIELDS));
  PetscCall(TSGetStepNumber(sim->ts, &steps));
  PetscCall(PetscObjectTypeCompare((PetscObject)sim->ts, TSBALANCE, &own_method));
  AttemptSetCost(&attempt, (double)steps, GridChoicePoints(&sim->grid) * (double)r->model->fields, !own_method);
  PetscCall(ModelCarriesJump(r->model, sim->start, sim->end, &attempt.jumps));
  if (SearchLearn(s, &attempt)) {
    SearchPlan(s, mesh->narrow ? INFINITY : RoughnessGetGrowth(&r->roughness, SearchLocalRate(s), SEARCH_LEAP));
    PetscCall(RoughnessRefine(&r->roughness, mesh, SearchLocalRate(s), s->growth, &r->grid));
    r->grid.step_tolerance = s->step_tolerance;
  }
  PetscCall(RoughnessDestroy(&r->roughness));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A trial, as its pauses see it. */
typedef struct {
  Refinement *r;
  Simulation  sim;
  Findings    findings;
  char        name[32];
} Trial;

static PetscErrorCode Pause(PETSC_UNUSED LyapBalance b, PetscReal t, PetscReal *until, void *ctx)
{
  Trial          *trial    = ctx;
  LyapRunProgress progress = {
      .t = t, .share = (t - trial->sim.start) / (trial->sim.end - trial->sim.start), .activity = trial->name};
  PetscInt step;

  PetscFunctionBegin;
  PetscCall(TSGetStepNumber(trial->sim.ts, &step));
  progress.step = step;
  if (trial->findings.check) PetscCall(CheckKeepUp(trial->findings.check));
  PetscCall(trial->r->poll(&progress, &trial->r->search.stopped, trial->r->ctx));
  if (trial->r->search.stopped) *until = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Through the frames, with looks at the modes in between. */
static PetscErrorCode Advance(Trial *trial, PetscBool *arrived)
{
  const Simulation *sim = &trial->sim;
  PetscInt          frames, looks;
  PetscReal         reached;

  PetscFunctionBegin;
  SearchGetLooks(&trial->r->search, &frames, &looks);
  PetscCall(FindingsCreate(sim, &trial->findings));
  PetscCall(LyapBalanceSetPause(sim->balance, Pause, trial));
  for (PetscInt k = 0; k <= frames * looks; k++) {
    const PetscReal t = SearchLookTime(sim->start, sim->end, k, frames * looks);

    PetscCall(LyapBalanceAdvance(sim->balance, t));
    PetscCall(TSGetTime(sim->ts, &reached));
    if (reached != t) PetscFunctionReturn(PETSC_SUCCESS);
    if (k % looks == 0) PetscCall(FindingsAdd(sim, t, 5 * (double)frames, &trial->findings));
    PetscCall(RefinementSeeFrame(trial->r, sim));
  }
  *arrived = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Try(Refinement *r, Trial *trial)
{
  const PetscBool coarse   = SearchForgivesFailure(&r->search, GridChoicePoints(&r->grid));
  Simulation     *sim      = &trial->sim;
  PetscBool       arrived  = PETSC_FALSE;
  char            grid[96] = "n = ";
  PetscErrorCode  failure;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(trial->name, sizeof(trial->name), "trial %d", r->search.runs + 1));
  PetscCall(SimulationCreate(r->model, r->search.goal, &r->grid, sim));
  PetscCall(TSMonitorCancel(sim->ts));
  PetscCall(TSSetMaxSteps(sim->ts, PETSC_INT_MAX));
  PetscCall(LyapBalanceSetCertify(sim->balance, PETSC_FALSE));
  PetscCall(BalanceLoadProfiles(sim->balance, r->model));
  PetscCall(SimulationSetTimes(sim));
  PetscCall(SimulationSetUp(sim));
  if (coarse) PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  failure = Advance(trial, &arrived);
  if (coarse) PetscCall(PetscPopErrorHandler());
  else PetscCall(failure);
  PetscCheck(arrived || coarse || r->search.stopped, ModelComm(r->model), PETSC_ERR_NOT_CONVERGED,
             "A trial run for -error failed");
  PetscCall(
      r->poll(&(LyapRunProgress){.t = sim->end, .share = 1, .activity = trial->name}, &r->search.stopped, r->ctx));
  PetscCall(Conclude(r, sim, arrived ? &trial->findings : NULL));
  PetscCall(GridChoiceAppendSizes(&sim->grid, r->model->dimensions, sizeof(grid), grid));
  SearchSayTrial(&r->search, grid, arrived);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RefinementChoose(Refinement *r, GridChoice *grid)
{
  char options[128];

  PetscFunctionBegin;
  while (SearchWantsTrial(&r->search)) {
    Trial         *trial;
    PetscErrorCode code;

    PetscCall(PetscNew(&trial));
    trial->r = r;
    code     = Try(r, trial);
    PetscCall(FindingsDestroy(&trial->findings));
    PetscCall(SimulationDestroy(&trial->sim));
    PetscCall(PetscFree(trial));
    PetscCall(code);
  }
  *grid = r->grid;
  PetscCall(PetscSNPrintf(options, sizeof(options), " -order %" PetscInt_FMT " -n ", grid->order));
  PetscCall(GridChoiceAppendSizes(grid, r->model->dimensions, sizeof(options), options));
  SearchSayChoice(&r->search, options, GridChoiceIsGraded(grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RefinementReview(Refinement *r, const Simulation *sim, const Findings *findings, PetscBool *again)
{
  PetscFunctionBegin;
  *again = PETSC_FALSE;
  if (r->search.obstacle) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Conclude(r, sim, findings));
  *again = SearchSayReview(&r->search);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool RefinementGaveUp(const Refinement *r)
{
  return r && r->search.obstacle;
}
