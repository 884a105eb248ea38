#include "search.h"

#define SAFETY      3     /* the second run's estimate may be this many times too small */
#define MET         0.95  /* of the tolerance */
#define MARGIN      1.2   /* on the width that would just meet it, but at most a factor of 2 in the error */
#define COST_GROWTH 8     /* from one run to the next, at most */
#define RESOLVED    0.15  /* of the field: a larger error tells nothing about finer grids */
#define ROUNDING    2e-12 /* of the field */
#define STEPS_SHARE 0.1   /* of the error */
#define FINEST      1e-14 /* tolerance of the steps */
#define TELLING     1.5 /* a smaller refinement tells no rate, for the error at a kink depends on where the faces lie */

/* Costs, in updates of a value by an explicit step, of which a core makes some 1e8 in a second. */
#define STEP_COST     100 /* besides its values */
#define IMPLICIT_COST 50
#define DEAR_COST     2e7  /* of a trial whose rate is believed where the data have a jump */
#define MOST_COST     3e10 /* of a run on one rank */

void AttemptVoid(Attempt *a)
{
  a->excess = a->wary_excess = a->error = a->share = INFINITY;
}

void AttemptAdd(Attempt *a, const Goal *goal, Assessment q)
{
  const PetscReal tolerance = GoalTolerance(goal, q.size);

  if (isnan(q.error)) AttemptVoid(a);
  if (q.error > 0) {
    a->excess      = fmax(a->excess, q.error / tolerance);
    a->wary_excess = fmax(a->wary_excess, (q.estimated ? SAFETY : 1) * q.error / tolerance);
    a->error       = fmax(a->error, q.error);
  }
  if (q.error > 1e-3 * tolerance) a->share = fmax(a->share, q.error / q.size);
  if (q.size > 0) {
    a->leeway    = fmax(a->leeway, q.size / tolerance);
    a->explained = fmax(a->explained, SEARCH_MAGNIFIED * q.modes / tolerance);
  }
}

/* Unless the probes are all that is asked of, an outlet needs no more than its field. */
void AttemptAddProbes(Attempt *attempt, const Goal *goal, const ProbeRecord *record)
{
  for (PetscInt k = 0; k < record->probes; k++) {
    Assessment q = {.estimated = PETSC_TRUE};

    ProbeRecordGetLargest(record, k, &q.size, &q.error);
    q.size = goal->of_probes ? q.size : fmax(q.size, record->unit[k]);
    AttemptAdd(attempt, goal, q);
  }
}

void AttemptSetCost(Attempt *a, double steps, double values, PetscBool implicit)
{
  a->values = values;
  a->cost   = steps * (values + STEP_COST) * (implicit ? IMPLICIT_COST : 1);
}

/* The highest order needs the least work for nearly any error, but a limiter spoils those above 4. */
ErrorSearch SearchBegin(const Reporter *reporter, const Goal *goal, PetscInt dimensions, PetscBool limited)
{
  return (ErrorSearch){.reporter   = reporter,
                       .goal       = goal,
                       .order      = limited ? 4 : LYAP_MAX_ORDER,
                       .dimensions = dimensions,
                       .growth     = 1,
                       .step_tolerance =
                           goal->relative ? PetscClipInterval(STEPS_SHARE * goal->tolerance, 1e-5, 1e-4) : 1e-4};
}

/* With two in each piece, the second run has a coarser grid. */
double SearchFirstElements(PetscInt dimensions, double share, PetscInt pieces)
{
  return fmax(ceil((dimensions == 1 ? 4 : 2) * share), 2 * (double)pieces);
}

/* A narrow pulse looks low on a grid that smears it, and its error small. */
static PetscBool IsMet(const ErrorSearch *s)
{
  return s->runs && s->last.wary_excess <= MET && (s->last.share <= RESOLVED || s->last.cost > DEAR_COST);
}

/* A run that is stopped and resumed cannot be replaced, so a short one is tried first. */
PetscBool SearchWantsTrial(const ErrorSearch *s)
{
  return !s->for_real || (s->goal->may_stop && !IsMet(s) && !s->obstacle && s->last.cost < 10 * DEAR_COST);
}

PetscBool SearchForgivesFailure(const ErrorSearch *s, double points)
{
  return points < 400 * pow(10, (double)s->dimensions) && s->cost < DEAR_COST;
}

void SearchGetLooks(const ErrorSearch *s, PetscInt *frames, PetscInt *looks)
{
  *frames = (PetscInt)PetscMin(s->goal->frames, SEARCH_FRAMES);
  *looks  = (SEARCH_LOOKS - 1) / *frames + 1;
}

PetscReal SearchLookTime(PetscReal start, PetscReal end, PetscInt look, PetscInt looks)
{
  return look == looks ? end : start + (end - start) * (PetscReal)look / (PetscReal)looks;
}

/* The rate on fine grids, unless the solution has a kink. */
static PetscReal BestRate(const ErrorSearch *s)
{
  return s->last.shocks ? 1 : (PetscReal)s->order;
}

/* Why the search ends short of the tolerance, or NULL if it goes on. The rate of a coarse grid is often far below the
   last, so a slow one is believed only of a run that was dear. */
static const char *Obstacle(const ErrorSearch *s)
{
  const Attempt  *a    = &s->last;
  const PetscReal dear = DEAR_COST * (a->jumps && a->share > 0.01 ? 1 : 30);
  const PetscReal rate = a->cost > dear && !isnan(s->rate) ? s->rate : BestRate(s);
  const PetscReal cost = a->cost * pow(a->wary_excess, ((PetscReal)s->dimensions + 1) / fmax(rate, 0.01));

  if (s->stopped) return "the job was stopped during the trials";
  if (a->share < 10 * ROUNDING &&
      (a->share / a->wary_excess < ROUNDING / 100 || (s->before.share < 100 * ROUNDING && s->rate < 1)))
    return "rounding errors are larger";
  if (!s->dimensions && s->step_tolerance <= FINEST) return "the equation magnifies rounding errors to more";
  if (s->runs >= SEARCH_RUNS) return "it does not fall as the grid and the steps are refined";
  if (COST_GROWTH * a->values > (double)PETSC_INT_MAX) return "the grid would be too large";
  if (a->cost < dear || (cost < MOST_COST && a->cost < MOST_COST)) return NULL;
  if (a->jumps && rate < 0.7 && a->share > 0.01)
    return "the largest error does not fall as the grid is refined, as at a jump, which the data have";
  if (!(a->share < RESOLVED))
    return a->cost < MOST_COST / COST_GROWTH ? NULL : "no grid that was tried resolves the solution";
  if (a->shocks) return "at a shock the L1 error falls only as 1/n, so that the run would take too long";
  if (rate < 0.7)
    return "the error does not fall as the grid and the steps are refined, as at a singular point or where the "
           "equation magnifies it";
  return rate < 3 ? "the error falls too slowly as the grid is refined, as at a kink" : "the run would take too long";
}

/* Against the latest run that was clearly coarser, or else the first of those that could tell. */
static PetscReal ObservedRate(const ErrorSearch *s)
{
  const int last = s->runs - 1;
  int       k    = last;

  while (k > 0 && isfinite(s->excess[k] + s->excess[k - 1]) && s->fineness[last] < TELLING * s->fineness[k]) k--;
  if (s->fineness[k] == s->fineness[last]) return NAN;
  return fmax(log(s->excess[k] / s->excess[last]) / log(s->fineness[last] / s->fineness[k]), 0);
}

PetscBool SearchLearn(ErrorSearch *s, const Attempt *attempt)
{
  /* A trial that was met has been repeated. */
  s->fineness[s->runs] = !s->runs ? 1 : s->fineness[s->runs - 1] * (IsMet(s) ? 1 : s->growth);
  s->excess[s->runs++] = attempt->wary_excess;
  s->before            = s->last;
  s->last              = *attempt;
  s->cost += attempt->cost;
  s->rate     = ObservedRate(s);
  s->expected = attempt->error;
  s->for_real = PETSC_TRUE;
  s->obstacle = IsMet(s) ? NULL : Obstacle(s);
  return !IsMet(s) && !s->obstacle;
}

/* The q by which the next run is planned. */
static PetscReal ExpectedRate(const ErrorSearch *s)
{
  return isnan(s->rate) ? fmax(0.75 * BestRate(s), 1) : PetscClipInterval(s->rate, 1, BestRate(s));
}

PetscReal SearchLocalRate(const ErrorSearch *s)
{
  return isnan(s->rate) ? (PetscReal)s->order / 2 : fmax(ExpectedRate(s), 2);
}

/* The steps may add a share of the error that is expected, or that is asked for. An error far above what the grid's
   modes explain may be theirs, magnified by the equation, and then that share falls too. */
static void PlanSteps(ErrorSearch *s, PetscReal fall)
{
  const Attempt  *a       = &s->last;
  const PetscReal allowed = fmax(fmin(s->step_tolerance * (a->wary_excess > a->explained ? fall : 1),
                                      STEPS_SHARE * fmax(a->wary_excess * fall, 1) / a->leeway),
                                 FINEST);
  /* Rounded to two digits, it can be typed, and does not depend on the number of ranks. */
  const PetscReal unit = pow(10, 1 - floor(log10(allowed)));

  s->step_tolerance = floor(allowed * unit + 0.01) / unit;
}

/* Space and time are refined together. */
void SearchPlan(ErrorSearch *s, PetscReal points)
{
  const PetscReal most = pow(COST_GROWTH, 1 / ((PetscReal)s->dimensions + 1)), q = ExpectedRate(s);
  const PetscReal needed = s->last.share < RESOLVED ? pow(s->last.wary_excess / MET, 1 / q) : INFINITY;
  const PetscReal wanted = needed * fmin(MARGIN, pow(2, 1 / q));

  s->growth = wanted <= most ? fmax(wanted, MARGIN) : needed <= most ? most : fmin(most, sqrt(wanted));
  /* A layer that is far too thin for its element needs few new points, however much that shrinks. */
  if (s->rate < 1 && sqrt(wanted) > most && points < 2.5) s->growth = fmin(sqrt(wanted), SEARCH_LEAP);
  s->for_real = needed <= MARGIN * s->growth; /* a trial that is met would have to be repeated */
  s->expected = s->last.error * pow(s->growth, -q);
  if (isfinite(s->last.excess) || !s->dimensions) PlanSteps(s, pow(s->growth, -q));
}

/* As it was typed. */
static void Spell(const Goal *goal, char text[64])
{
  (void)snprintf(text, 64, "-error %g%s", goal->tolerance * (goal->relative ? 100 : 1), goal->relative ? "%" : "");
}

static void WarnOfObstacle(const ErrorSearch *s)
{
  char asked[64];

  Spell(s->goal, asked);
  Warn(s->reporter,
       "%s cannot be met: %s. The run has the last grid that was tried, whose largest error is about %.2g; ask for "
       "less, or give -order and -n in place of -error",
       asked, s->obstacle, s->expected);
}

void SearchSayTrial(const ErrorSearch *s, const char grid[], PetscBool arrived)
{
  if (isfinite(s->last.error))
    Say(s->reporter, "trial    %s: %serror %.2g\n", grid, s->last.shocks ? "L1 " : "", s->last.error);
  else Say(s->reporter, "trial    %s: %s\n", grid, arrived ? "too coarse to tell" : "did not reach the end");
}

void SearchSayChoice(const ErrorSearch *s, const char options[], PetscBool graded)
{
  char asked[64];

  if (s->obstacle) WarnOfObstacle(s);
  Spell(s->goal, asked);
  Say(s->reporter,
      "advect: %s chose%s -balance_step_tolerance %g%s, and expects %.1e%s (%d trial%s, %.3g cell updates)\n", asked,
      options, s->step_tolerance, graded ? " on unequal elements" : "", s->expected,
      s->last.shocks ? " in L1, which is the error that it meets at a shock" : "", s->runs, s->runs > 1 ? "s" : "",
      s->cost);
}

PetscBool SearchSayReview(const ErrorSearch *s)
{
  if (s->obstacle) WarnOfObstacle(s);
  if (s->obstacle || IsMet(s)) return PETSC_FALSE;
  Say(s->reporter, "again    on a finer grid, since the error may be %.2g\n",
      s->last.error * s->last.wary_excess / s->last.excess);
  return PETSC_TRUE;
}
