/* The largest steps of a method on this grid. */
#include "methodsimpl.h"
#include <complex.h>

#include "balance/time/rule.h"

#define STABLE_SHARE   0.9
#define STEPS_AT_LEAST 64   /* in a run that depends on t */
#define BLIND_STEPS    1000 /* of an implicit method with no error estimate, in a run or two crossings */
#define TESTED_MODES   128  /* eigenvalues at which stability is tested */

/* The eigenvalues of upwind DG with p nodes at unit speed and point spacing. They are -z/p, where the Pade approximant
   P/Q of exp(z) with degrees p - 1 and p equals exp(i theta). Newton's method follows z from theta = 0 to p pi. */
static void FindSpectrum(int p, LyapMode modes[])
{
  double         P[BASIS_MAX + 1] = {1}, Q[BASIS_MAX + 1] = {1};
  double complex z = 0;

  for (int k = 0; k < p; k++) {
    P[k + 1] = P[k] * (p - 1 - k) / ((2 * p - 1 - k) * (k + 1));
    Q[k + 1] = -Q[k] * (p - k) / ((2 * p - 1 - k) * (k + 1));
  }
  for (int mode = 0; mode < TESTED_MODES; mode++) {
    const double complex phase = cexp(I * PETSC_PI * p * (mode + 1) / TESTED_MODES);

    for (int iteration = 0; iteration < 12; iteration++) {
      double complex value = 0, slope = 0;

      for (int k = p; k >= 0; k--) slope = slope * z + value, value = value * z + P[k] - phase * Q[k];
      z -= value / slope;
    }
    modes[mode] = (LyapMode){creal(-z / p), cimag(-z / p), 0};
  }
}

/* Euler's and some other methods let a few modes grow at any step. They may, by a factor e while they are inside. */
PetscErrorCode LimitsFind(TS ts, int order, PetscReal crossing_steps, StabilityLimits *limits)
{
  LyapMode modes[TESTED_MODES];

  PetscFunctionBegin;
  FindSpectrum(order, modes);
  limits->crossing_steps = crossing_steps;
  PetscCall(LyapFindStableStep(ts, TESTED_MODES, modes, 1 / fmax(crossing_steps, 100), &limits->advection));
  for (int k = 0; k < TESTED_MODES; k++) modes[k] = (LyapMode){.re = -(k + 1.0) / TESTED_MODES};
  PetscCall(LyapFindStableStep(ts, TESTED_MODES, modes, 0, &limits->decay));
  PetscFunctionReturn(PETSC_SUCCESS);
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
