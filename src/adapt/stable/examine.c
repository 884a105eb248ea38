/* Whether a try is unstable. The speed test is cheap, but outside contracting flows it can fail on a sound step. So it
   only raises an alarm, once its failures add up, and the modes of the equation must then confirm it.

   The log of |g+| over its bound is added up, never below 0, and the alarm comes when the sum passes log 2, or 0.1
   once steps are being cut. For a fixed step that has not been cut, 1 replaces the bound's 0.9, unless the step turns f
   round or does not follow it. Beside an error controller one step counts for at most 0.2, and three tries that blow
   up raise an alarm too. If no mode confirms it, the level of the next alarm is raised for a while.

   From smooth data, a few steps far above the limit pass before rounding has grown. Where their error or an adjoint
   would suffer, rk and euler with a fixed step have the modes consulted once without an alarm. */
#include "stableimpl.h"
#include <fenv.h>

#define FIRST_ALARM       0.693 /* the excess at which the modes are consulted: log 2 */
#define LATER_ALARM       0.1   /* the same, once steps are being cut */
#define MOST_FALSE_EXCESS 3     /* further excess, after false alarms */
#define TOLERATED_DECAY   0.98  /* of that, with each step */
#define MOST_STEP_EXCESS  0.2 /* of the excess, beside an error controller, which deals with single bad steps itself */
#define BLOW_UP_FACTOR    1e3 /* growth of the speed in one try */
#define MOST_BLOW_UPS     3   /* such tries */

/* A fixed step is the host's choice, and it stays unless it amplifies. An error controller must not hover either. */
static PetscReal Lowest(const TSAdapt_Stable *a)
{
  return a->core.base || LyapIsCutting(a) ? LYAP_SPEED_FLOOR : 1;
}

/* Near its limit a Runge-Kutta method can hold still where the equation does not: f stays as it is, but the step does
   not follow it. A slow mode can hide that from the speed test. */
static PetscBool IsStuck(const TSAdapt_Stable *a, const LyapTry *trial, int norm)
{
  const LyapSpeedSums *sums = &trial->sums[norm];

  return !a->core.base && !LyapIsIMEX(a) && LyapSpeedIsFinite(sums) &&
         sqrt(trial->defect2[norm]) >
             trial->h * (2 * (sqrt(sums->dg2) + sqrt(sums->forced2)) + 0.05 * sqrt(sums->g2)) + 1e-12 * sqrt(sums->x2);
}

/* A step that turns f round may be caught in a cycle which the equation does not have. */
static PetscBool IsTurned(const LyapSpeedSums *sums)
{
  return sums->dg2 > 1.2 * (sums->g2 + sums->gnext2);
}

static PetscBool MustSlow(const TSAdapt_Stable *a, const LyapTry *trial, int norm)
{
  return Lowest(a) < 1 || IsTurned(&trial->sums[norm]) || IsStuck(a, trial, norm);
}

/* log(|g+| / bound) */
static PetscReal Excess(const TSAdapt_Stable *a, const LyapTry *trial, int norm)
{
  const LyapSpeedSums *sums = &trial->sums[norm];
  PetscReal            excess;

  if (!LyapSpeedIsFinite(sums)) return INFINITY;
  if (sums->gnext2 == 0) return -INFINITY;
  excess = log(sums->gnext2) / 2 -
           log(LyapSpeedBound(sums, trial->h, a->lambda, MustSlow(a, trial, norm) ? LYAP_SPEED_FLOOR : 1));
  if (IsStuck(a, trial, norm)) return fmax(excess, -log(LYAP_SPEED_FLOOR));
  return a->core.base ? PetscClipInterval(excess, -MOST_STEP_EXCESS, MOST_STEP_EXCESS) : excess;
}

PetscErrorCode LyapMeasureSpeed(TSAdapt adapt, TS ts, LyapTry *trial)
{
  TSAdapt_Stable *a     = LyapAdaptData(adapt);
  LyapAlarm      *alarm = &a->memory.alarm;
  fenv_t          host;

  PetscFunctionBegin;
  feholdexcept(&host); /* a host may trap the underflow of a square */
  PetscCall(LyapFindSums(ts, a->weights, !a->core.base, trial));
  for (int k = 0; k < LYAP_NORMS; k++) trial->excess[k] = fmax(alarm->excess[k] + Excess(a, trial, k), 0);
  if (alarm->excess[LYAP_WEIGHTED] == 0) alarm->calm = fmin(trial->sums[LYAP_WEIGHTED].g2, INFINITY);
  fesetenv(&host);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As the weights move, a wave can gather excess at a constant speed, and a front can do so in each step. */
static PetscBool IsAlarming(const TSAdapt_Stable *a, const LyapTry *trial)
{
  const LyapAlarm     *alarm    = &a->memory.alarm;
  const LyapSpeedSums *weighted = &trial->sums[LYAP_WEIGHTED];
  const PetscReal      level    = (LyapIsCutting(a) ? LATER_ALARM : FIRST_ALARM) + alarm->tolerated;

  if (!isfinite(trial->sums[LYAP_PLAIN].g2)) return PETSC_FALSE; /* no step would help */
  if (trial->excess[LYAP_PLAIN] > level) return PETSC_TRUE;
  return trial->excess[LYAP_WEIGHTED] > level && !alarm->pause &&
         (MustSlow(a, trial, LYAP_WEIGHTED) || weighted->gnext2 / 3 > alarm->calm);
}

static PetscBool HasJumped(const LyapAlarm *alarm, const LyapTry *trial)
{
  for (int k = 0; k < LYAP_NORMS; k++)
    if (isfinite(trial->excess[k]) && trial->excess[k] > alarm->excess[k] + FIRST_ALARM) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* A moderate step to a state where f is not defined may be what the host expects: it may clip the state, or stop at an
   event. But an error estimate that includes g+ cannot bear it. */
static PetscBool IsRuined(const TSAdapt_Stable *a, const LyapTry *trial)
{
  const LyapSpeedSums *sums = &trial->sums[LYAP_PLAIN];

  return !LyapSpeedIsFinite(sums) &&
         ((a->core.base && a->slopes.fsal) || !(sqrt(sums->dx2) <= 3 * trial->h * sqrt(sums->g2)));
}

/* For a step that has been cut already, and so is not the host's: a cycle, or a fast and plain contraction. */
static PetscBool NeedsNoConfirming(const LyapTry *trial)
{
  const LyapSpeedSums *sums = &trial->sums[LYAP_PLAIN];
  const PetscReal      m    = LyapSpeedRate(sums);

  return IsTurned(sums) || (trial->h * m < -1.5 && LyapSpeedChange(sums) < -1.5 * m);
}

/* The modes at the start of the try. *probe is left with the seed. */
static PetscErrorCode ProbeStart(TSAdapt adapt, TS ts, const LyapTry *trial, LyapJacobianPoint *probe,
                                 LyapStepLimit *found)
{
  TSAdapt_Stable *a = LyapAdaptData(adapt);

  PetscFunctionBegin;
  *probe = (LyapJacobianPoint){LyapTSTime(ts), trial->h, trial->old, trial->g, NULL};
  PetscCall(LyapGetWork(&a->core, trial->old, LYAP_WORK_X, &probe->seed));
  PetscCall(VecWAXPY(probe->seed, -1, trial->g0, trial->gnext));
  PetscCall(LyapFindStepLimit(adapt, ts, probe, Lowest(a), found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Confirm(TSAdapt adapt, TS ts, const LyapTry *trial, PetscReal *limit)
{
  TSAdapt_Stable   *a     = LyapAdaptData(adapt);
  const PetscBool   stuck = IsStuck(a, trial, LYAP_WEIGHTED) || IsStuck(a, trial, LYAP_PLAIN);
  LyapStepLimit     start, further;
  LyapJacobianPoint probe;

  PetscFunctionBegin;
  PetscCall(ProbeStart(adapt, ts, trial, &probe, &start));
  if (start.unstable) *limit = start.limit;
  else if (IsRuined(a, trial)) *limit = fmin(start.limit, trial->h / 4);
  else if (LyapIsCutting(a) && !a->core.base && NeedsNoConfirming(trial)) *limit = fmin(start.limit, 0.9 * trial->h);
  if (*limit < INFINITY || !(stuck || HasJumped(&a->memory.alarm, trial))) PetscFunctionReturn(PETSC_SUCCESS);
  /* The stages or the candidate may lie in a stiffer region. The modes there tell little about where that begins. */
  probe = (LyapJacobianPoint){LyapTSTime(ts) + trial->h, trial->h, trial->candidate, trial->gnext, probe.seed};
  if (stuck) {
    PetscCall(LyapGetWork(&a->core, trial->old, LYAP_WORK_PERTURBED, &probe.X));
    PetscCall(VecWAXPY(probe.X, trial->h / 2, trial->g, trial->old));
  }
  PetscCall(LyapFindStepLimit(adapt, ts, &probe, Lowest(a), &further));
  if (further.unstable) *limit = fmin(start.limit, fmax(further.limit, trial->h / 4));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An error controller that keeps leading the run into violently unstable tries may let one of them get
   past it. The first step is the host's guess, and says nothing. */
PetscErrorCode LyapExamineRejected(TSAdapt adapt, TS ts, const LyapTry *trial, PetscReal *limit)
{
  TSAdapt_Stable      *a    = LyapAdaptData(adapt);
  const LyapSpeedSums *sums = &trial->sums[LYAP_PLAIN];
  LyapStepLimit        found;
  LyapJacobianPoint    probe;

  PetscFunctionBegin;
  *limit = INFINITY;
  if (!LyapTSSteps(ts) || !(sums->gnext2 > BLOW_UP_FACTOR * BLOW_UP_FACTOR * sums->g2) || sums->g2 == 0)
    PetscFunctionReturn(PETSC_SUCCESS);
  a->memory.alarm.violent = PetscMin(a->memory.alarm.violent + 1, MOST_BLOW_UPS);
  if (a->memory.alarm.violent < MOST_BLOW_UPS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProbeStart(adapt, ts, trial, &probe, &found));
  if (found.unstable) *limit = fmin(found.limit, trial->h / 4);
  else a->memory.alarm.violent = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From smooth data, a few steps far above the limit pass before the rounding errors have grown, and their error can
   spoil the answer. An adjoint run even passes through them last, with nothing after them to damp its own rounding.
   Returns the gain of a mode that shows a step to be several times the limit, or 0 if such steps would do no harm. */
static PetscReal TellingGain(const TSAdapt_Stable *a, TS ts, PetscInt stages, PetscReal hs)
{
  if (LyapTSTrajectory(ts)) return stages == 2 ? 100 : 10;
  if (stages == 1) return hs > 0.02 ? 10 : 0;
  if (stages == 2) return hs > 0.1 ? 100 : 0;
  return stages <= 4 && !a->statistics.tested && hs > 0.3 && hs < 1 ? 1000 : 0;
}

/* Consults the modes once without an alarm. The try fails if rounding is bound to swamp the run. */
static PetscErrorCode Survey(TSAdapt adapt, TS ts, const LyapTry *trial, PetscReal *limit)
{
  TSAdapt_Stable         *a      = LyapAdaptData(adapt);
  const LyapFamily        family = a->core.step.method->family;
  const LyapJacobianPoint probe  = {LyapTSTime(ts), trial->h, trial->old, trial->g, NULL};
  const PetscReal         steps =
      fmin((LyapTSMaxTime(ts) - LyapTSTime(ts)) / trial->h, (PetscReal)(LyapTSMaxSteps(ts) - LyapTSSteps(ts)));
  PetscInt      n, stages = 1;
  PetscReal     telling;
  LyapStepLimit found;

  PetscFunctionBegin;
  if (a->core.base || LyapIsCutting(a) || a->memory.alarm.surveyed || a->statistics.tested >= 10 ||
      (family != LYAP_METHOD_RK && family != LYAP_METHOD_EULER))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (family == LYAP_METHOD_RK) PetscCall(TSGetStages(ts, &stages, NULL));
  PetscCall(VecGetSize(trial->old, &n));
  telling = TellingGain(a, ts, stages, trial->h * LyapSpeedChange(&trial->sums[LYAP_PLAIN]));
  if (n <= LYAP_MODES || telling == 0) PetscFunctionReturn(PETSC_SUCCESS);
  a->memory.alarm.surveyed = 1;
  PetscCall(LyapFindStepLimit(adapt, ts, &probe, 1, &found));
  if (found.unstable && found.gain > telling && steps * log10(found.gain) > 12) *limit = found.limit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapExamineTry(TSAdapt adapt, TS ts, LyapTry *trial, PetscReal *limit)
{
  TSAdapt_Stable *a     = LyapAdaptData(adapt);
  LyapAlarm      *alarm = &a->memory.alarm;

  PetscFunctionBegin;
  *limit = INFINITY;
  if (!a->core.base && a->core.step.rejections && !a->core.step.test_rejections) {
    /* A solve or a stage has failed, and this try is merely the first that got through. */
    LyapStepLimit     start;
    LyapJacobianPoint probe;

    PetscCall(ProbeStart(adapt, ts, trial, &probe, &start));
    *limit = fmin(start.limit, trial->h);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (IsAlarming(a, trial) && isfinite(trial->excess[LYAP_PLAIN])) {
    PetscCall(LyapGetWork(&a->core, trial->old, LYAP_WORK_F, &trial->g0));
    PetscCall(LyapSlopesEvaluate(adapt, ts, LyapTSTime(ts) + trial->h, trial->old, trial->g0));
    PetscCall(LyapMeasureSpeed(adapt, ts, trial));
  }
  if (!IsAlarming(a, trial)) {
    PetscCall(Survey(adapt, ts, trial, limit));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  alarm->surveyed = 1;
  PetscCall(Confirm(adapt, ts, trial, limit));
  if (*limit == INFINITY) {
    alarm->tolerated = fmin(alarm->tolerated + FIRST_ALARM, MOST_FALSE_EXCESS);
    alarm->pause     = (PetscInt)(8 * exp(alarm->tolerated));
  }
  for (int k = 0; k < LYAP_NORMS; k++) trial->excess[k] = alarm->excess[k] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void LyapAlarmAccept(LyapAlarm *alarm, const LyapTry *trial)
{
  for (int k = 0; k < LYAP_NORMS; k++) alarm->excess[k] = fmin(trial->excess[k], FIRST_ALARM + alarm->tolerated);
  alarm->tolerated = alarm->tolerated > 1e-3 ? TOLERATED_DECAY * alarm->tolerated : 0;
  if (alarm->pause) alarm->pause--;
}
