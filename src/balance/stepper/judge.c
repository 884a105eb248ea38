/* Puts a try to the TS's adaptor: lyapunov, stable, or any other, which accepts all. */
#include "stepper.h"
#include "adapt/lyapunov/fused.h"
#include "adapt/stable/fused.h"
#include "balance/certificate/certificate.h"
#include "balance/rule.h"
#include "balance/vectors.h"

/* Each field is measured against its own size at the start of the step. */
static PetscReal Weighted(LyapBalance b, const Measurement *m, int which)
{
  const PetscReal volume = GridVolume(&b->grid);
  PetscReal       sum    = 0;

  for (PetscInt f = 0; f < b->equation.fields; f++) {
    const PetscReal size =
        PetscMax(volume * PetscSqr(PetscMax(b->account[f].scale, b->op->expected[f])), b->stepper->now.sum[f][SUM_EE]);

    if (size > 1e-290) sum += m->sum[f][which] / size;
  }
  return sum;
}

static void SetChanges(LyapBalance b, const Measurement *m, LyapSpeedSums *sums)
{
  sums->dg_dx = Weighted(b, m, SUM_DGDX);
  sums->dx2   = Weighted(b, m, SUM_DXDX);
  sums->dg2   = Weighted(b, m, SUM_DGDG);
}

/* The sums with g0 = f(t + h, x), which pays for forcing. */
static PetscErrorCode MeasureForcing(LyapBalance b, const Interval *step, LyapSpeedSums *sums)
{
  const Stepper *s       = b->stepper;
  const Array   *work    = b->op->work;
  Comparison     forcing = {&s->X, &s->G, &s->X, &s->spare}, change = {&s->X, &s->spare, &work[0], &work[1]};
  Measurement    m;

  PetscFunctionBegin;
  PetscCall(OperatorEvaluate(b, step->to, &s->X, PART_ALL, &s->spare, StepperMeasureTile, &forcing));
  PetscCall(StepperMeasure(b, step->to, &s->X, &m));
  sums->forced2 = PetscSqr(sqrt(sums->forced2) + sqrt(Weighted(b, &m, SUM_DGDG)));
  for (PetscInt k = 0; k < b->op->tiles.count; k++) StepperMeasureTile(b, &b->op->tiles.tile[k], &change);
  PetscCall(StepperMeasure(b, step->to, &work[0], &m));
  SetChanges(b, &m, sums);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode JudgeSpeed(LyapBalance b, const Interval *step, PetscReal cut, Verdict *verdict)
{
  const Stepper *s    = b->stepper;
  LyapSpeedSums  sums = {
       .g2 = Weighted(b, &s->now, SUM_GG), .gnext2 = Weighted(b, &s->next, SUM_GG), .x2 = Weighted(b, &s->now, SUM_EE)};
  LyapStableAnswer answer;

  PetscFunctionBegin;
  SetChanges(b, &s->next, &sums);
  if (b->stepper->bounded) sums.forced2 = sums.g2; /* the limiter is a forcing that f does not show */
  PetscCall(LyapStableJudgeSums(b->ts->adapt, b->ts, step->t, step->h, &sums, !b->stepper->timed, &answer));
  if (answer == LYAP_STABLE_NEEDS_G0) {
    PetscCall(MeasureForcing(b, step, &sums));
    PetscCall(LyapStableJudgeSums(b->ts->adapt, b->ts, step->t, step->h, &sums, PETSC_TRUE, &answer));
  }
  /* At a quarter of the stable step, modest growth is the equation's own: a start from rest, or a term that switches.
   */
  if (answer != LYAP_STABLE_ACCEPT && (cut > 0.26 || sums.gnext2 > 8 * (sums.g2 + sums.forced2)))
    *verdict = VERDICT_REJECT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A certificate that rests on sampled bounds can be wrong. The run then goes on without it. */
static PetscErrorCode JudgeV(LyapBalance b, const Interval *step, PetscReal cut, PetscReal *supply, Verdict *verdict)
{
  Stepper        *s        = b->stepper;
  const PetscReal rounding = 64 * PETSC_MACHINE_EPSILON * (s->now.V + sqrt(s->now.V) * sqrt(s->equilibrium_V));
  LyapRuleResult  result   = LYAP_RULE_REJECT;
  PetscBool       slow;

  PetscFunctionBegin;
  if (b->certificate.found) PetscCall(CertificateSupply(b, step->from, step->to - step->from, supply));
  PetscCall(
      BalanceRateIsRefuted(b, &(LyapBalanceStep){step->from, step->h, s->now.V, s->now.LfV, *supply, NULL}, &slow));
  if (!slow)
    PetscCall(LyapRuleTestStep(b->ts->adapt, b->ts, step->t, step->h, s->now.V, s->now.LfV, *supply, s->next.V,
                               rounding, &result));
  if (result == LYAP_RULE_ACCEPT) PetscFunctionReturn(PETSC_SUCCESS);
  *verdict = VERDICT_REJECT;
  if (result == LYAP_RULE_REJECT && cut > 1e-3 && !slow) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(
      !b->adapt_named, BalanceComm(b), PETSC_ERR_NOT_CONVERGED,
      "V rises along the equation at t = %.6g, so it is no Lyapunov function there. Leave out -ts_adapt_type, or "
      "use -ts_adapt_type stable",
      step->t);
  PetscCall(BalanceWithdrawCertificate(b, step->t));
  PetscCall(StepperRefresh(b, step->from));
  *supply = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperJudge(LyapBalance b, const Interval *step, PetscReal cut, PetscReal *supply, Verdict *verdict)
{
  PetscFunctionBegin;
  *supply  = 0;
  *verdict = IsFinite(b, &b->stepper->next) ? VERDICT_ACCEPT : VERDICT_NOT_FINITE;
  if (*verdict == VERDICT_NOT_FINITE) PetscFunctionReturn(PETSC_SUCCESS);
  if (LyapIsStable(b->ts->adapt)) PetscCall(JudgeSpeed(b, step, cut, verdict));
  else if (BalanceRuleOf(b) == RULE_LYAPUNOV) PetscCall(JudgeV(b, step, cut, supply, verdict));
  PetscFunctionReturn(PETSC_SUCCESS);
}
