/* The largest steps of a method on this grid. */
#include "methodsimpl.h"
#include "adapt/galerkin.h"
#include "balance/time/rule.h"

#define STABLE_SHARE   0.9
#define STEPS_AT_LEAST 64   /* in a run that depends on t */
#define BLIND_STEPS    1000 /* of an implicit method with no error estimate, in a run or two crossings */

PetscErrorCode LimitsFind(TS ts, int order, PetscReal crossing_steps, StabilityLimits *limits)
{
  limits->crossing_steps = crossing_steps;
  return LyapFindGalerkinLimits(ts, order, crossing_steps, &limits->advection, &limits->decay);
}

PetscReal LimitsBlindStep(const Integration *run)
{
  return fmin(run->horizon, 2 * IntegrationPoints(run) / run->rates.courant) / BLIND_STEPS;
}

static PetscReal StableStep(const Methods *m, PetscReal largest_courant)
{
  const Rates *rates = &m->run->rates;

  if (m->implicit) return INFINITY;
  /* The two states of glee drift apart slowly, at steps that a short trial finds stable. */
  return (m->kind->family == LYAP_METHOD_GLEE ? 0.25 : 1) /
         (rates->courant / fmin(m->limits.advection, largest_courant) +
          (rates->diffusion + rates->reaction) / m->limits.decay);
}

/* A step that the user asks for is cut if it is unstable and the steps are tested: the test alone would hold it where
   the solution is bounded, but wrong. */
PetscReal LimitsAllowedStep(const Methods *m)
{
  Integration    *run  = m->run;
  const PetscReal most = EquationUsesTime(run->equation) ? run->horizon / STEPS_AT_LEAST : run->horizon;
  /* With bounds, Euler steps must keep the elements' means within them. */
  const PetscReal safe = STABLE_SHARE * StableStep(m, m->bounded ? run->grid->basis.rk4_limit / 2 : INFINITY);
  PetscReal       dt   = run->courant > 0 ? run->courant / run->rates.courant : INFINITY;

  if (run->courant > 0 && SpeedsUse(run->equation) & LYAP_TIME) dt = fmin(dt, most);
  if (!m->controlled && run->named_dt > 0) dt = fmin(dt, run->named_dt);
  if (run->follows) return fmin(dt, safe);
  if (isfinite(dt) && (dt <= StableStep(m, INFINITY) || RuleOf(run) == RULE_NONE)) return dt;
  dt = fmin(fmax(most, run->named_dt), safe);
  return m->implicit && !m->controlled ? fmin(dt, LimitsBlindStep(run)) : dt;
}

PetscReal LimitsLargestStep(const Methods *m)
{
  return fmin(LimitsAllowedStep(m), m->controlled || StepIsNamed(m->run) ? INFINITY : m->run->controller.accurate);
}
