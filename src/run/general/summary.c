#include "summary.h"
#include "analysis/refinement.h"
#include "run/probes.h"
#include "run/say.h"
#include <lyaptsstable.h>

#define OVERSHOOT    5e-3 /* of the field's range */
#define UNBALANCED   1e-3 /* of the mass that was there or was moved */
#define NEWTON_ERROR 1e-9 /* of a field, at most */
#define CLIPPED      1e-6 /* of the mass that was moved */

PetscErrorCode SummaryAnnounce(const Settings *settings, const Simulation *sim)
{
  LyapModel         model = sim->model;
  const FieldTerms *x     = model->field;
  Mesh             *mesh;

  PetscFunctionBegin;
  PetscCall(BalanceGetMesh(sim->balance, &mesh));
  WarnOfMesh(&settings->reporter, mesh, model->dimensions);
  Say(&settings->reporter, "advect: ");
  for (PetscInt d = 0; d < model->dimensions; d++)
    Say(&settings->reporter, "%s%" PetscInt_FMT, d ? " x " : "n = ", sim->grid.n[d]);
  Say(&settings->reporter, " at order %" PetscInt_FMT "%s on %d rank%s, ", sim->grid.order,
      mesh->faces[0] || mesh->faces[1] || mesh->faces[2] ? " in unequal elements" : "", settings->ranks,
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

static PetscErrorCode SayScheme(const Settings *settings, const Simulation *sim, const Outcome *outcome)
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
  SaySteps(&settings->reporter, outcome);
  if (outcome->steps && info.courant_rate > 0)
    Say(&settings->reporter, "Courant  %.3g to %.3g\n", info.courant_rate * outcome->min_dt,
        info.courant_rate * outcome->max_dt);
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
  *gross = (fmax(-b[0], b[1]) * FindingsSize(findings, i) + fmax(-s[0], s[1])) * (sim->end - sim->start) *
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
  const PetscReal held    = FindingsSize(findings, i) * model->length[0] * model->length[1] * model->length[2];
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

static void SayError(const Settings *settings, const Simulation *sim, const Findings *findings, PetscInt i)
{
  const Reporter      *reporter = &settings->reporter;
  const FieldFindings *f        = &findings->field[i];
  const LyapCheck      check    = findings->check;

  SayLabel(settings, sim->model, i, "error");
  if (isnan(f->error)) Say(reporter, "unknown: the top modes suggest %.3e for the grid alone\n", f->estimate);
  else if (f->estimated == 0)
    Say(reporter, "%.3e against %s, L1 %.3e (largest over the frames, at up to %.0f points)\n", f->error,
        findings->reference[i].kind == REFERENCE_FORMULA ? sim->model->field[i].exact.given.option
                                                         : "the characteristics",
        f->l1, f->points);
  else if (!check)
    Say(reporter,
        "not checked: %.3e as an estimate from the top modes, L1 %.3e (largest over the frames; the grid's share "
        "only)\n",
        f->error, f->l1);
  else {
    Say(reporter, "%.3e as an estimate from a second run, L1 %.3e (largest over the frames", f->error, f->l1);
    Say(reporter, check->since > sim->start ? "; it began anew at t = %g, with the error until then)\n" : ")\n",
        check->since);
  }
}

static void WarnOfError(const Settings *settings, const Simulation *sim, const Findings *findings, PetscInt i)
{
  const Reporter      *reporter = &settings->reporter;
  const FieldFindings *f        = &findings->field[i];
  const FieldTerms    *terms    = &sim->model->field[i];
  const char          *name     = sim->model->names[i];
  const PetscReal     *length = sim->model->length, size = FindingsSize(findings, i),
                  volume = length[0] * length[1] * length[2];
  const PetscBool coarse = f->estimate > 0.005 * f->error, asked = sim->goal->tolerance > 0;

  if (terms->exact.given.text && f->estimated > 0)
    Warn(reporter, "%s %s is not finite everywhere in %.0f of the frames, whose error is only estimated",
         terms->exact.given.option, terms->exact.given.text, f->estimated);
  else if (f->estimated > 0 && sim->goal->check && !findings->check)
    Warn(reporter,
         "the error of %s was not checked in %.0f of the frames, where its characteristics could not be followed. "
         "Compare with a run at a larger -n",
         name, f->estimated);
  if (isnan(f->error))
    Warn(reporter,
         "the error of %s is unknown, since the second run failed on its coarser grid. This grid is close to failing "
         "too: raise -n, or give -bounds",
         name);
  else if (f->error > LARGE_ERROR * size && !asked)
    Warn(reporter, "the %serror of %s is %.3g%% of its largest value, and %.2g%% in the mean: %s",
         f->estimated > 0 ? "estimated " : "", name, 100 * f->error / size, 100 * f->l1 / volume / size,
         terms->bounds.text ? "the grid does not resolve the field. Raise -n, and with bounds keep -order at 4 or "
                              "less; at a jump, only the L1 error falls"
         : coarse ? "the grid does not resolve the field. Raise -n or -order; at a jump, only the L1 error falls"
         : terms->exact.given.text
             ? "check the exact solution, or raise -n, or shorten the steps with -cfl"
             : "it has gathered on the way, or comes from the steps. Raise -n, shorten the steps, or use -error");
  else if (findings->check && findings->check->skipped & LYAP_FIELD(i))
    Warn(reporter,
         "a reaction has a narrow peak as a function of %s, which fell between two nodes, so the errors may be far "
         "above "
         "the reported ones. Raise -n",
         name);
  else if (FindingsMayAgreeByChance(findings, i))
    Warn(reporter,
         "the grid did not resolve %s in every frame: its top modes suggest an error of %.3g. A nonlinear reaction may "
         "then take both runs to the same wrong state. Raise -n",
         name, f->estimate);
}

/* low and high are limits that the true field keeps. */
static void WarnOfOvershoot(const Settings *settings, LyapModel model, const Findings *findings, PetscInt i,
                            PetscReal low, PetscReal high)
{
  const FieldFindings *f     = &findings->field[i];
  const FieldTerms    *terms = &model->field[i];
  PetscReal            below = low - f->min, above = f->max - high;
  char                 option[OPTION_NAME_SIZE];

  if (f->estimated == 0) {
    below = fmax(below, f->low - f->min_probed);
    above = fmax(above, f->max_probed - f->high);
  }
  const PetscReal excess = fmax(isfinite(terms->low) ? 0 : below, isfinite(terms->high) ? 0 : above);
  const PetscReal size = FindingsSize(findings, i), between_frames = fmax(size - fmax(-f->min, f->max), 0);

  if (!(excess > OVERSHOOT * (f->max - f->min + between_frames) && excess > 1e-9 * size)) return;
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
                          const Outcome *outcome, const Decay *decay, PetscBool gave_up)
{
  LyapModel       model = sim->model;
  PetscReal       low[LYAP_MAX_FIELDS], high[LYAP_MAX_FIELDS];
  LyapCertificate certificate;

  PetscFunctionBegin;
  PetscCall(SayScheme(settings, sim, outcome));
  PetscCall(LyapBalanceGetCertificate(sim->balance, &certificate));
  SayStability(&settings->reporter, outcome, &certificate, decay);
  for (PetscInt i = 0; i < model->fields; i++) {
    PetscCall(SayMass(settings, sim, findings, i));
    low[i]  = findings->field[i].first_min;
    high[i] = findings->field[i].first_max;
  }
  PetscCall(ModelInvariantRanges(model, outcome->start, outcome->t, low, high));
  for (PetscInt i = 0; i < model->fields; i++) {
    SayError(settings, sim, findings, i);
    WarnOfError(settings, sim, findings, i);
    WarnOfOvershoot(settings, model, findings, i, low[i], high[i]);
  }
  if (findings->sheet) ProbesSay(&settings->reporter, &findings->gauging.record, sim->goal->tolerance == 0);
  if (sim->goal->tolerance > 0 && !gave_up && GoalExcess(sim->goal, findings) > 1)
    Warn(&settings->reporter, "-error was not met: the error is %.3g times as large", GoalExcess(sim->goal, findings));
  PetscFunctionReturn(PETSC_SUCCESS);
}
