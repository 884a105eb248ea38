/* What advect says before and after a run of a plant. */
#include "data.h"
#include "run/fit/fitting.h"
#include "run/probes.h"
#include "run/say.h"

#define MOST_LINES 12 /* about fields and states; of more, only the worst is shown */

static void SayCount(const Reporter *reporter, PetscInt count, const char noun[])
{
  if (count) Say(reporter, "%" PetscInt_FMT " %s%s, ", count, noun, count > 1 ? "s" : "");
}

PetscErrorCode PlantRunAnnounce(Engine *engine)
{
  const PlantRun  *run      = engine->data;
  const Flowsheet *sheet    = run->sheet;
  const Reporter  *reporter = &engine->settings->reporter;
  const PetscInt   delays   = sheet->unknowns - sheet->fields - sheet->states;
  double           points   = 0;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < sheet->regions; r++) {
    WarnOfMesh(reporter, &run->layout.mesh[r], sheet->region[r].dimensions);
    if (sheet->region[r].delay == 0) points += (double)PlantCountPoints(run->course.plant, sheet->region[r].unknown[0]);
  }
  Say(reporter, "advect: ");
  SayCount(reporter, sheet->fields, "field");
  SayCount(reporter, sheet->states, "state");
  SayCount(reporter, delays, "delay");
  if (sheet->regions - delays > 1)
    Say(reporter, "%.0f points on %" PetscInt_FMT " lines", points, sheet->regions - delays);
  for (PetscInt d = 0; sheet->regions - delays == 1 && d < sheet->region[sheet->unknown->region].dimensions; d++)
    Say(reporter, "%s%" PetscInt_FMT, d ? " x " : "n = ", run->course.plant->part[sheet->unknown->region].grid.n[d]);
  if (sheet->fields) Say(reporter, " at order %" PetscInt_FMT " ", run->layout.grids[0].order);
  Say(reporter, "on %d rank%s, ", engine->settings->ranks, engine->settings->ranks > 1 ? "s" : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SayScheme(const Reporter *reporter, const IntegratorInfo *info)
{
  if (!strcmp(info->rule, "stable") && info->implicit)
    Say(reporter, "scheme   %s, which is implicit, so that the rule stable stands aside\n", info->method);
  else if (!strcmp(info->rule, "none") || !strcmp(info->rule, "basic"))
    Say(reporter, "scheme   %s, no test of the steps (-ts_adapt_type %s)\n", info->method, info->rule);
  else Say(reporter, "scheme   %s, every step tested by the rule %s\n", info->method, info->rule);
}

static void SayEntropy(const Reporter *reporter, const PlantRun *run, const IntegratorInfo *info)
{
  if (run->no_entropy) Say(reporter, "entropy  not followed, since %s\n", run->no_entropy);
  if (!run->entropy || strcmp(info->rule, "entropy")) return;
  Say(reporter, "entropy  the shocks have dissipated %.6g\n", EntropyGetDissipated(run->entropy));
  if (EntropyWasMade(run->entropy))
    Warn(reporter, "the shocks have made entropy. Check that -entropy is convex, and that smooth flow conserves it");
}

static PetscReal Volume(const Flowsheet *sheet, const Unknown *unknown)
{
  PetscReal volume = 1;

  for (PetscInt d = 0; unknown->region >= 0 && d < sheet->region[unknown->region].dimensions; d++)
    volume *= sheet->region[unknown->region].length[d];
  return volume;
}

/* Against the unknown's peak. At a shock only the mean can be small. */
static PetscReal RelativeError(const PlantRun *run, PetscInt u)
{
  const UnknownError *e = &run->second.unknown[u];

  if (e->peak == 0) return 0;
  return (e->shock != 0 ? e->largest_l1 / Volume(run->sheet, &run->sheet->unknown[u]) : e->largest_error) / e->peak;
}

static void SayError(const Reporter *reporter, const PlantRun *run, PetscInt u)
{
  const UnknownError *e       = &run->second.unknown[u];
  const Unknown      *unknown = &run->sheet->unknown[u];

  Say(reporter, "error    %s: ", unknown->name);
  if (isnan(e->largest_error)) {
    Say(reporter, run->goal.check ? "unknown\n" : "not checked\n");
    return;
  }
  Say(reporter, e->shock != 0 ? "%.3e in L1, since it has a shock, " : "%.3e ",
      e->shock != 0 ? e->largest_l1 : e->largest_error);
  Say(reporter, unknown->exact ? "against -exact" : "as an estimate from a second run");
  if (unknown->kind == UNKNOWN_FIELD && e->shock == 0) Say(reporter, ", L1 %.3e", e->largest_l1);
  Say(reporter, " (largest over the frames");
  Say(reporter,
      run->second.since > run->course.start && !unknown->exact
          ? "; it began anew at t = %g, with the error until then)\n"
          : ")\n",
      run->second.since);
}

static void WarnOfError(const Reporter *reporter, const PlantRun *run, PetscInt worst)
{
  const PetscReal share = RelativeError(run, worst);

  if (run->second.failed)
    Warn(reporter, "the error is unknown, since the second run failed on its coarser grid. This grid is close to "
                   "failing too: raise -n, or give -bounds");
  else if (run->goal.tolerance == 0 && share > LARGE_ERROR)
    Warn(reporter, "the estimated error of %s is %.3g%% of its largest value%s: raise -n, or use -error",
         run->sheet->unknown[worst].name, 100 * share, run->second.unknown[worst].shock != 0 ? ", in the mean" : "");
  else if (run->goal.tolerance > 0 && !PlantRefinementGaveUp(run->search) &&
           PlantGoalExcess(&run->goal, &run->second) > 1)
    Warn(reporter, "-error was not met: the error is %.3g times as large", PlantGoalExcess(&run->goal, &run->second));
}

PetscErrorCode PlantRunSummarize(Engine *engine, const Outcome *outcome)
{
  const PlantRun      *run      = engine->data;
  const Flowsheet     *sheet    = run->sheet;
  const Reporter      *reporter = &engine->settings->reporter;
  const PlantFinding  *found    = PlantCertificateGet(run->certificate);
  const IntegratorInfo info     = IntegratorGetInfo(run->course.integrator);
  const PetscInt       named    = sheet->fields + sheet->states;
  PetscInt             worst    = 0;

  PetscFunctionBegin;
  SayScheme(reporter, &info);
  SaySteps(reporter, outcome);
  SayEntropy(reporter, run, &info);
  SayStability(reporter, outcome, &found->summary, &run->decay);
  if (found->summary.found && found->tight)
    Say(reporter, "M        %.4g: |x - x*| <= M exp(-sigma t) times its start\n", found->overshoot);
  for (PetscInt u = 0; u < sheet->fields && named <= MOST_LINES; u++)
    if (!sheet->unknown[u].algebraic)
      Say(reporter, "mass     %s: %.9g, from %.9g\n", sheet->unknown[u].name, run->mass[u], run->first_mass[u]);
  for (PetscInt u = 0; u < named; u++)
    if (RelativeError(run, u) > RelativeError(run, worst)) worst = u;
  for (PetscInt u = 0; u < named; u++)
    if (named <= MOST_LINES || u == worst) SayError(reporter, run, u);
  if (named > MOST_LINES)
    Say(reporter, "         which is the largest of %" PetscInt_FMT ", each against its peak\n", named);
  WarnOfError(reporter, run, worst);
  ProbesSay(reporter, &run->course.probes, run->goal.tolerance == 0 && !(RelativeError(run, worst) > LARGE_ERROR));
  if (engine->fit) FittingSummarize(engine->fit, reporter);
  PetscFunctionReturn(PETSC_SUCCESS);
}
