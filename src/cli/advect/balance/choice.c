/* The error on a grid of m elements along the longest side is taken to be C m^-q. Trials on ever finer grids give C and
   q, until the grid that would meet the tolerance is near enough to the last one to trust the formula. */
#include "choice.h"
#include "cli/advect/report.h"
#include "trial.h"

#define MOST_TRIALS 40
#define MARGIN      1.3   /* on the expected error */
#define TRUST       0.88  /* of the observed q, beyond the last trial */
#define RESOLVED    0.1   /* of the field: errors above this tell nothing about q */
#define ROUNDING    1e-13 /* of the field */
#define PATIENCE    1e9   /* the cost of a trial, after which an error that hardly falls is given up */
#define MOST_COST   2e12  /* of the run; a hundredth of it where q < 2 */
#define CHEAP       3e7   /* a run that costs less than starting the program is tried, not trusted */

/* The error of one trial. */
typedef struct {
  double m, error;
} Point;

typedef struct {
  const Problem *problem;
  PetscInt64     frames;
  PetscInt       order, trials, points;
  Trial          last;
  double         m, cost; /* of the last trial, and of all */
  Point          point[MOST_TRIALS];
} Search;

/* The given grid lends its proportions. */
static PetscBool ToResolution(const Search *search, double m, Resolution *resolution)
{
  const PetscInt *given   = search->problem->resolution.n;
  const double    longest = (double)PetscMax(given[0], PetscMax(given[1], given[2]));
  double          n[3];

  for (int d = 0; d < 3; d++) n[d] = ceil(m * (double)given[d] / longest - 1e-9) * (double)search->order;
  *resolution = search->problem->resolution;
  return ProblemSetResolution(search->problem, search->order, n, resolution);
}

/* Higher orders cost more at each point and take shorter steps, which pays only for more digits. */
static PetscInt OrderFor(const Problem *problem, PetscReal size)
{
  const double digits = log10(size / problem->tolerance) * (problem->dimensions > 1 ? 2 : 1);

  return digits < 2.5 ? 4 : digits < 4.2 ? 5 : digits < 7.2 ? 6 : 8;
}

/* Without a reference, a trial's error is known only from the next, finer one. */
static PetscErrorCode Try(Search *search, double m, const Resolution *resolution)
{
  const PetscBool comparable = search->trials && search->last.resolution.order == search->order && !search->last.blind;
  Trial           trial;

  PetscFunctionBegin;
  PetscCall(TrialRun(search->problem, resolution, search->frames, comparable ? &search->last : NULL, &trial));
  if (!comparable || trial.blind) search->points = 0;
  if (isnan(trial.error) && comparable && !trial.blind) {
    if (search->points && search->point[search->points - 1].m == search->m) search->points--;
    search->point[search->points++] = (Point){search->m, fmax(trial.gap, search->last.misfit / 8)};
  } else if (!isnan(trial.error) && !trial.blind)
    search->point[search->points++] = (Point){m, fmax(trial.error, trial.misfit / 8)};
  PetscCall(PetscInfo(NULL,
                      "-error: order %" PetscInt_FMT ", %.0f elements: error %.3e, gap %.3e, misfit %.3e, cost %.3e\n",
                      search->order, m, trial.error, trial.gap, trial.misfit, trial.cost));
  PetscCall(TrialDestroy(&search->last));
  search->last = trial;
  search->m    = m;
  search->cost += trial.cost;
  search->trials++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Slope(Point a, Point b)
{
  return log(a.error / b.error) / log(b.m / a.m);
}

/* The lower of the last slope and the mean of the last two, at most the order; 0 while too little is known. */
static double Rate(const Search *search)
{
  const Point *last = &search->point[PetscMax(search->points - 1, 0)];

  if (search->points < 2 || !(last->error > 0) || last->error > RESOLVED * search->last.size) return 0;
  double q = Slope(last[-1], last[0]);

  if (search->points > 2 && last[-2].error < RESOLVED * search->last.size) q = fmin(q, Slope(last[-2], last[0]));
  return fmax(fmin(q, (double)search->order), 0);
}

/* The m that should meet the tolerance if the error falls as m^-q; INFINITY if that cannot be told. */
static double Predict(const Search *search, double q, double *expected)
{
  const double target = search->problem->tolerance / MARGIN;
  Point        last   = search->point[PetscMax(search->points - 1, 0)];

  /* A narrow pulse looks low on a grid that smears it, and its error small. */
  if (!search->points || (last.error > RESOLVED * search->last.size && search->last.cost < CHEAP)) return INFINITY;
  /* A difference from the next grid lacks that grid's own error. */
  if (last.m < search->m) last.error /= 1 - pow(last.m / search->m, fmax(q, 1));
  *expected = last.error;
  if (last.error <= (last.m < search->m ? target : 0.85 * search->problem->tolerance)) return last.m;
  if (q < 0.5) return INFINITY;
  const double m = ceil(last.m * pow(last.error / target, 1 / fmin(TRUST * q, 2.5 + q / 2)));

  *expected = last.error * pow(last.m / m, q);
  return m;
}

static void SayChoice(const Settings *settings, const Search *search, const Resolution *resolution, double expected)
{
  Say(settings, "advect: -error %g chose -order %" PetscInt_FMT " -n ", search->problem->tolerance, resolution->order);
  for (PetscInt d = 0; d < search->problem->dimensions; d++)
    Say(settings, "%s%" PetscInt_FMT, d ? "," : "", resolution->n[d]);
  Say(settings, " and steps to match, and expects an error of %.1e (%" PetscInt_FMT " trial runs, of cost %.3g)\n",
      expected, search->trials, search->cost);
}

/* Of a run with m elements, were the steps to shrink as the elements do. */
static double CostOf(const Search *search, double m)
{
  return search->last.cost * pow(m / search->m, (double)search->problem->dimensions + 1);
}

/* Why the search ends short of the tolerance, or NULL if it goes on. */
static const char *Obstacle(const Search *search, double wanted, double next)
{
  const Point *last  = &search->point[PetscMax(search->points - 1, 0)];
  const double noise = ROUNDING * search->last.size, q = Rate(search);
  Resolution   resolution;

  if (search->points > 2 && last->error < 100 * noise && (q < 1 || search->problem->tolerance < 0.01 * noise))
    return "rounding errors are larger";
  if (search->trials == MOST_TRIALS || !ToResolution(search, next, &resolution)) return "the grid would be too large";
  if (CostOf(search, next) < PATIENCE || search->points < 3) return NULL;
  if (isinf(wanted))
    return search->last.cost > PATIENCE ? "the error does not fall as the grid is refined, as at a jump" : NULL;
  if (q < 2)
    return CostOf(search, wanted) > MOST_COST / 100 ? "the error falls too slowly as the grid is refined, as at a kink"
                                                    : NULL;
  return CostOf(search, wanted) > MOST_COST ? "the run would take too long" : NULL;
}

PetscErrorCode ChooseResolution(const Settings *settings, const Problem *problem, Resolution *resolution)
{
  static const double reaches[] = {2.3, 1.7, 1.5}; /* from one trial to the next, or to the run */
  const double        reach     = reaches[problem->dimensions - 1];
  Search              search    = {.problem = problem, .frames = settings->frames, .order = 4};
  double              next = 2, wanted, expected = NAN;
  const char         *obstacle = NULL;

  PetscFunctionBegin;
  while (!obstacle) {
    PetscCheck(ToResolution(&search, next, resolution), PETSC_COMM_WORLD, PETSC_ERR_PLIB,
               "A trial's grid is too large");
    PetscCall(Try(&search, next, resolution));
    /* The field's size is known once a trial has seen it. */
    const PetscInt order = OrderFor(problem, fmax(search.last.size, search.last.misfit));

    if (order > search.order && search.points < 3 && search.trials < MOST_TRIALS) {
      next         = fmax(floor(search.m * (double)search.order / (double)order), 2);
      search.order = order;
      continue;
    }
    wanted = Predict(&search, Rate(&search), &expected);
    if (wanted <= ceil(reach * search.m) && ToResolution(&search, wanted, resolution)) {
      if (wanted <= search.m || CostOf(&search, wanted) > CHEAP || search.trials == MOST_TRIALS) break;
      next = wanted;
      continue;
    }
    /* The last trial is to lie the whole reach below the run. Until q is known, the order stands in for it. */
    const double aim =
        isfinite(wanted) || search.points > 1 ? wanted : Predict(&search, (double)search.order, &expected);

    next = ceil(PetscClipInterval(search.points ? aim / reach : 0, sqrt(reach) * search.m, fmin(reach, 2) * search.m));
    obstacle = Obstacle(&search, wanted, next);
  }
  if (obstacle) {
    *resolution = search.last.resolution;
    expected    = search.points ? search.point[search.points - 1].error : NAN;
    Warn("-error %g cannot be met: %s. The run goes on with the last grid that was tried, whose largest error is about "
         "%.2g; "
         "ask for less, or give -order and -n in place of -error",
         problem->tolerance, obstacle, expected);
  }
  SayChoice(settings, &search, resolution, expected);
  PetscCall(TrialDestroy(&search.last));
  PetscFunctionReturn(PETSC_SUCCESS);
}
