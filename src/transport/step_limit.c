/* The largest step: what the host asked for, or the default, unless the reaction needs a smaller one. */
#include "transportimpl.h"

#define DEFAULT_COURANT 0.9
#define DEFAULT_SHARE   1e-3 /* of the time to cross the domain: the step of methods that have no limit */
#define LANDING_STRETCH 1e-9 /* PETSc would stretch a step by 1% to land on a time, which may take it past dz/c */
#define MILD_DAMKOHLER  5    /* rates times the crossing time, up to which errors grow little and V sees all cells */
#define WORST_CUT       1e5  /* a reaction that shortens the step by more, and makes a long run of it, is refused */
#define LONG_RUN        1e7
#define DEFAULT_DT_MIN  1e-20

PetscErrorCode LyapCheckRetimedStep(LyapTransport tr, PetscReal h)
{
  PetscFunctionBegin;
  PetscCheck(
      tr->a * h <= 1 + 2 * LANDING_STRETCH, LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
      "The step %.6g has Courant number %.10g, but the variant retimed allows at most 1, a step of dz/c = %.6g. Use "
      "a smaller -ts_dt or -cfl, or -ts_smallgain_variant sweep, which takes any step",
      h, tr->a * h, 1 / tr->a);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal DefaultStep(LyapTransport tr)
{
  if (tr->scheme == LYAP_SCHEME_SWEEP || tr->scheme == LYAP_SCHEME_IMPLICIT)
    return DEFAULT_SHARE * tr->length / tr->max_speed;
  return DEFAULT_COURANT / tr->a;
}

/* The largest step that is monotone in x, and so keeps the range that the equation keeps. A host that has asked for
   long steps keeps them if the reaction is mild. */
static PetscReal MonotoneStep(LyapTransport tr, const LyapBand *band)
{
  const PetscReal crossing = tr->length / tr->min_speed, rise = tr->survey.stiffness.rise;

  if (tr->usual_dt > DefaultStep(tr) && (band->feedback + rise + tr->K) * crossing <= MILD_DAMKOHLER) return INFINITY;
  switch (tr->scheme) {
  case LYAP_SCHEME_RETIMED:
    return 1 / (tr->a + band->feedback);
  case LYAP_SCHEME_EXPLICIT:
    return 1 / (tr->a + band->loss);
  case LYAP_SCHEME_LITERAL:
  case LYAP_SCHEME_SWEEP:
    return 1 / fmax(band->feedback, rise);
  case LYAP_SCHEME_IMPLICIT: /* the rule guards these, unless its weights are steep; Newton needs a bounded b */
    if (rise * crossing > 1e12) return 1 / rise;
    return tr->K * crossing > MILD_DAMKOHLER ? 1 / fmax(2 * tr->K, band->feedback) : INFINITY;
  }
  return INFINITY;
}

/* A step that does not adapt must suit the whole run. */
static const LyapBand *BandAt(LyapTransport tr, PetscReal t)
{
  return LyapBandAt(&tr->survey.stiffness, tr->fixed ? -INFINITY : t);
}

static PetscReal LimitAt(LyapTransport tr, PetscReal t)
{
  const PetscReal monotone = MonotoneStep(tr, BandAt(tr, t));

  return tr->keeps_step || tr->usual_dt <= monotone * (1 + 2 * LANDING_STRETCH) ? tr->usual_dt : monotone;
}

/* Brings the adaptor's limit up to the TS's time, and finds when it may change next. */
void LyapUpdateStepLimit(LyapTransport tr)
{
  const LyapStiffness *s    = &tr->survey.stiffness;
  const LyapBand      *next = BandAt(tr, LyapTSTime(tr->ts)) + 1;

  LyapAdaptMaxStep(LyapTSAdapt(tr->ts)) = tr->left_max_dt = LimitAt(tr, LyapTSTime(tr->ts));
  tr->limit_until = tr->left_max_dt < tr->usual_dt && !tr->fixed && next < s->bands + s->count ? next->from : INFINITY;
}

/* The Courant number if one is set, else the TS's limit, else the default or a larger first step. */
static PetscReal AskedStep(LyapTransport tr)
{
  const PetscReal legal = tr->scheme == LYAP_SCHEME_RETIMED ? 1 / tr->a : 1e19;
  PetscReal       limit = DefaultStep(tr);

  if (tr->fixed && tr->asked_dt > 0) return tr->asked_dt;
  if (tr->courant > 0) limit = tr->courant / tr->a;
  else if (tr->asked_max_dt <= legal) limit = tr->asked_max_dt;
  else if (tr->asked_dt <= legal) limit = PetscMax(limit, tr->asked_dt);
  return PetscMin(limit, tr->asked_max_dt);
}

static PetscErrorCode CheckReaction(LyapTransport tr)
{
  const LyapSurvey *s     = &tr->survey;
  const LyapBand   *first = BandAt(tr, LyapTSTime(tr->ts));
  const PetscReal   safe = MonotoneStep(tr, first), steps = (s->until - LyapTSTime(tr->ts)) / tr->max_dt;
  const PetscBool   singular = s->stiffness.rise > BandAt(tr, s->until)->feedback && tr->scheme != LYAP_SCHEME_RETIMED;

  PetscFunctionBegin;
  if (tr->keeps_step && tr->usual_dt > safe * (1 + 2 * LANDING_STRETCH))
    PetscCall(LyapWarn(tr, LYAP_WARNING_STEP,
                       "the step %g is too long for this b on %g <= x <= %g, and the field may oscillate or leave that "
                       "range. Use a step of at most %g, or the variant retimed with its own steps",
                       tr->usual_dt, s->sampled.low, s->sampled.high, safe));
  PetscCheck(tr->max_dt * WORST_CUT > PetscMin(tr->usual_dt, DefaultStep(tr)) || steps < LONG_RUN, LyapComm(tr),
             PETSC_ERR_ARG_OUTOFRANGE,
             "b is too steep on %.6g <= x <= %.6g for this method, which would need steps of %.3g. %s", s->sampled.low,
             s->sampled.high, tr->max_dt,
             singular
                 ? "It falls without bound, or nearly so, as x goes to 0: use the default, -ts_type smallgain with "
                   "the variant retimed, or a form such as -k/(K_m+x) with a larger K_m"
                 : "Check the units of b and of the data, or use -ts_type bdf");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapLimitSteps(LyapTransport tr)
{
  const TS        ts    = tr->ts;
  const TSAdapt   adapt = LyapTSAdapt(ts);
  const PetscReal old   = tr->left_max_dt;

  PetscFunctionBegin;
  if (LyapTSTimeStep(ts) != tr->left_dt) tr->asked_dt = LyapTSTimeStep(ts);
  if (LyapAdaptMaxStep(adapt) != old) tr->asked_max_dt = LyapAdaptMaxStep(adapt);
  PetscCheck(tr->asked_dt >= 0 && isfinite(tr->asked_dt), LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
             "-ts_dt %.6g must be positive and finite", tr->asked_dt);
  tr->usual_dt   = AskedStep(tr);
  tr->keeps_step = tr->scheme == LYAP_SCHEME_LITERAL || (tr->fixed && (tr->asked_dt > 0 || tr->courant > 0));
  if (tr->scheme == LYAP_SCHEME_RETIMED) PetscCall(LyapCheckRetimedStep(tr, tr->usual_dt));
  tr->max_dt = LimitAt(tr, PetscMax(tr->survey.until, LyapTSTime(ts)));
  PetscCall(CheckReaction(tr));
  LyapUpdateStepLimit(tr);
  if (LyapAdaptMinStep(adapt) == DEFAULT_DT_MIN)
    LyapAdaptMinStep(adapt) = PetscMin(DEFAULT_DT_MIN, 1e-8 * LyapAdaptMaxStep(adapt));
  PetscCheck(LyapAdaptMaxStep(adapt) > LyapAdaptMinStep(adapt), LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
             "The largest step, %.6g, is not above -ts_adapt_dt_min %.6g", LyapAdaptMaxStep(adapt),
             LyapAdaptMinStep(adapt));
  LyapAdaptMatchStepFactors(adapt)[0] = LANDING_STRETCH;
  if (LyapTSTimeStep(ts) == 0 || LyapTSTimeStep(ts) > LyapAdaptMaxStep(adapt) ||
      (tr->fixed && LyapAdaptMaxStep(adapt) != old))
    LyapTSTimeStep(ts) = LyapAdaptMaxStep(adapt);
  tr->left_dt = LyapTSTimeStep(ts);
  PetscFunctionReturn(PETSC_SUCCESS);
}
