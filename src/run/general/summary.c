#include "summary.h"
#include "analysis/report.h"
#include <lyaptsstable.h>

#define LARGE_ERROR  0.1  /* of the field's size */
#define UNRESOLVED   0.01 /* the same */
#define OVERSHOOT    5e-3 /* of the field's range */
#define UNBALANCED   1e-3 /* of the mass that was there or was moved */
#define NEWTON_ERROR 1e-9 /* of a field, at most */
#define CLIPPED      1e-6 /* of the mass that was moved */

PetscErrorCode SummaryAnnounce(const Settings *settings, const Simulation *sim)
{
  LyapModel         model = sim->model;
  const FieldTerms *x     = model->field;

  PetscFunctionBegin;
  Say(&settings->reporter, "advect: ");
  for (PetscInt d = 0; d < model->dimensions; d++)
    Say(&settings->reporter, "%s%" PetscInt_FMT, d ? " x " : "n = ", sim->grid.n[d]);
  Say(&settings->reporter, " at order %" PetscInt_FMT " on %d rank%s, ", sim->grid.order, settings->ranks,
      settings->ranks > 1 ? "s" : "");
  if (model->named) {
    Say(&settings->reporter, "field%s ", model->fields > 1 ? "s" : "");
    for (PetscInt i = 0; i < model->fields; i++) Say(&settings->reporter, "%s, ", model->names[i]);
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  const Given *const shown[] = {&x->speed[0].given, &x->speed[1].given, &x->speed[2].given, &x->growth.given,
                                &x->source.given};
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(shown); k++)
    if (shown[k]->text) Say(&settings->reporter, "%s = %s, ", shown[k]->option + 1, shown[k]->text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SaySteps(const Settings *settings, const Simulation *sim, const Outcome *outcome)
{
  LyapBalanceInfo      info;
  LyapStableStatistics stable = {0};
  TSAdapt              adapt;
  TS                   ts;

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetInfo(sim->balance, &info));
  PetscCall(LyapBalanceGetTS(sim->balance, &ts));
  PetscCall(TSGetAdapt(ts, &adapt));
  if (!strcmp(info.rule, TSADAPTSTABLE)) PetscCall(TSAdaptStableGetStatistics(adapt, &stable));
  if (stable.untested && !stable.tested)
    Say(&settings->reporter, "scheme   %s, which is implicit, so that the rule stable stands aside\n", info.method);
  else if (!strcmp(info.rule, "lyapunov") || !strcmp(info.rule, "stable"))
    Say(&settings->reporter, "scheme   %s, every step tested by the rule %s\n", info.method, info.rule);
  else Say(&settings->reporter, "scheme   %s, no test of the steps (-ts_adapt_type %s)\n", info.method, info.rule);
  Say(&settings->reporter, "steps    %" PetscInt64_FMT " accepted, %" PetscInt64_FMT " rejected, to t = %.6g\n",
      outcome->steps, outcome->rejected, outcome->t);
  if (outcome->steps && info.courant_rate > 0)
    Say(&settings->reporter, "Courant  %.3g to %.3g\n", info.courant_rate * outcome->min_dt,
        info.courant_rate * outcome->max_dt);
  Say(&settings->reporter, "V        %s from %.4g to %.4g\n", outcome->V < outcome->first_V ? "fell" : "went",
      outcome->first_V, outcome->V);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SayRates(const Settings *settings, const Simulation *sim, const Outcome *outcome, PetscReal decay)
{
  LyapCertificate certificate;

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetCertificate(sim->balance, &certificate));
  if (certificate.found)
    Say(&settings->reporter, "sigma    %.6g, the %s decay rate of sqrt(V) on this grid: %s\n", certificate.sigma,
        certificate.proven ? "certified" : "estimated", certificate.basis);
  else Say(&settings->reporter, "sigma    none, no certificate: %s\n", certificate.basis);
  if (fabs(decay) * (outcome->t - outcome->start) < 1e-4)
    Say(&settings->reporter, "observed a steady V, over the later half of the frames\n");
  else if (!isnan(decay))
    Say(&settings->reporter, "observed %s of sqrt(V) at the rate %.6g, over the later half of the frames\n",
        decay < 0 ? "growth" : "decay", fabs(decay));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The start of a line about one field. */
static void SayLabel(const Settings *settings, LyapModel model, PetscInt i, const char label[])
{
  Say(&settings->reporter, "%-9s%s%s", label, model->named ? model->names[i] : "", model->named ? ": " : "");
}

/* The amount that the reaction's terms would move if none cancelled another, over the ranges that the fields had. */
static PetscErrorCode GrossProduction(const Simulation *sim, const Findings *findings, PetscInt i, PetscReal *gross)
{
  const LyapModel   model = sim->model;
  const FieldTerms *f     = &model->field[i];
  PetscReal         b[2]  = {0, 0}, s[2];
  Ranges            ranges;

  PetscFunctionBegin;
  ModelGetRanges(model, sim->start, sim->end, &ranges);
  for (PetscInt k = 0; k < model->fields; k++) {
    ranges.low[VARIABLE_FIELD + k]  = fmin(findings->field[k].min, 0);
    ranges.high[VARIABLE_FIELD + k] = fmax(findings->field[k].max, 0);
  }
  if (!f->product.formula) PetscCall(CoefficientBound(&f->growth, &ranges, &b[0], &b[1]));
  PetscCall(CoefficientBound(f->product.formula ? &f->product : &f->source, &ranges, &s[0], &s[1]));
  *gross = (fmax(-b[0], b[1]) * FindingsSize(&findings->field[i]) + fmax(-s[0], s[1])) * (sim->end - sim->start) *
           model->length[0] * model->length[1] * model->length[2];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A fast rate times the least error of the fields is a large production, which says nothing of the fields' own error.
 */
static PetscErrorCode SayMass(const Settings *settings, const Simulation *sim, const Findings *findings, PetscInt i)
{
  const LyapModel   model    = sim->model;
  const FieldTerms *f        = &model->field[i];
  const Reporter   *reporter = &settings->reporter;
  const PetscBool   spreads  = !model->conservative && SpeedUses(f, LYAP_COORDINATES);
  PetscReal         gross;
  LyapBudget        m;

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetBudget(sim->balance, i, &m));
  PetscCall(GrossProduction(sim, findings, i, &gross));

  const PetscReal carried = fabs(m.initial) + fabs(m.entered) + fabs(m.left), moved = carried + fabs(m.produced);
  const PetscReal held    = FindingsSize(&findings->field[i]) * model->length[0] * model->length[1] * model->length[2];
  const PetscReal rest    = m.mass - (m.initial + m.entered - m.left + m.produced + m.clipped);
  const PetscReal noise   = isfinite(gross) ? NEWTON_ERROR * gross : 0;
  const PetscBool cancels = fabs(rest) > CLIPPED * (carried + fabs(m.mass)) && fabs(rest) < noise;

  SayLabel(settings, model, i, "mass");
  Say(reporter, "%.9g = %.6g initial %+.6g in %+.6g out %+.6g produced", m.mass, m.initial, m.entered, 0 - m.left,
      m.produced + (cancels ? rest : 0));
  if (m.clipped != 0) Say(reporter, " %+.3g clipped", m.clipped);
  if (cancels) Say(reporter, "%s, by difference, since large rates cancel\n", spreads ? " with x div c" : "");
  else if (spreads) Say(reporter, " %+.3g from x div c\n", rest);
  else Say(reporter, ", to %.1e\n", fabs(rest));
  if (!cancels && !spreads && !(fabs(rest) <= UNBALANCED * fmax(moved, fmax(fabs(m.mass), held))))
    Warn(reporter,
         "the mass balance of %s does not close: %.3g is unaccounted for, so the steps did not follow the equation and "
         "the "
         "field may be wrong. Give a smaller -ts_rtol and -ts_atol, or shorter steps",
         model->names[i], rest);
  if (fabs(m.clipped) > CLIPPED * moved)
    Warn(
        reporter,
        "%s %s changed the mass of %s by %.3g, %.2g%% of its turnover: the equation itself leaves these bounds, or the "
        "steps are too long for its reaction. Widen the bounds, or lower -cfl",
        f->bounds.option, f->bounds.text, model->names[i], m.clipped,
        100 * fabs(m.clipped) / fmax(moved, fabs(m.mass)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SayError(const Settings *settings, LyapModel model, const Findings *findings, PetscInt i)
{
  const FieldFindings *f = &findings->field[i];
  const char *const    truth =
      findings->reference[i].kind == REFERENCE_FORMULA ? model->field[i].exact.given.option : "the characteristics";

  SayLabel(settings, model, i, "error");
  if (isnan(f->error))
    Say(&settings->reporter,
        "unknown: the grid's share is %.3e, as an estimate from the top modes, but the steps add their own\n",
        f->estimate);
  else if (f->estimated == 0)
    Say(&settings->reporter, "%.3e against %s, L1 %.3e (largest over the frames, at up to %.0f points)\n", f->error,
        truth, f->l1, f->points);
  else if (f->estimated == f->frames)
    Say(&settings->reporter, "%.3e as an estimate from the top modes, L1 %.3e (largest over the frames; %s)\n",
        f->error, f->l1, findings->steps == STEPS_MATCHED ? "no bound" : "the grid's share only");
  else
    Say(&settings->reporter,
        "%.3e as an estimate from the top modes in %.0f of %.0f frames, and against %s in the rest, L1 %.3e\n",
        f->error, f->estimated, f->frames, truth, f->l1);
}

static void WarnOfError(const Settings *settings, const Simulation *sim, const Findings *findings, PetscInt i)
{
  const LyapModel      model = sim->model;
  const FieldFindings *f     = &findings->field[i];
  const Given         *exact = &model->field[i].exact.given;
  const char          *name  = model->names[i];
  const PetscReal      size = FindingsSize(f), volume = model->length[0] * model->length[1] * model->length[2];
  const PetscBool      coarse = f->estimate > UNRESOLVED * size || f->estimate > 0.005 * f->error;
  /* Steps that match the grid are not to blame, even where the limiter hides a jump from the top modes. */
  const PetscBool by_grid = coarse || (findings->steps == STEPS_MATCHED && !exact->text);

  if (exact->text && f->estimated > 0)
    Warn(&settings->reporter, "%s %s is not finite everywhere in %.0f of the frames, whose error is only estimated",
         exact->option, exact->text, f->estimated);
  /* The trials of -error compared grids, which tells more than the top modes do. */
  if (sim->goal->tolerance > 0 && f->estimated > 0 && !isnan(f->error)) return;
  if (isnan(f->error))
    Warn(&settings->reporter,
         "the error of %s is unknown, since the steps were set by hand and there is no reference. Compare with a run "
         "of half the step, or leave the steps to advect, or give -exact",
         name);
  else if (f->error > (coarse ? UNRESOLVED : LARGE_ERROR) * size)
    Warn(&settings->reporter, "the %serror of %s is %.3g%% of its largest value, and %.2g%% in the mean: %s",
         f->estimated > 0 ? "estimated " : "", name, 100 * f->error / size, 100 * f->l1 / volume / size,
         by_grid && model->field[i].bounds.text ? "the grid does not resolve the field. Raise -n, and with bounds "
                                                  "keep -order at 4 or less; at a jump, only the L1 error falls"
         : by_grid     ? "the grid does not resolve the field. Raise -n or -order; at a jump, only the L1 error falls"
         : exact->text ? "check the exact solution, or raise -n, or shorten the steps with -cfl"
                       : "shorten the steps with -cfl or -ts_adapt_dt_max, or raise -n");
}

/* low and high are limits that the true field keeps. */
static void WarnOfOvershoot(const Settings *settings, LyapModel model, const FieldFindings *f, PetscInt i,
                            PetscReal low, PetscReal high)
{
  const FieldTerms *terms = &model->field[i];
  PetscReal         below = low - f->min, above = f->max - high;
  char              option[OPTION_NAME_SIZE];

  if (f->estimated == 0) {
    below = fmax(below, f->low - f->min_probed);
    above = fmax(above, f->max_probed - f->high);
  }
  const PetscReal excess = fmax(isfinite(terms->low) ? 0 : below, isfinite(terms->high) ? 0 : above);

  if (!(excess > OVERSHOOT * (f->max - f->min) && excess > 1e-9 * FindingsSize(f))) return;
  if (f->estimated == 0 && f->low < f->high) {
    low  = isfinite(low) ? low : f->low;
    high = isfinite(high) ? high : f->high;
  }
  (void)snprintf(option, sizeof(option), "-%s%sbounds", model->named ? model->names[i] : "", model->named ? "_" : "");
  SayLabel(settings, model, i, "range");
  Say(&settings->reporter, "%.6g to %.6g, an overshoot of %.3g; %s LO,HI prevents it\n", f->min, f->max, excess,
      option);
  Warn(&settings->reporter,
       "%s overshoots by %.3g: the true field lies between about %.4g and %.4g. %s LO,HI keeps it within limits, and "
       "keeps its mass",
       model->names[i], excess, low, high, option);
}

PetscErrorCode SummarySay(const Settings *settings, const Simulation *sim, const Findings *findings,
                          const Outcome *outcome, PetscReal decay)
{
  LyapModel model = sim->model;
  PetscReal low[LYAP_MAX_FIELDS], high[LYAP_MAX_FIELDS], measured = 0;
  PetscBool estimated = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SaySteps(settings, sim, outcome));
  PetscCall(SayRates(settings, sim, outcome, decay));
  for (PetscInt i = 0; i < model->fields; i++) {
    PetscCall(SayMass(settings, sim, findings, i));
    low[i]  = findings->field[i].first_min;
    high[i] = findings->field[i].first_max;
  }
  PetscCall(ModelInvariantRanges(model, outcome->start, outcome->t, low, high));
  for (PetscInt i = 0; i < model->fields; i++) {
    SayError(settings, model, findings, i);
    WarnOfError(settings, sim, findings, i);
    WarnOfOvershoot(settings, model, &findings->field[i], i, low[i], high[i]);
    if (findings->field[i].estimated == 0) measured = fmax(measured, findings->field[i].error);
    else estimated = PETSC_TRUE;
  }
  if (sim->goal->tolerance > 0 && settings->earlier && estimated)
    Warn(&settings->reporter, "-error %g rests on the trials alone: a resumed run cannot be compared with them",
         sim->goal->tolerance);
  if (sim->goal->tolerance > 0 && measured > sim->goal->tolerance)
    Warn(&settings->reporter, "-error %g was not met: the error is %.3g", sim->goal->tolerance, measured);
  PetscFunctionReturn(PETSC_SUCCESS);
}
