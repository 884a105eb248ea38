#include "choice.h"
#include "convergence.h"
#include "trial.h"

#define MOST_TRIALS    40
#define GROWTH         3.4  /* of the cost, from one trial to the next */
#define REACH          8    /* and at most, from the last trial to the run */
#define RETRY          1.5  /* and at least, after a run that fell short */
#define ESTIMATE_SHARE 0.7  /* of the tolerance, which an estimated error must meet */
#define RATE_SHARE     0.9  /* of the expected rate */
#define RATE_GAIN      0.45 /* of the way from the observed rate to the order */
#define RESOLVED       0.15 /* of the field: a larger error tells nothing about finer grids */
#define FIRST_STEPS    1e-5 /* their tolerance, while no mode is known */
#define DEAR_TRIAL     1e8  /* the cost of a trial, after which an error that hardly falls is given up */
#define MOST_COST      2e11 /* of the run; a hundredth of it where the rate is below 2 */

struct Refinement {
  const Reporter *reporter;
  const Goal     *goal;
  LyapModel       model;
  Convergence     convergence;
  Trial           last, run;
  double          m, cost; /* of the last trial, and of all */
  PetscInt        trials, runs;

  /* What comes next. */
  double      next, expected;
  GridChoice  grid;
  PetscBool   for_real, repeats; /* it is a run, not a trial; and the same as the last trial */
  const char *obstacle;          /* why the tolerance cannot be met, or NULL */
};

/* The factor in m that raises the cost by a factor, were the steps to shrink as the elements do. */
static double Stretch(const Refinement *search, double factor)
{
  return pow(factor, 1 / ((double)search->model->dimensions + 1));
}

static double CostOf(const Refinement *search, double m)
{
  return search->last.cost * pow(m / search->m, (double)search->model->dimensions + 1);
}

/* The highest order needs the fewest cell updates for nearly any error, but the limiter spoils those above 4. */
static int OrderFor(LyapModel model)
{
  for (const FieldTerms *f = model->field; f < model->field + model->fields; f++)
    if (isfinite(f->low) || isfinite(f->high)) return 4;
  return LYAP_MAX_ORDER;
}

/* The given grid lends its proportions. */
static double Elements(const Refinement *search, double m, int d)
{
  const PetscInt *given = search->goal->grid.n;

  return ceil(m * (double)given[d] / (double)PetscMax(given[0], PetscMax(given[1], given[2])) - 1e-9);
}

/* A gap tells only of the sides that were refined, so m is raised a little if that refines them all. */
static double RefiningAll(const Refinement *search, double m)
{
  for (int more = 0; more <= m / 3 && isnan(search->last.error); more++) {
    PetscBool all = PETSC_TRUE;

    for (int d = 0; d < search->model->dimensions; d++)
      all = all && Elements(search, m + more, d) > Elements(search, search->m, d);
    if (all) return m + more;
  }
  return m;
}

/* The steps' tolerance follows the mode that the grid is likely to lack, so that
   their error falls with the grid's, and whatever magnifies it shows in the trials. */
static PetscBool SetNext(Refinement *search, double m, double q, PetscBool for_real)
{
  const Convergence *c = &search->convergence;
  double             n[3], allowed = c->count ? c->sample[0].mode * pow(search->m / m, q) / 2 : 0;

  if (for_real) allowed = fmin(allowed, search->goal->tolerance);
  for (int d = 0; d < 3; d++) n[d] = Elements(search, m, d) * c->order;
  search->next     = m;
  search->for_real = for_real;
  search->grid     = search->goal->grid;
  if (!c->count) search->grid.step_tolerance = FIRST_STEPS;
  /* Rounded to two digits, it can be typed, and does not depend on the number of ranks. */
  if (allowed > search->last.noise) {
    const double share = fmin(allowed / search->last.size, 1e-3), unit = pow(10, 1 - floor(log10(share)));

    search->grid.step_tolerance = floor(share * unit + 0.01) / unit;
  }
  return GridChoiceSetSize(search->model, c->order, n, &search->grid);
}

/* Of the last trial; NaN if it is unknown. */
static double Error(const Refinement *search)
{
  return search->convergence.count ? search->convergence.sample[0].error : NAN;
}

static void Repeat(Refinement *search)
{
  search->for_real = search->repeats = PETSC_TRUE;
  search->grid                       = search->last.grid;
  search->expected                   = Error(search);
}

/* A narrow pulse looks low on a grid that smears it, and its error small. */
static PetscBool IsMet(const Refinement *search)
{
  const double error = Error(search),
               limit = (isnan(search->last.error) ? ESTIMATE_SHARE : 1) * search->goal->tolerance;

  return error <= limit && (error <= RESOLVED * search->last.size || search->last.cost > DEAR_TRIAL / 10);
}

/* The m that meets the tolerance, with a margin, at this rate. */
static double Wanted(const Refinement *search, double q)
{
  const double error = Error(search), margin = (isnan(search->last.error) ? 2.2 : 1.6);

  if (!(error < RESOLVED * search->last.size) || search->convergence.count < 2) return INFINITY;
  return search->m * pow(margin * error / search->goal->tolerance, 1 / fmax(q, 0.4));
}

/* Why the search ends short of the tolerance, or NULL if it goes on. */
static const char *Obstacle(const Refinement *search)
{
  const double noise = search->last.noise, q = ConvergenceRate(&search->convergence);
  const double cost = CostOf(search, Wanted(search, q));

  if (search->trials >= MOST_TRIALS) return "the grid would be too large";
  if (search->convergence.count < 3) return NULL;
  if (Error(search) < 100 * noise && (q < 1 || search->goal->tolerance < 0.01 * noise))
    return "rounding errors are larger";
  if (search->last.cost < DEAR_TRIAL) return NULL;
  if (isinf(cost) || (q < 0.4 && cost > MOST_COST / 100))
    return "the error does not fall as the grid is refined, as at a jump";
  if (q < 2 && cost > MOST_COST / 100) return "the error falls too slowly as the grid is refined, as at a kink";
  return cost > MOST_COST ? "the run would take too long" : NULL;
}

/* The run comes next if it is within reach. Otherwise a trial does, so placed that the run is within reach of it. A
   smooth field shows its order only on fine grids, so a short run, which can be done again, hopes for a better rate. */
static void Plan(Refinement *search)
{
  const double m = search->m, seen = ConvergenceRate(&search->convergence);
  const double reach = Stretch(search, REACH), growth = Stretch(search, GROWTH);
  const double gain = search->runs || REACH * search->last.cost > DEAR_TRIAL ? 0 : RATE_GAIN;
  const double q = RATE_SHARE * (seen + gain * (search->convergence.order - seen)), wanted = Wanted(search, q);
  PetscBool    fits;

  if (IsMet(search)) {
    Repeat(search);
    return;
  }
  if (wanted <= fmax(reach * m, m + 1)) {
    const double next = ceil(fmax(wanted, search->runs ? Stretch(search, RETRY) * m : m + 1));

    fits             = SetNext(search, RefiningAll(search, next), q, PETSC_TRUE);
    search->expected = Error(search) * pow(m / search->next, q);
  } else {
    const double next =
        RefiningAll(search, fmax(round(PetscClipInterval(wanted / reach, sqrt(growth) * m, growth * m)), m + 1));
    const double best = Error(search) * pow(m / next, search->convergence.order);

    /* After a run that fell short, a grid that may do is not worth two solves. */
    fits             = SetNext(search, next, q, search->runs && best < search->goal->tolerance);
    search->expected = Error(search) * pow(m / next, q);
  }
  search->obstacle = fits ? Obstacle(search) : "the grid would be too large";
  if (search->obstacle) Repeat(search);
}

static const Trial *Coarser(const Refinement *search)
{
  return search->convergence.count ? &search->last : NULL;
}

/* A run holds the profile no better than its grid can, and its steps add to its error. Its gap from
   the last says nothing of a short side that has as many elements in both. */
static double LeastError(const Refinement *search, const Trial *trial)
{
  double least = fmax(trial->terms.misfit / 1.5, trial->stepping);

  for (PetscInt d = 0; d < search->model->dimensions; d++)
    if (trial->grid.n[d] == search->last.grid.n[d]) least = fmax(least, 3 * trial->mode);
  return isnan(trial->error) ? least : trial->terms.misfit / 8;
}

/* Takes over the trial or run that was planned. */
static PetscErrorCode Learn(Refinement *search, Trial *trial)
{
  const double least = LeastError(search, trial);
  Convergence *c     = &search->convergence;

  PetscFunctionBegin;
  if (trial->blind) c->count = 0;
  else ConvergenceAdd(c, (GridSample){search->next, trial->mode, trial->hidden, trial->gap, least, trial->error});
  PetscCall(PetscInfo(
      NULL, "-error: order %d, %.0f elements: error %.3e, gap %.3e, mode %.3e, misfit %.3e, cost %.3e\n", c->order,
      search->next, c->count ? c->sample[0].error : NAN, trial->gap, trial->mode, trial->terms.misfit, trial->cost));
  PetscCall(TrialDestroy(&search->last));
  search->last = *trial;
  *trial       = (Trial){0};
  search->m    = search->next;
  search->cost += search->last.cost;
  search->trials++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RefinementCreate(const Reporter *reporter, LyapModel model, const Goal *goal, Refinement **search)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(search));
  **search = (Refinement){.reporter = reporter, .goal = goal, .model = model, .convergence.order = OrderFor(model)};
  (void)SetNext(*search, 1, 0, PETSC_FALSE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RefinementDestroy(Refinement **search)
{
  PetscFunctionBegin;
  if (*search) PetscCall(TrialDestroy(&(*search)->last));
  if (*search) PetscCall(TrialDestroy(&(*search)->run));
  PetscCall(PetscFree(*search));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WarnOfObstacle(const Refinement *search)
{
  Warn(search->reporter,
       "-error %g cannot be met: %s. The run has the last grid that was tried, whose largest error is about %.2g; ask "
       "for less, or give -order and -n in place of -error",
       search->goal->tolerance, search->obstacle, search->expected);
}

PetscErrorCode RefinementChoose(Refinement *search, GridChoice *grid)
{
  PetscFunctionBegin;
  /* A run that is stopped and resumed cannot be checked, so a short one is tried first. */
  while (!search->for_real ||
         (search->goal->may_stop && !search->repeats && CostOf(search, search->next) < 10 * DEAR_TRIAL)) {
    search->runs += search->for_real;
    PetscCall(TrialRun(search->model, search->goal, &search->grid, Coarser(search), &search->run));
    PetscCall(Learn(search, &search->run));
    Plan(search);
  }
  if (search->obstacle) WarnOfObstacle(search);
  *grid = search->grid;
  Say(search->reporter, "advect: -error %g chose -order %" PetscInt_FMT " -n ", search->goal->tolerance, grid->order);
  for (PetscInt d = 0; d < search->model->dimensions; d++)
    Say(search->reporter, "%s%" PetscInt_FMT, d ? "," : "", grid->n[d]);
  Say(search->reporter,
      " -balance_step_tolerance %g, and expects %.1e (%" PetscInt_FMT " trial%s, %.3g cell updates)\n",
      grid->step_tolerance, search->expected, search->trials, search->trials > 1 ? "s" : "", search->cost);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RefinementBeginRun(Refinement *search, const Simulation *sim)
{
  PetscFunctionBegin;
  PetscCall(TrialBegin(sim, search->goal->frames, &search->run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RefinementSeeFrame(Refinement *search, const Simulation *sim, PetscReal t)
{
  PetscFunctionBegin;
  PetscCall(TrialSeeFrame(sim, t, Coarser(search), &search->run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RefinementReview(Refinement *search, const Simulation *sim, const Findings *findings, PetscBool *again)
{
  PetscFunctionBegin;
  *again = PETSC_FALSE;
  if (search->obstacle) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TrialEnd(sim, findings, &search->run));
  search->runs++;
  if (search->repeats) {
    /* The run has compared more points with the reference than its trial did. */
    if (search->run.error > Error(search)) search->convergence.sample[0].error = search->run.error;
    search->cost += search->run.cost;
    search->repeats = PETSC_FALSE;
    PetscCall(TrialDestroy(&search->run));
  } else PetscCall(Learn(search, &search->run));
  if (IsMet(search)) {
    if (isnan(search->last.error) && search->last.blurred)
      Warn(search->reporter,
           "-error %g covers the grid alone, since the method or its steps were set by hand and there is no reference. "
           "The "
           "steps' error may be far larger: leave them to advect, or give -exact",
           search->goal->tolerance);
    else if (isnan(search->last.error))
      Say(search->reporter, "checked  against a coarser run: the error is about %.2g, as an estimate\n", Error(search));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  Plan(search);
  *again = !search->obstacle;
  if (search->obstacle) WarnOfObstacle(search);
  else if (isnan(Error(search)))
    Say(search->reporter, "again    on a finer grid, since this one misses a narrow feature\n");
  else Say(search->reporter, "again    on a finer grid, since the error may be %.2g\n", Error(search));
  PetscFunctionReturn(PETSC_SUCCESS);
}
