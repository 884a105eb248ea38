/* The inflow as a step sees it, and its allowance in the rule.

   A value at one time stands for a step only where u is smooth on the scale of the step. Near a break, a step takes
   the mean of u instead, and so lets in its integral. Going from values to means moves the mass by half a step's
   worth of u, so the change is made far enough from the break for that not to matter. */
#include "transportimpl.h"

#define NEAR_STEPS    64
#define RANGE_SAMPLES 2048
#define MOST_PIECES   200000

static PetscReal NextBreak(LyapTransport tr, PetscReal t, PetscReal end, PetscReal spacing)
{
  PetscReal next = end;

  if (tr->inflow_breaks && !tr->failure) tr->failure = tr->inflow_breaks(t, end, spacing, &next, tr->inflow.ctx);
  return next > t && next < end ? next : end;
}

/* Whether there is a break in (from, to). The answer does not depend on what is remembered. */
static PetscBool HasBreak(LyapTransport tr, PetscReal from, PetscReal to)
{
  LyapInflowMemory *m = &tr->inflow_memory;

  if (m->spacing != tr->usual_dt || from < m->from || from >= m->next || (m->next == m->end && to > m->end)) {
    m->spacing = tr->usual_dt;
    m->from    = from;
    m->end     = to + LYAP_MAX_BLOCK * m->spacing;
    m->next    = NextBreak(tr, from, m->end, m->spacing);
  }
  return m->next < to;
}

/* By the host's integral, or else by three Gauss points between each two breaks. */
static PetscReal Mean(LyapTransport tr, PetscReal from, PetscReal to)
{
  static const PetscReal node[] = {0.1127016653792583, 0.5, 0.8872983346207417}, weight[] = {5, 8, 5};
  PetscReal              integral = 0, a = from;

  if (tr->inflow_integral && !tr->failure) tr->failure = tr->inflow_integral(from, to, &integral, tr->inflow.ctx);
  while (!tr->inflow_integral && a < to) {
    const PetscReal b = NextBreak(tr, a, to, to - from);

    for (int k = 0; k < 3; k++)
      integral += (b - a) * weight[k] / 18 * LyapEvaluateCurve(tr, tr->inflow, a + node[k] * (b - a));
    a = b;
  }
  return integral / (to - from);
}

/* An error controller resolves what lies between breaks by itself. */
PetscBool LyapStepTakesMean(LyapTransport tr, PetscReal t, PetscReal h)
{
  PetscReal near;

  if (!tr->inflow.f || !(t + h > t)) return PETSC_FALSE;
  if (!tr->inflow_breaks) return tr->inflow_integral != NULL;
  near = (LyapControlsError(tr) ? 1 : NEAR_STEPS) * h;
  return HasBreak(tr, t - near, t + h + near);
}

/* The inflow of the step from t to t + h, for a scheme that would read it at the time `at`. */
PetscReal LyapStepInflow(LyapTransport tr, PetscReal t, PetscReal h, PetscReal at)
{
  LyapInflowMemory *m = &tr->inflow_memory;

  if (at < t - 2 * h || at > t + 3 * h || !LyapStepTakesMean(tr, t, h)) return LyapEvaluateCurve(tr, tr->inflow, at);
  if (m->t != t || m->h != h) {
    m->t    = t;
    m->h    = h;
    m->mean = Mean(tr, t, t + h);
  }
  return isfinite(m->mean) ? m->mean : LyapEvaluateCurve(tr, tr->inflow, at);
}

/* L_f V <= -2 sigma V + c(z_1) u^2 / 2 */
PetscReal LyapSupply(LyapTransport tr, PetscReal u)
{
  return tr->inlet_speed * u * u / 2;
}

/* For a method that takes the inflow later in the step, which may start from u = 0 and x = 0. L_f V holds u(t). */
PetscReal LyapSupplyOver(LyapTransport tr, PetscReal t, PetscReal h)
{
  PetscReal supply = LyapSupply(tr, LyapEvaluateCurve(tr, tr->inflow, t));

  for (int k = 0; k <= 2 && tr->inflow.f; k++) {
    const PetscReal u = LyapStepInflow(tr, t, h, t + k * h / 2);

    supply = PetscMax(supply, LyapSupply(tr, u));
  }
  return supply;
}

static void Include(LyapRange *range, PetscReal u)
{
  if (isfinite(u)) *range = LyapHull(*range, (LyapRange){u, u});
}

/* What the inflow can put into the first cell from `from` to `to`. That cell averages over the time dz/c, so a much
   shorter pulse counts by its integral and not by its height. */
LyapRange LyapInflowRange(LyapTransport tr, PetscReal from, PetscReal to, PetscBool thorough)
{
  const PetscReal width = 1 / tr->a, span = to - from;
  const int       samples = thorough ? RANGE_SAMPLES : (int)PetscMin(2 + 2 * span / width, RANGE_SAMPLES);
  LyapRange       range   = {INFINITY, -INFINITY};
  PetscReal       a       = from;

  if (!tr->inflow.f) return (LyapRange){0, 0};
  for (int i = 0; i <= samples; i++) {
    const PetscReal t = from + span * i / samples, end = PetscMin(t + width, to);

    Include(&range, LyapEvaluateCurve(tr, tr->inflow, t));
    if (!tr->inflow_breaks && tr->inflow_integral && i < samples) Include(&range, Mean(tr, t, end));
  }
  if (!tr->inflow_breaks || NextBreak(tr, from, to, span / samples) == to) return range;
  range = (LyapRange){INFINITY, -INFINITY};
  for (int piece = 0; a < to; piece++) {
    const PetscReal b     = piece < MOST_PIECES ? NextBreak(tr, a, to, span / samples) : to;
    const int       parts = 2 + (int)((b - a) / span * samples);

    if (b - a < width / 4) { /* with the short pieces around it */
      const PetscReal end = PetscMin(a + width / 4, to), mean = Mean(tr, a, end);

      Include(&range, mean);
      a = end;
      continue;
    }
    for (int i = 0; i <= parts; i++)
      Include(&range,
              LyapEvaluateCurve(tr, tr->inflow, a + (b - a) * PetscClipInterval((PetscReal)i / parts, 1e-6, 1 - 1e-6)));
    a = b;
  }
  return range;
}
