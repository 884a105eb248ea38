#include "refinement.h"
#include "roughness.h"

#define SAFETY      3     /* the second run's estimate may be this many times too small */
#define AIM         0.5   /* of the tolerance */
#define COST_GROWTH 8     /* from one run to the next, at most */
#define RESOLVED    0.15  /* of the field: a larger error tells nothing about finer grids */
#define ROUNDING    2e-12 /* of the field */
#define LOOKS       16    /* at the modes in a trial, at least */
#define STEPS_SHARE 0.1   /* of the error */
#define MAGNIFIED   30    /* times the estimate from the top modes */
#define MOST_RUNS   40

/* Costs, in updates of a value by an explicit step, of which a core makes some 1e8 in a second. */
#define IMPLICIT_COST 50
#define DEAR_COST     2e7  /* of a trial whose rate is believed where the data have a jump */
#define MOST_COST     3e10 /* of a run on one rank */

/* What a run has shown. */
typedef struct {
  PetscReal excess;       /* as GoalExcess() gives it */
  PetscReal error, share; /* the largest, and the largest against a field's peak */
  PetscReal growth;       /* by which it was finer than the one before */
  PetscReal cost;
} Attempt;

struct Refinement {
  const Reporter   *reporter;
  LyapModel         model;
  const Goal       *goal;
  RefinementPollFn *poll;
  void             *ctx;
  Roughness         roughness; /* of the present run */
  Attempt           last, before;
  int               runs;
  PetscReal         cost, rate; /* of all runs; and the q of error = C h^q between the last two, or NaN */
  PetscBool         jumps, stopped;

  /* What comes next. */
  GridChoice  grid;
  PetscReal  *faces[3], growth, expected;
  PetscBool   for_real;
  const char *obstacle; /* why the tolerance cannot be met, or NULL */
};

static PetscReal Tolerance(const Goal *goal, PetscReal size)
{
  return goal->tolerance * (goal->relative ? size : 1);
}

PetscReal GoalExcess(const Goal *goal, const Findings *findings, PetscReal safety)
{
  PetscReal excess = 0;

  for (PetscInt i = 0; i < findings->fields; i++) {
    const FieldFindings *f = &findings->field[i];

    if (isnan(f->error)) return INFINITY;
    if (f->error > 0)
      excess = fmax(excess, (f->estimated > 0 ? safety : 1) * f->error / Tolerance(goal, FindingsSize(findings, i)));
  }
  return excess;
}

/* The given grid lends its proportions to the first trial. */
PetscErrorCode RefinementCreate(const Reporter *reporter, LyapModel model, const Goal *goal, RefinementPollFn *poll,
                                void *ctx, Refinement **out)
{
  const PetscInt *given = goal->grid.n, longest = PetscMax(given[0], PetscMax(given[1], given[2]));
  PetscInt        order = LYAP_MAX_ORDER;
  double          n[3];
  Refinement     *r;

  PetscFunctionBegin;
  /* The highest order needs the least work for nearly any error, but the limiter spoils those above 4. */
  for (const FieldTerms *f = model->field; f < model->field + model->fields; f++)
    if (isfinite(f->low) || isfinite(f->high)) order = 4;
  PetscCall(PetscNew(out));
  r  = *out;
  *r = (Refinement){
      .reporter = reporter, .model = model, .goal = goal, .poll = poll, .ctx = ctx, .grid = goal->grid, .growth = 1};
  for (int d = 0; d < model->dimensions; d++) {
    PetscInt pieces;

    PetscCall(MeshCountPieces(model, d, &pieces));
    n[d] = (double)order *
           fmax(ceil((model->dimensions == 1 ? 4.0 : 2.0) * (double)given[d] / (double)longest), 2 * (double)pieces);
  }
  PetscCheck(GridChoiceSetSize(model, order, n, &r->grid), ModelComm(model), PETSC_ERR_ARG_OUTOFRANGE,
             "-error: the data have more jumps than a grid can have faces");
  r->grid.step_tolerance = goal->relative ? PetscClipInterval(STEPS_SHARE * goal->tolerance, 1e-5, 1e-4) : 1e-4;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RefinementDestroy(Refinement **handle)
{
  PetscFunctionBegin;
  if (*handle) PetscCall(RoughnessDestroy(&(*handle)->roughness));
  for (int d = 0; *handle && d < 3; d++) PetscCall(PetscFree((*handle)->faces[d]));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RefinementSeeFrame(Refinement *r, const Simulation *sim)
{
  PetscReal scale[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  if (!r->roughness.dimensions) PetscCall(RoughnessCreate(sim->balance, &r->roughness));
  for (PetscInt i = 0; i < r->model->fields; i++) {
    PetscCall(LyapBalanceGetPeak(sim->balance, i, &scale[i]));
    scale[i] = Tolerance(r->goal, scale[i]);
  }
  PetscCall(RoughnessLook(&r->roughness, sim->balance, scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* findings is NULL for a trial that failed. A grid that misses a feature of the data may see no error at all. */
static PetscErrorCode Learn(Refinement *r, const Simulation *sim, const Findings *findings, const Mesh *mesh)
{
  Attempt *a = &r->last;
  PetscInt steps;
  PetscBool explicit;

  PetscFunctionBegin;
  r->before = r->last;
  *a        = (Attempt){.excess = findings && !mesh->narrow ? GoalExcess(r->goal, findings, SAFETY) : INFINITY,
                        .growth = r->growth};
  for (PetscInt i = 0; findings && i < findings->fields; i++) {
    a->error = fmax(a->error, findings->field[i].error);
    if (findings->field[i].error > 1e-3 * Tolerance(r->goal, FindingsSize(findings, i)))
      a->share = fmax(a->share, findings->field[i].error / FindingsSize(findings, i));
  }
  if (isinf(a->excess)) a->error = a->share = INFINITY;
  PetscCall(TSGetStepNumber(sim->ts, &steps));
  PetscCall(PetscObjectTypeCompare((PetscObject)sim->ts, TSBALANCE, &explicit));
  a->cost = (PetscReal)steps * (GridChoicePoints(&sim->grid) * (PetscReal)r->model->fields + 100) *
            (explicit ? 1 : IMPLICIT_COST);
  r->cost += a->cost;
  r->rate = r->runs++ && isfinite(r->before.excess + a->excess) && a->growth > 1
                ? fmax(log(r->before.excess / a->excess) / log(a->growth), 0)
                : NAN;
  PetscCall(ModelCarriesJump(r->model, sim->start, sim->end, &r->jumps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A narrow pulse looks low on a grid that smears it, and its error small. */
static PetscBool IsMet(const Refinement *r)
{
  return r->last.excess <= 0.95 && (r->last.share <= RESOLVED || r->last.cost > DEAR_COST);
}

/* Why the search ends short of the tolerance, or NULL if it goes on. The rate of a coarse grid is often far below the
   last, so a slow one is believed only of a run that was dear. */
static const char *Obstacle(const Refinement *r)
{
  const PetscReal exponent = (PetscReal)r->model->dimensions + 1,
                  dear     = DEAR_COST * (r->jumps && r->last.share > 0.01 ? 1 : 30);
  const PetscReal rate     = r->last.cost > dear && !isnan(r->rate) ? r->rate : (PetscReal)r->grid.order;
  const PetscReal cost     = r->last.cost * pow(r->last.excess, exponent / fmax(rate, 0.01));

  if (r->last.share < 10 * ROUNDING &&
      (r->last.share / r->last.excess < ROUNDING / 100 || (r->before.share < 100 * ROUNDING && r->rate < 1)))
    return "rounding errors are larger";
  if (r->runs >= MOST_RUNS) return "it does not fall as the grid and the steps are refined";
  if (r->last.cost < dear || (cost < MOST_COST && r->last.cost < MOST_COST)) return NULL;
  if (r->jumps && rate < 0.7 && r->last.share > 0.01)
    return "the largest error does not fall as the grid is refined, as at a jump, which the data have";
  if (!(r->last.share < RESOLVED))
    return r->last.cost < MOST_COST / COST_GROWTH ? NULL : "no grid that was tried resolves the solution";
  if (rate < 0.7)
    return "the error does not fall as the grid and the steps are refined, as at a singular point or where the "
           "equation magnifies it";
  return rate < 3 ? "the error falls too slowly as the grid is refined, as at a kink" : "the run would take too long";
}

/* The steps may add a share of the error that is expected, or that is asked for. An error far above what the grid's
   modes explain may be theirs, magnified by the equation, and then that share falls too. */
static void PlanSteps(Refinement *r, const Findings *findings, PetscReal fall)
{
  PetscReal asked = INFINITY, explained = 0, allowed;

  if (!findings || isinf(r->last.excess)) return;
  for (PetscInt i = 0; i < findings->fields; i++) {
    const PetscReal size = FindingsSize(findings, i);

    if (!(size > 0)) continue;
    asked     = fmin(asked, Tolerance(r->goal, size) / size);
    explained = fmax(explained, MAGNIFIED * findings->field[i].estimate / Tolerance(r->goal, size));
  }
  allowed = fmin(r->grid.step_tolerance * (r->last.excess > explained ? fall : 1),
                 STEPS_SHARE * asked * fmax(r->last.excess * fall, 1));
  allowed = fmax(allowed, 1e-14);

  /* Rounded to two digits, it can be typed, and does not depend on the number of ranks. */
  const PetscReal unit = pow(10, 1 - floor(log10(allowed)));

  r->grid.step_tolerance = floor(allowed * unit + 0.01) / unit;
}

/* Space and time are refined together. */
static PetscErrorCode Plan(Refinement *r, const Mesh *mesh, const Findings *findings)
{
  const PetscInt  dimensions = r->model->dimensions, order = r->grid.order;
  const PetscReal most   = pow(COST_GROWTH, 1 / ((PetscReal)dimensions + 1));
  const PetscReal q      = !isnan(r->rate) ? PetscClipInterval(r->rate, 1, (PetscReal)order) : 0.75 * (PetscReal)order;
  const PetscReal wanted = r->last.share < RESOLVED ? pow(r->last.excess / AIM, 1 / q) : INFINITY;
  const PetscReal locality = isnan(r->rate) ? (PetscReal)order / 2 : fmax(q, 2);
  PetscReal      *faces[3] = {0}, points;
  PetscInt        elements[3];
  double          n[3];

  PetscFunctionBegin;
  r->expected = r->last.error;
  r->for_real = PETSC_TRUE;
  r->obstacle = IsMet(r) ? NULL : r->stopped ? "the job was stopped during the trials" : Obstacle(r);
  if (IsMet(r) || r->obstacle) PetscFunctionReturn(RoughnessDestroy(&r->roughness));
  r->growth = wanted <= most ? fmax(wanted, 1.2) : fmin(most, sqrt(wanted));
  /* A layer that is far too thin for its element needs few new points, however much that shrinks. */
  PetscCall(RoughnessGetGrowth(&r->roughness, locality, COST_GROWTH, &points));
  if (r->rate < 1 && sqrt(wanted) > most && points < 2.5 && !mesh->narrow) r->growth = fmin(sqrt(wanted), COST_GROWTH);
  PetscCall(RoughnessRefine(&r->roughness, mesh->marks, locality, r->growth, elements, faces));
  PetscCall(RoughnessDestroy(&r->roughness));
  for (int d = 0; d < dimensions; d++)
    n[d] = (double)order * (mesh->narrow ? ceil(r->growth * (double)mesh->elements[d]) : (double)elements[d]);
  if (!GridChoiceSetSize(r->model, order, n, &r->grid)) r->obstacle = "the grid would be too large";
  for (int d = 0; d < dimensions; d++) {
    if (!r->obstacle) {
      PetscCall(PetscFree(r->faces[d]));
      r->grid.faces[d] = r->faces[d] = mesh->narrow ? NULL : faces[d];
    }
    if (r->faces[d] != faces[d]) PetscCall(PetscFree(faces[d]));
  }
  if (r->obstacle) PetscFunctionReturn(PETSC_SUCCESS);
  /* Equal elements may give way to ones that follow a narrow feature, once there are enough for that. */
  r->grid.source = mesh->narrow ? FACES_BY_DATA : FACES_GIVEN;
  r->for_real    = wanted <= most;
  r->expected    = r->last.error * pow(r->growth, -q);
  PlanSteps(r, findings, pow(r->growth, -q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Conclude(Refinement *r, const Simulation *sim, const Findings *findings)
{
  Mesh *mesh;

  PetscFunctionBegin;
  PetscCall(BalanceGetMesh(sim->balance, &mesh));
  if (!r->roughness.dimensions) PetscCall(RoughnessCreate(sim->balance, &r->roughness));
  PetscCall(Learn(r, sim, findings, mesh));
  PetscCall(Plan(r, mesh, findings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SaySize(const Refinement *r, const GridChoice *grid)
{
  for (int d = 0; d < r->model->dimensions; d++) Say(r->reporter, "%s%" PetscInt_FMT, d ? "," : "", grid->n[d]);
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
  PetscCall(trial->r->poll(&progress, &trial->r->stopped, trial->r->ctx));
  if (trial->r->stopped) *until = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Through the run's own frames, or 100 of them, with looks at the modes in between. */
static PetscErrorCode Advance(Trial *trial, PetscBool *arrived)
{
  const Simulation *sim    = &trial->sim;
  const PetscInt64  frames = PetscMin(sim->goal->frames, 100), looks = (LOOKS - 1) / frames + 1;
  PetscReal         reached;

  PetscFunctionBegin;
  PetscCall(FindingsCreate(sim, &trial->findings));
  PetscCall(LyapBalanceSetPause(sim->balance, Pause, trial));
  for (PetscInt64 k = 0; k <= frames * looks; k++) {
    const PetscReal t = k == frames * looks
                            ? sim->end
                            : sim->start + (sim->end - sim->start) * (PetscReal)k / (PetscReal)(frames * looks);

    PetscCall(LyapBalanceAdvance(sim->balance, t));
    PetscCall(TSGetTime(sim->ts, &reached));
    if (reached != t) PetscFunctionReturn(PETSC_SUCCESS);
    if (k % looks == 0) PetscCall(FindingsAdd(sim, t, 5 * (double)frames, &trial->findings));
    PetscCall(RefinementSeeFrame(trial->r, sim));
  }
  *arrived = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a coarse grid an undershoot may blow up, where the true field does not. That only rules out the grid. */
static PetscErrorCode Try(Refinement *r, Trial *trial)
{
  const PetscBool coarse =
      GridChoicePoints(&r->grid) < 400 * pow(10, (double)r->model->dimensions) && r->cost < DEAR_COST;
  Simulation    *sim     = &trial->sim;
  PetscBool      arrived = PETSC_FALSE;
  PetscErrorCode failure;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(trial->name, sizeof(trial->name), "trial %d", r->runs + 1));
  PetscCall(SimulationCreate(r->model, r->goal, &r->grid, sim));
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
  PetscCheck(arrived || coarse || r->stopped, ModelComm(r->model), PETSC_ERR_NOT_CONVERGED,
             "A trial run for -error failed");
  PetscCall(r->poll(&(LyapRunProgress){.t = sim->end, .share = 1, .activity = trial->name}, &r->stopped, r->ctx));
  PetscCall(Conclude(r, sim, arrived ? &trial->findings : NULL));
  Say(r->reporter, "trial    n = ");
  SaySize(r, &sim->grid);
  Say(r->reporter,
      isfinite(r->last.error) ? ": error %.2g\n"
      : arrived               ? ": too coarse to tell\n"
                              : ": did not reach the end\n",
      r->last.error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WarnOfObstacle(const Refinement *r)
{
  Warn(r->reporter,
       "-error %g%s cannot be met: %s. The run has the last grid that was tried, whose largest error is about %.2g; "
       "ask for less, or give -order and -n in place of -error",
       r->goal->tolerance * (r->goal->relative ? 100 : 1), r->goal->relative ? "%" : "", r->obstacle, r->expected);
}

PetscErrorCode RefinementChoose(Refinement *r, GridChoice *grid)
{
  PetscBool graded = PETSC_FALSE;

  PetscFunctionBegin;
  /* A run that is stopped and resumed cannot be replaced, so a short one is tried first. */
  while (!r->for_real || (r->goal->may_stop && !IsMet(r) && !r->obstacle && r->last.cost < 10 * DEAR_COST)) {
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
  if (r->obstacle) WarnOfObstacle(r);
  *grid = r->grid;
  for (int d = 0; d < r->model->dimensions; d++)
    graded = graded || (grid->faces[d] && !FacesAreEven(grid->n[d] / grid->order, grid->faces[d]));
  Say(r->reporter, "advect: -error %g%s chose -order %" PetscInt_FMT " -n ",
      r->goal->tolerance * (r->goal->relative ? 100 : 1), r->goal->relative ? "%" : "", grid->order);
  SaySize(r, grid);
  Say(r->reporter, " -balance_step_tolerance %g%s, and expects %.1e (%d trial%s, %.3g cell updates)\n",
      grid->step_tolerance, graded ? " on unequal elements" : "", r->expected, r->runs, r->runs > 1 ? "s" : "",
      r->cost);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RefinementReview(Refinement *r, const Simulation *sim, const Findings *findings, PetscBool *again)
{
  PetscFunctionBegin;
  *again = PETSC_FALSE;
  if (r->obstacle) PetscFunctionReturn(PETSC_SUCCESS);
  if (IsMet(r)) r->growth = 1; /* it has repeated a trial */
  PetscCall(Conclude(r, sim, findings));
  *again = !IsMet(r) && !r->obstacle;
  if (r->obstacle) WarnOfObstacle(r);
  else if (*again)
    Say(r->reporter, "again    on a finer grid, since the error may be %.2g\n",
        r->last.excess * r->last.error / GoalExcess(r->goal, findings, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool RefinementGaveUp(const Refinement *r)
{
  return r && r->obstacle;
}
