#include "summary.h"
#include "cli/advect/report.h"
#include "invariant.h"
#include <lyaptsstable.h>

#define LARGE_ERROR 0.1  /* of the field's size */
#define UNRESOLVED  0.01 /* the same */
#define OVERSHOOT   5e-3 /* of the field's range */
#define CLIPPED     1e-6 /* of the mass that was moved */

static void WarnOfShortTable(const Coefficient *c, const Outcome *outcome)
{
  const Series *table = &c->table;

  if (table->rows && (table->t[0] > outcome->start || table->t[table->rows - 1] < outcome->end))
    Warn("%s %s covers t = %g to %g of a run from %g to %g; its end values hold outside that", c->given.option,
         c->given.text, table->t[0], table->t[table->rows - 1], outcome->start, outcome->end);
}

PetscErrorCode SummaryAnnounce(const Settings *settings, const Solver *solver, const Outcome *outcome)
{
  const Problem    *problem = solver->problem;
  const FieldTerms *x       = problem->field;
  PetscMPIInt       ranks;

  PetscFunctionBegin;
  for (const FieldTerms *f = x; f < x + problem->fields; f++) {
    WarnOfShortTable(&f->inflow, outcome);
    WarnOfShortTable(&f->speed[0], outcome);
    if (FieldIsAtRest(f) && !CoefficientIsZero(&f->inflow) && (f->inflow.given.own || problem->fields == 1))
      Warn("%s has no effect: the speed of %s is 0, so no flow enters%s", f->inflow.given.option, problem->names[f - x],
           f->diffusion > 0 ? ". With -dirichlet, a speed of 1e-30 lets it diffuse in at z = 0" : "");
  }
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  Say(settings, "advect: ");
  for (PetscInt d = 0; d < problem->dimensions; d++)
    Say(settings, "%s%" PetscInt_FMT, d ? " x " : "n = ", solver->resolution.n[d]);
  Say(settings, " at order %" PetscInt_FMT " on %d rank%s, ", solver->resolution.order, ranks, ranks > 1 ? "s" : "");
  if (problem->named) {
    Say(settings, "field%s ", problem->fields > 1 ? "s" : "");
    for (PetscInt i = 0; i < problem->fields; i++) Say(settings, "%s, ", problem->names[i]);
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  const Given *const shown[] = {&x->speed[0].given, &x->speed[1].given, &x->speed[2].given, &x->growth.given,
                                &x->source.given};
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(shown); k++)
    if (shown[k]->text) Say(settings, "%s = %s, ", shown[k]->option + 1, shown[k]->text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SaySteps(const Settings *settings, const Solver *solver, const Outcome *outcome)
{
  LyapBalanceInfo      info;
  LyapStableStatistics stable = {0};
  TSAdapt              adapt;
  TS                   ts;

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetInfo(solver->balance, &info));
  PetscCall(LyapBalanceGetTS(solver->balance, &ts));
  PetscCall(TSGetAdapt(ts, &adapt));
  if (!strcmp(info.rule, TSADAPTSTABLE)) PetscCall(TSAdaptStableGetStatistics(adapt, &stable));
  if (stable.untested && !stable.tested)
    Say(settings, "scheme   %s, which is implicit, so that the rule stable stands aside\n", info.method);
  else if (!strcmp(info.rule, "lyapunov") || !strcmp(info.rule, "stable"))
    Say(settings, "scheme   %s, every step tested by the rule %s\n", info.method, info.rule);
  else Say(settings, "scheme   %s, no test of the steps (-ts_adapt_type %s)\n", info.method, info.rule);
  Say(settings, "steps    %" PetscInt64_FMT " accepted, %" PetscInt64_FMT " rejected, to t = %.6g\n", outcome->steps,
      outcome->rejected, outcome->t);
  if (outcome->steps && info.courant_rate > 0)
    Say(settings, "Courant  %.3g to %.3g\n", info.courant_rate * outcome->min_dt, info.courant_rate * outcome->max_dt);
  Say(settings, "V        %s from %.4g to %.4g\n", outcome->V < outcome->first_V ? "fell" : "went", outcome->first_V,
      outcome->V);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SayRates(const Settings *settings, const Solver *solver, const Outcome *outcome, PetscReal decay)
{
  LyapCertificate certificate;

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetCertificate(solver->balance, &certificate));
  if (certificate.found)
    Say(settings, "sigma    %.6g, the %s decay rate of sqrt(V) on this grid: %s\n", certificate.sigma,
        certificate.proven ? "certified" : "estimated", certificate.basis);
  else Say(settings, "sigma    none, no certificate: %s\n", certificate.basis);
  if (fabs(decay) * (outcome->t - outcome->start) < 1e-4)
    Say(settings, "observed a steady V, over the later half of the frames\n");
  else if (!isnan(decay))
    Say(settings, "observed %s of sqrt(V) at the rate %.6g, over the later half of the frames\n",
        decay < 0 ? "growth" : "decay", fabs(decay));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The start of a line about one field. */
static void SayLabel(const Settings *settings, const Problem *problem, PetscInt i, const char label[])
{
  Say(settings, "%-9s%s%s", label, problem->named ? problem->names[i] : "", problem->named ? ": " : "");
}

static PetscErrorCode SayMass(const Settings *settings, const Solver *solver, PetscInt i)
{
  const Problem    *problem = solver->problem;
  const FieldTerms *f       = &problem->field[i];
  LyapBudget        m;

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetBudget(solver->balance, i, &m));

  const PetscReal moved = fabs(m.initial) + fabs(m.entered) + fabs(m.left) + fabs(m.produced);
  const PetscReal rest  = m.mass - (m.initial + m.entered - m.left + m.produced + m.clipped);

  SayLabel(settings, problem, i, "mass");
  Say(settings, "%.9g = %.6g initial %+.6g in %+.6g out %+.6g produced", m.mass, m.initial, m.entered, 0 - m.left,
      m.produced);
  if (m.clipped != 0) Say(settings, " %+.3g clipped", m.clipped);
  if (!problem->conservative && SpeedUses(f, LYAP_COORDINATES)) Say(settings, " %+.3g from x div c\n", rest);
  else Say(settings, ", to %.1e\n", fabs(rest));
  if (fabs(m.clipped) > CLIPPED * moved)
    Warn(
        "%s %s changed the mass of %s by %.3g, %.2g%% of its turnover: the equation itself leaves these bounds, or the "
        "steps are too long for its reaction. Widen the bounds, or lower -cfl",
        f->bounds.option, f->bounds.text, problem->names[i], m.clipped,
        100 * fabs(m.clipped) / fmax(moved, fabs(m.mass)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SayError(const Settings *settings, const Problem *problem, const Findings *findings, PetscInt i)
{
  const FieldFindings *f = &findings->field[i];
  const char *const    truth =
      findings->reference[i].kind == REFERENCE_FORMULA ? problem->field[i].exact.given.option : "the characteristics";

  SayLabel(settings, problem, i, "error");
  if (isnan(f->error))
    Say(settings, "unknown: the grid's share is %.3e, as an estimate from the top modes, but the steps add their own\n",
        f->estimate);
  else if (f->estimated == 0)
    Say(settings, "%.3e against %s, L1 %.3e (largest over the frames, at up to %.0f points)\n", f->error, truth, f->l1,
        f->points);
  else if (f->estimated == f->frames)
    Say(settings, "%.3e as an estimate from the top modes, L1 %.3e (largest over the frames; %s)\n", f->error, f->l1,
        findings->steps == STEPS_MATCHED ? "no bound" : "the grid's share only");
  else
    Say(settings,
        "%.3e as an estimate from the top modes in %.0f of %.0f frames, and against %s in the rest, L1 %.3e\n",
        f->error, f->estimated, f->frames, truth, f->l1);
}

static void WarnOfError(const Problem *problem, const Findings *findings, PetscInt i)
{
  const FieldFindings *f     = &findings->field[i];
  const Given         *exact = &problem->field[i].exact.given;
  const char          *name  = problem->names[i];
  const PetscReal      size = FindingsSize(f), volume = problem->length[0] * problem->length[1] * problem->length[2];
  const PetscBool      coarse = f->estimate > UNRESOLVED * size || f->estimate > 0.005 * f->error;
  /* Steps that match the grid are not to blame, even where the limiter hides a jump from the top modes. */
  const PetscBool by_grid = coarse || (findings->steps == STEPS_MATCHED && !exact->text);

  if (exact->text && f->estimated > 0)
    Warn("%s %s is not finite everywhere in %.0f of the frames, whose error is only estimated", exact->option,
         exact->text, f->estimated);
  /* The trials of -error compared grids, which tells more than the top modes do. */
  if (problem->tolerance > 0 && f->estimated > 0 && !isnan(f->error)) return;
  if (isnan(f->error))
    Warn("the error of %s is unknown, since the steps were set by hand and there is no reference. Compare with a run "
         "of half the step, or leave the steps to advect, or give -exact",
         name);
  else if (f->error > (coarse ? UNRESOLVED : LARGE_ERROR) * size)
    Warn("the %serror of %s is %.3g%% of its largest value, and %.2g%% in the mean: %s",
         f->estimated > 0 ? "estimated " : "", name, 100 * f->error / size, 100 * f->l1 / volume / size,
         by_grid && problem->field[i].bounds.text ? "the grid does not resolve the field. Raise -n, and with bounds "
                                                    "keep -order at 4 or less; at a jump, only the L1 error falls"
         : by_grid     ? "the grid does not resolve the field. Raise -n or -order; at a jump, only the L1 error falls"
         : exact->text ? "check the exact solution, or raise -n, or shorten the steps with -cfl"
                       : "shorten the steps with -cfl or -ts_adapt_dt_max, or raise -n");
}

/* low and high are limits that the true field keeps. */
static void WarnOfOvershoot(const Settings *settings, const Problem *problem, const FieldFindings *f, PetscInt i,
                            PetscReal low, PetscReal high)
{
  const FieldTerms *terms = &problem->field[i];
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
  (void)snprintf(option, sizeof(option), "-%s%sbounds", problem->named ? problem->names[i] : "",
                 problem->named ? "_" : "");
  SayLabel(settings, problem, i, "range");
  Say(settings, "%.6g to %.6g, an overshoot of %.3g; %s LO,HI prevents it\n", f->min, f->max, excess, option);
  Warn("%s overshoots by %.3g: the true field lies between about %.4g and %.4g. %s LO,HI keeps it within limits, and "
       "keeps its mass",
       problem->names[i], excess, low, high, option);
}

PetscErrorCode SummarySay(const Settings *settings, const Solver *solver, const Findings *findings,
                          const Outcome *outcome, PetscReal decay)
{
  const Problem *problem = solver->problem;
  PetscReal      low[LYAP_MAX_FIELDS], high[LYAP_MAX_FIELDS], measured = 0;
  PetscBool      estimated = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SaySteps(settings, solver, outcome));
  PetscCall(SayRates(settings, solver, outcome, decay));
  for (PetscInt i = 0; i < problem->fields; i++) {
    PetscCall(SayMass(settings, solver, i));
    low[i]  = findings->field[i].first_min;
    high[i] = findings->field[i].first_max;
  }
  PetscCall(InvariantRanges(problem, outcome->start, outcome->t, low, high));
  for (PetscInt i = 0; i < problem->fields; i++) {
    SayError(settings, problem, findings, i);
    WarnOfError(problem, findings, i);
    WarnOfOvershoot(settings, problem, &findings->field[i], i, low[i], high[i]);
    if (findings->field[i].estimated == 0) measured = fmax(measured, findings->field[i].error);
    else estimated = PETSC_TRUE;
  }
  if (problem->tolerance > 0 && settings->earlier && estimated)
    Warn("-error %g rests on the trials alone: a resumed run cannot be compared with them", problem->tolerance);
  if (problem->tolerance > 0 && measured > problem->tolerance)
    Warn("-error %g was not met: the error is %.3g", problem->tolerance, measured);
  PetscFunctionReturn(PETSC_SUCCESS);
}
