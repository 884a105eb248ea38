/* What advect says after a study. Only the verdict has the words stable, unstable and undecided. */
#include "study.h"
#include "run/say.h"

#define MOST_LINES 12 /* about fields and states, or eigenvalues */

static void SaySteady(const Reporter *reporter, const StabilityStudy *study)
{
  const SteadyErrors *e     = &study->errors;
  const Flowsheet    *sheet = study->sheet;
  PetscInt            worst = 0;

  Say(reporter, "steady   found by %s, in %" PetscInt_FMT " steps\n", study->outcome.method, study->outcome.iterations);
  for (PetscInt u = 0; u < sheet->fields + sheet->states; u++) {
    if (e->largest[u] * e->size[worst] > e->largest[worst] * e->size[u]) worst = u;
    if (u < MOST_LINES)
      Say(reporter, "error    %s: %.3e as an estimate from a second grid, with values up to %.6g\n",
          sheet->unknown[u].name, e->largest[u], e->peak[u]);
  }
  for (PetscInt k = 0; k < sheet->probes; k++)
    Say(reporter, "probe    %s: %.10g +- %.1e\n", sheet->probe[k].name, e->probe[k], e->probe_error[k]);
  if (isnan(e->factor))
    Warn(reporter, "the error is unknown, since a second grid has no such steady state. The equation may have none "
                   "either: raise -n");
  else if (study->goal.tolerance == 0 && e->largest[worst] > LARGE_ERROR * e->size[worst])
    Warn(reporter, "the estimated error of %s is %.3g%% of its largest value: raise -n, or use -error",
         sheet->unknown[worst].name, 100 * e->largest[worst] / e->size[worst]);
}

static void SayEigenvalues(const Reporter *reporter, const StabilityStudy *study)
{
  if (!study->rows) Say(reporter, "spectrum none: no eigenvalue stays in place as the grid is refined\n");
  for (PetscInt k = 0, lines = 0; k < study->rows && lines < MOST_LINES; k++) {
    const double complex value = study->value[k];

    if (cimag(value) < 0) continue;
    Say(reporter, "%-8s %.10g", lines++ ? "" : "spectrum", creal(value));
    if (cimag(value) > 0) Say(reporter, " +- %.10gi", cimag(value));
    Say(reporter, ", error %.1e; ", study->error[k]);
    if (isnan(creal(study->on_grid[k]))) Say(reporter, "the run's grid is too coarse for its mode\n");
    else Say(reporter, "the run's grid is off by %.1e\n", cabs(study->on_grid[k] - value));
  }
}

static void SayLimit(const Reporter *reporter, const TailLimit *limit)
{
  Say(reporter, "limit    ");
  if (isnan(limit->rate)) Say(reporter, "unknown at high frequency\n");
  else if (limit->rate == -INFINITY) Say(reporter, "none at high frequency: no short wave stays or comes back\n");
  else if (limit->rate == INFINITY)
    Say(reporter, "infinite: the flux has complex speeds, so the equation is ill-posed\n");
  else
    Say(reporter, "the real part tends to %s%.8g at high frequency, error %.1e\n",
        limit->slack > limit->error ? "at most " : "", limit->rate, limit->error);
}

static void SayVerdict(const Reporter *reporter, const Stability *s)
{
  Say(reporter, "verdict  %s: ", VerdictName(s->verdict));
  if (s->verdict == VERDICT_UNDECIDED) Say(reporter, "%s\n", s->doubt);
  else if (s->growth == -INFINITY) Say(reporter, "no mode was found, and those of the grids all decay\n");
  else {
    Say(reporter, "%s at the rate %.8g, ", s->growth < 0 ? "decays" : "grows", fabs(s->growth));
    if (s->frequency == 0) Say(reporter, "with no period\n");
    else if (isinf(s->frequency)) Say(reporter, "in ever shorter waves\n");
    else Say(reporter, "with the period %.8g\n", 2 * PETSC_PI / s->frequency);
  }
  if (s->verdict != VERDICT_UNDECIDED && isfinite(s->growth) &&
      s->unconfirmed > s->growth + fabs(s->growth) / 10 + s->error)
    Say(reporter, "         that rate is in doubt: modes that have not converged reach the real part %.3g\n",
        s->unconfirmed);
  if (s->artifact)
    Say(reporter, "         the scheme has a growing mode of its own at a side, which a run in time would show\n");
}

static void SayCritical(const Reporter *reporter, const StabilityStudy *study)
{
  static const char *const kinds[] = {"a fold, where the steady state turns back",
                                      "a branch point: a real eigenvalue crosses as at a fold, but the state goes on",
                                      "a Hopf point", "the limit at high frequency crosses"};
  const Critical          *c       = &study->critical;
  const char              *name    = study->request.name[0];

  for (const Crossing *at = c->crossing; at < c->crossing + c->crossings; at++) {
    Say(reporter, "critical %s = %.10g +- %.1e: %s", name, at->value, at->error, kinds[at->kind]);
    if (at->kind == CROSSING_HOPF)
      Say(reporter, ", of frequency %.8g and period %.8g", at->frequency, 2 * PETSC_PI / at->frequency);
    Say(reporter, "; stability is %s\n", at->loses ? "lost" : "gained");
  }
  if (!c->crossings)
    Warn(reporter, "-critical found no crossing: %s at any of %" PetscInt_FMT " states from %s = %g on",
         c->table[1] > 0 && !c->undecided ? "nothing stops growing" : "nothing starts to grow", c->samples, name,
         c->from);
  if (c->halt)
    Say(reporter, "         the search ended at %s = %g: %s\n", name,
        c->table[(c->samples - 1) * (study->sheet->probes + 2)], c->halt);
  if (c->undecided > 1)
    Warn(reporter,
         "-critical may have missed a crossing: %" PetscInt_FMT " of its %" PetscInt_FMT " states got no verdict",
         c->undecided, c->samples);
}

static void SayResponse(const Reporter *reporter, const StabilityStudy *study)
{
  const Response *r      = &study->response;
  PetscReal       coarse = INFINITY;

  for (PetscInt p = 0; p < study->sheet->probes; p++) {
    const PeakGain *peak = &r->peak[p];

    Say(reporter, "response %s to %s: peak gain %.8g +- %.1e at the frequency %.6g\n", study->sheet->probe[p].name,
        study->request.name[study->request.parameters - 1], peak->gain, peak->error, peak->frequency);
    for (PetscInt k = 0; k < r->count; k++)
      if (!(r->error[p * r->count + k] <= LARGE_ERROR * peak->gain)) coarse = fmin(coarse, r->omega[k]);
  }
  if (isfinite(coarse))
    Warn(reporter, "from the frequency %.3g on, the error of the response is over %g%% of its peak: raise -n", coarse,
         100 * LARGE_ERROR);
  if (study->stability.verdict != VERDICT_STABLE)
    Warn(reporter, "the peak gain bounds nothing, since the steady state is not known to attract");
}

PetscErrorCode StudySummarize(Engine *engine, PETSC_UNUSED const Outcome *outcome)
{
  const PlantRun       *run      = engine->data;
  const StabilityStudy *study    = run->study;
  const Reporter       *reporter = &engine->settings->reporter;
  const PlantFinding   *found    = PlantCertificateGet(run->certificate);

  PetscFunctionBegin;
  if (study->outcome.found) SaySteady(reporter, study);
  if (study->request.eigenvalues) SayEigenvalues(reporter, study);
  if (StudyHasSpectrum(study)) SayLimit(reporter, &study->stability.limit);
  if (StudyHasSpectrum(study)) SayVerdict(reporter, &study->stability);
  if (found->summary.found) Say(reporter, "sigma    %.6g, %s\n", found->summary.sigma, found->summary.basis);
  else if (run->certify == CERTIFY_TIGHT) Say(reporter, "sigma    none: %s\n", found->summary.basis);
  if (found->summary.found && found->tight) Say(reporter, "M        %.4g\n", found->overshoot);
  if (study->request.critical) SayCritical(reporter, study);
  if (study->request.response) SayResponse(reporter, study);
  PetscFunctionReturn(PETSC_SUCCESS);
}
