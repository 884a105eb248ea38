/* Puts a try to the TS's adaptor: lyapunov, stable, or any other, which accepts all. */
#include "stepper.h"
#include "adapt/lyapunov/fused.h"
#include "adapt/stable/fused.h"
#include "balance/time/rule.h"
#include "certificate/certificate.h"

/* A speed that starts from 0 grows by any factor in any step. So at this share of the stable step, one passes that
   changes the fields by no more than that share of their sizes. */
#define FAR_BELOW_LIMIT (1.0 / 64)
#define SMALL_CHANGE    0.01

/* Each field is measured against its own size at the start of the step. */
static PetscReal Weighted(Stepper *s, const StateSums *m, int which)
{
  Integration    *run    = s->run;
  const PetscReal volume = GridVolume(run->grid);
  PetscReal       sum    = 0;

  for (PetscInt f = 0; f < run->equation->fields; f++) {
    const PetscReal size =
        PetscMax(volume * PetscSqr(PetscMax(run->account[f].scale, run->expected[f])), s->now.sum[f][SUM_EE]);

    if (size > 1e-290) sum += m->sum[f][which] / size;
  }
  return sum;
}

static void SetChanges(Stepper *s, const StateSums *m, LyapSpeedSums *sums)
{
  sums->dg_dx = Weighted(s, m, SUM_DGDX);
  sums->dx2   = Weighted(s, m, SUM_DXDX);
  sums->dg2   = Weighted(s, m, SUM_DGDG);
}

/* The sums with g0 = f(t + h, x), which pays for forcing. */
static PetscErrorCode MeasureForcing(Stepper *s, const StepSpan *step, LyapSpeedSums *sums)
{
  Integration      *run     = s->run;
  const TiledArray *work    = run->op->work;
  StatePair         forcing = {s, &s->X, &s->G, &s->X, &s->spare}, change = {s, &s->X, &s->spare, &work[0], &work[1]};
  StateSums         m;
  SweepResult       result;

  PetscFunctionBegin;
  PetscCall(OperatorEvaluate(run->op, step->to, &s->X, PART_ALL, &s->spare, StepperMeasureTile, &forcing, &result));
  run->rates.courant = result.courant;
  PetscCall(StepperMeasure(s, step->to, &s->X, &m));
  sums->forced2 = PetscSqr(sqrt(sums->forced2) + sqrt(Weighted(s, &m, SUM_DGDG)));
  for (PetscInt k = 0; k < run->op->tiles.count; k++) StepperMeasureTile(&run->op->tiles.tile[k], &change);
  PetscCall(StepperMeasure(s, step->to, &work[0], &m));
  SetChanges(s, &m, sums);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode JudgeSpeed(Stepper *s, const StepSpan *step, PetscReal cut, StepVerdict *verdict)
{
  Integration  *run  = s->run;
  LyapSpeedSums sums = {
      .g2 = Weighted(s, &s->now, SUM_GG), .gnext2 = Weighted(s, &s->next, SUM_GG), .x2 = Weighted(s, &s->now, SUM_EE)};
  LyapStableAnswer answer;

  PetscFunctionBegin;
  SetChanges(s, &s->next, &sums);
  if (s->bounded) sums.forced2 = sums.g2; /* the limiter is a forcing that f does not show */
  PetscCall(LyapStableJudgeSums(LyapTSAdapt(run->ts), run->ts, step->t, step->h, &sums, !s->timed, &answer));
  if (answer == LYAP_STABLE_NEEDS_G0) {
    PetscCall(MeasureForcing(s, step, &sums));
    PetscCall(LyapStableJudgeSums(LyapTSAdapt(run->ts), run->ts, step->t, step->h, &sums, PETSC_TRUE, &answer));
  }
  /* At a quarter of the stable step, modest growth is the equation's own: a start from rest, or a term that switches.
   */
  if (cut < FAR_BELOW_LIMIT && PetscSqr(step->h) * sums.gnext2 < PetscSqr(SMALL_CHANGE))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (answer != LYAP_STABLE_ACCEPT && (cut > 0.26 || sums.gnext2 > 8 * (sums.g2 + sums.forced2)))
    *verdict = VERDICT_REJECT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A certificate that rests on sampled bounds can be wrong. The run then goes on without it. */
static PetscErrorCode JudgeV(Stepper *s, const StepSpan *step, PetscReal cut, PetscReal *supply, StepVerdict *verdict)
{
  Integration    *run      = s->run;
  const PetscReal rounding = 64 * PETSC_MACHINE_EPSILON * (s->now.V + sqrt(s->now.V) * sqrt(s->equilibrium_V));
  LyapRuleResult  result   = LYAP_RULE_REJECT;
  PetscBool       slow;

  PetscFunctionBegin;
  if (run->certificate.summary.found)
    PetscCall(CertificateSupply(&run->certificate, step->from, step->to - step->from, supply));
  PetscCall(
      RuleRateIsRefuted(run, &(LyapBalanceStep){step->from, step->h, s->now.V, s->now.LfV, *supply, NULL}, &slow));
  if (!slow)
    PetscCall(LyapRuleTestStep(LyapTSAdapt(run->ts), run->ts, step->t, step->h, s->now.V, s->now.LfV, *supply,
                               s->next.V, rounding, &result));
  if (result == LYAP_RULE_ACCEPT) PetscFunctionReturn(PETSC_SUCCESS);
  *verdict = VERDICT_REJECT;
  if (result == LYAP_RULE_REJECT && cut > 1e-3 && !slow) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(
      !run->adapt_named, run->comm, PETSC_ERR_NOT_CONVERGED,
      "V rises along the equation at t = %.6g, so it is no Lyapunov function there. Leave out -ts_adapt_type, or "
      "use -ts_adapt_type stable",
      step->t);
  PetscCall(RuleWithdrawCertificate(run, step->t));
  PetscCall(StepperRefresh(s, step->from));
  *supply = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperJudge(Stepper *s, const StepSpan *step, PetscReal cut, PetscReal *supply, StepVerdict *verdict)
{
  Integration *run = s->run;

  PetscFunctionBegin;
  *supply  = 0;
  *verdict = IsFinite(run, &s->next) ? VERDICT_ACCEPT : VERDICT_NOT_FINITE;
  if (*verdict == VERDICT_NOT_FINITE) PetscFunctionReturn(PETSC_SUCCESS);
  if (LyapIsStable(LyapTSAdapt(run->ts))) PetscCall(JudgeSpeed(s, step, cut, verdict));
  else if (RuleOf(run) == RULE_LYAPUNOV) PetscCall(JudgeV(s, step, cut, supply, verdict));
  PetscFunctionReturn(PETSC_SUCCESS);
}
