/* How large each field is, how accurately the grid holds it, and from these the tolerances and the largest step. Only
   maxima over the grid enter, so that the steps are the same on any number of ranks. */
#include "methodsimpl.h"
#include <lyaptsstable.h>
#include "balance/time/rule.h"
#include "forecast.h"

#define STABLE_SHARE     0.9
#define FADED_SHARE      1e-6  /* of its largest so far: a field below this is no longer followed in relative terms */
#define FORECAST_SHARE   1e-3  /* of what a field is expected to reach: the same */
#define ROUNDING_SHARE   1e-13 /* of the largest so far */
#define FORECAST_WINDOWS 16    /* in a run, over which the terms are looked at in advance */
#define BLIND_STEPS      1000  /* of an implicit method with no error estimate, in a run or two crossings */
#define GRID_SHARE       0.002 /* of the grid's largest error, for one step */

PetscErrorCode AccuracyNoteTolerances(Methods *m)
{
  const TS  ts       = m->run->ts;
  PetscBool named[2] = {PETSC_FALSE, PETSC_FALSE};

  PetscFunctionBegin;
  if (m->left_rtol == 0) {
    m->own_rtol = m->own_atol = PETSC_TRUE;
    m->left_rtol = m->left_atol = DEFAULT_TOLERANCE;
    PetscCall(HasOption(ts, "-ts_rtol", &named[0]));
    PetscCall(HasOption(ts, "-ts_atol", &named[1]));
  }
  if (named[0] || ts->rtol != m->left_rtol || ts->vrtol) m->own_rtol = PETSC_FALSE;
  if (named[1] || ts->atol != m->left_atol || (ts->vatol && ts->vatol != m->atol)) m->own_atol = PETSC_FALSE;
  if (!m->own_atol && m->atol && ts->vatol == m->atol) PetscCall(VecDestroy(&ts->vatol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tolerance of one step, from the grid's relative error. Embedded pairs go on with the better of two solutions, so
   their error over a run is about one tolerance; the errors of the others add up. The lower limit keeps the number of
   steps free of n, and the upper one protects the rest of the domain from a layer that the grid does not resolve. */
static PetscReal RelativeTolerance(const Methods *m, PetscReal grid_error)
{
  const int       order = m->tableau.order;
  const PetscBool bdf = m->kind->family == LYAP_METHOD_BDF, coarse = order == 1 || (m->history && !bdf);
  const PetscReal least = coarse ? 1e-6 : order <= 2 || (m->implicit && !m->chosen) ? 5e-9 : 1e-11;
  const PetscReal most  = !m->implicit ? 1e-3 : coarse ? 1e-4 : 1e-5;
  const PetscReal share = bdf || order == 1 ? pow(grid_error, 1.0 / order) : 1;

  return PetscClipInterval(GRID_SHARE * grid_error * share, least, most);
}

static PetscErrorCode SetTolerances(Methods *m, const FieldResolution resolution[])
{
  Integration   *run                   = m->run;
  const TS       ts                    = run->ts;
  const PetscInt fields                = run->equation->fields;
  PetscReal      atol[LYAP_MAX_FIELDS] = {0}, rtol = 1;

  PetscFunctionBegin;
  PetscCall(AccuracyNoteTolerances(m));
  for (PetscInt i = 0; i < fields; i++) {
    const PetscReal size     = m->size[i];
    PetscReal       relative = RelativeTolerance(m, size > 0 ? resolution[i].largest / size : 1);

    if (!m->own_rtol && ts->rtol > 0) relative = ts->rtol;
    rtol    = fmin(rtol, relative);
    atol[i] = size > 0 ? fmax(relative * size, fmin(relative, ROUNDING_SHARE) * run->account[i].scale) : 1e140;
    if (size > 0) relative = m->own_atol ? atol[i] / size : relative + ts->atol / size;
    m->newton[i] = PetscClipInterval(0.01 * relative, 1e-14, 1e-9);
  }
  if (m->own_rtol) ts->rtol = m->left_rtol = m->own_atol ? rtol : 0.01 * rtol;
  if (m->own_atol) ts->atol = m->left_atol = atol[0];
  if (!m->own_atol || (fields == 1 && !m->limiting)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!m->atol) PetscCall(VecDuplicate(run->X, &m->atol));
  PetscCall(FieldsSet(run->op, atol, m->atol));
  if (m->limiting) PetscCall(VecAXPY(m->atol, 1, m->limiting));
  PetscCall(TSSetTolerances(ts, ts->atol, m->atol, ts->rtol, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For an explicit method with no error estimate. With a = |x'| and omega = |x''|/a, over the field's size, one of order
   q errs by about (a T) q (omega h)^q/(q + 1)! in a time T. What the grid does not resolve is smoothed within a time
   1/omega. A stage has only first order, which next to an inflow that changes costs (lambda h)^(q - 2) h^2 |x''|/24,
   where lambda is the size of the operator. */
static PetscErrorCode FindAccurateStep(Methods *m, PetscReal t, Vec X, const FieldResolution resolution[])
{
  Integration           *run     = m->run;
  static const PetscReal least[] = {5e-3, 1e-5, 1e-8, 1e-11};
  const int              q       = m->tableau.order;
  const PetscReal        lambda =
      2 * run->rates.courant + run->rates.diffusion + run->rates.reaction + FORECAST_WINDOWS / run->horizon;
  const PetscReal delta  = 0.25 / lambda;
  const PetscBool forced = EquationUsesTime(run->equation) || EquationHasFeedback(run->equation);
  PetscReal       largest[2][LYAP_MAX_FIELDS];
  Vec             G;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(X, &G));
  PetscCall(IntegrationApply(run, t, X, PART_ALL, m->F, NULL));
  PetscCall(VecWAXPY(m->old, delta, m->F, X));
  PetscCall(IntegrationApply(run, TermTime(m, t + delta), m->old, PART_ALL, G, NULL));
  PetscCall(VecAYPX(G, -1, m->F));
  PetscCall(FieldsLargest(run->op, 2, (const Vec[]){m->F, G}, largest));
  PetscCall(VecDestroy(&G));
  m->accurate_dt = INFINITY;
  for (PetscInt i = 0; i < run->equation->fields; i++) {
    if (!(m->size[i] > 0 && largest[1][i] > 0 && isfinite(largest[1][i]))) continue;
    const PetscReal second = largest[1][i] / m->size[i] / delta, a = fmax(largest[0][i] / m->size[i], second / lambda);
    const PetscReal omega = second / a, grid_error = resolution[i].largest / m->size[i];
    const PetscReal error = fmax(grid_error / 2, least[PetscMin(q, 4) - 1]);
    const PetscReal T     = fmin(run->horizon, PetscClipInterval(0.01 / grid_error, 1, 100) / omega);

    m->accurate_dt = fmin(m->accurate_dt, pow(error * tgamma(q + 2) / (q * a * T), 1.0 / q) / omega);
    if (forced && q > 2)
      m->accurate_dt = fmin(m->accurate_dt, pow(24 * error * lambda / second * lambda, 1.0 / q) / lambda);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm of "stable": the integral of the squares of the fields, each in its own unit. */
static PetscErrorCode SetWeights(Methods *m)
{
  Integration *run = m->run;
  PetscScalar *w;
  PetscInt     k = 0;

  PetscFunctionBegin;
  if (RuleOf(run) != RULE_STABLE || m->implicit) PetscFunctionReturn(PETSC_SUCCESS);
  if (!m->weights) PetscCall(VecDuplicate(run->X, &m->weights));
  PetscCall(VecGetArrayWrite(m->weights, &w));
  for (PetscInt e = 0; e < run->grid->owned; e++) {
    for (PetscInt i = 0; i < run->equation->fields; i++) {
      const PetscReal inverse = m->size[i] > 0 ? 1 / fmax(m->unit[i], 1e-150) : 0;

      for (int j = 0; j < run->grid->nodes; j++)
        w[k++] = GridWeight(run->grid, j) / GridWeight(run->grid, 0) * inverse * inverse;
    }
  }
  PetscCall(VecRestoreArrayWrite(m->weights, &w));
  PetscCall(TSAdaptStableSetWeights(run->ts->adapt, m->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For how many points' crossing times an error stays in the domain. */
static PetscReal CrossingSteps(Integration *run)
{
  const Grid *grid  = run->grid;
  PetscReal   steps = run->rates.courant * run->horizon;

  if (grid->dimensions == 1 && !grid->periodic && !EquationHasFeedback(run->equation))
    steps = fmin(steps, 4 * (PetscReal)grid->elements[0] * grid->order);
  return steps;
}

PetscErrorCode AccuracySurvey(Methods *m, PetscReal t, Vec X)
{
  Integration           *run     = m->run;
  PetscBool              unknown = PETSC_FALSE, rescale = m->unit[0] == 0;
  StateSurvey            survey;
  const FieldResolution *resolution = survey.resolution;

  PetscFunctionBegin;
  PetscCall(IntegrationSurvey(run, t, X, &survey));
  IntegrationKeepSurvey(run, fmax(t - m->surveyed, 0), &survey);
  m->surveyed = t;
  if (t >= m->expected_until) {
    const PetscReal window = run->horizon / FORECAST_WINDOWS;

    PetscCall(ForecastSizes(run, t, window, resolution, m->old, m->F, m->expected));
    m->expected_until = t + window / 2;
  }
  for (PetscInt i = 0; i < run->equation->fields; i++) {
    const PetscReal now = fmax(-resolution[i].min, resolution[i].max), scale = run->account[i].scale;
    const PetscReal known = m->size[i], unit = fmax(scale, FORECAST_SHARE * m->expected[i]);

    m->size[i] = fmax(fmax(now, FADED_SHARE * scale), FORECAST_SHARE * m->expected[i]);
    unknown    = unknown || m->size[i] == 0 || now > 1.5 * known;
    if (m->unit[i] > 0 && (unit == 0 || (known > 0 && unit < 4 * m->unit[i] && 4 * unit > m->unit[i]))) continue;
    m->unit[i] = unit > 0 ? unit : 1;
    rescale    = PETSC_TRUE;
  }
  m->until_survey = unknown && m->implicit ? 1 : m->implicit ? 4 : 8;
  PetscCall(SetTolerances(m, resolution));
  if (rescale) PetscCall(SetWeights(m));
  if (rescale && m->solver.scaled && run->equation->fields > 1) m->solver.current = PETSC_FALSE;
  if (m->implicit) PetscFunctionReturn(PETSC_SUCCESS);
  if (m->limits.decay == 0 || CrossingSteps(run) > 2 * m->limits.crossing_steps)
    PetscCall(LimitsFind(run->ts, run->grid->order, CrossingSteps(run), &m->limits));
  if (!m->controlled) PetscCall(FindAccurateStep(m, t, X, resolution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal AccuracyBlindStep(Integration *run)
{
  return fmin(run->horizon, 2 * (PetscReal)run->grid->elements[0] * run->grid->order / run->rates.courant) /
         BLIND_STEPS;
}

static PetscReal StableStep(Methods *m, PetscReal largest_courant)
{
  const Rates *rates = &m->run->rates;

  if (m->implicit) return INFINITY;
  return 1 / (rates->courant / fmin(m->limits.advection, largest_courant) +
              (rates->diffusion + rates->reaction) / m->limits.decay);
}

/* A step that the user asks for is cut if it is unstable and the steps are tested: the test alone would hold it where
   the solution is bounded, but wrong. */
PetscReal AccuracyLargestStep(Methods *m)
{
  Integration    *run  = m->run;
  const PetscReal most = EquationUsesTime(run->equation) ? run->horizon / (4 * FORECAST_WINDOWS) : run->horizon;
  PetscReal       dt   = run->courant > 0 ? run->courant / run->rates.courant : INFINITY;

  if (run->courant > 0 && SpeedsUse(run->equation) & LYAP_TIME) dt = fmin(dt, most);
  if (!m->controlled && run->named_dt > 0) dt = fmin(dt, run->named_dt);
  if (isfinite(dt) && (dt <= StableStep(m, INFINITY) || RuleOf(run) == RULE_NONE)) return dt;
  /* With bounds, Euler steps must keep the elements' means within them. */
  dt = fmin(fmax(most, run->named_dt),
            STABLE_SHARE * StableStep(m, m->bounded ? run->grid->basis.rk4_limit / 2 : INFINITY));
  if (m->controlled) return dt;
  return fmin(dt, m->implicit ? AccuracyBlindStep(run) : m->accurate_dt);
}
