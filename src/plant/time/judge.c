/* Whether a try may stand: by its error, and then by the test of the steps. */
#include "integratorimpl.h"
#include "adapt/stable/fused.h"

#define FORECAST_TIMES 8    /* evenly spaced, and as many between the next breaks */
#define FIRST_STEP     1e-8 /* of the horizon: it is not judged in an unknown that leaves 0 unforeseen */
#define MOST_ROUNDING  1e-8
#define BLURRED_STEP   1000
#define BLURRED_ERROR  1e-4
#define SURELY_STABLE  0.25 /* of the stable step: below it, what grows is the equation's own */

enum {
  SUM_X2,
  SUM_G2,
  SUM_NEXT2,
  SUM_DX2,
  SUM_DG_DX,
  SUM_DG2,
  SUM_V,
  SUM_LFV,
  SUMS
};

/* Each unknown enters the sums against its own size. */
static PetscErrorCode MeasureStep(Integrator *s, const PetscReal *const m[2], const PetscReal *const f[2],
                                  const Combination *error, PetscReal sums[SUMS])
{
  const Plant     *plant = s->plant;
  const Flowsheet *sheet = plant->sheet;
  const PetscReal  one   = 1;

  PetscFunctionBegin;
  for (int k = 0; k < SUMS; k++) sums[k] = 0;
  for (PetscInt u = 0; u < sheet->unknowns; u++) {
    const Unknown  *unknown = &sheet->unknown[u];
    const PetscReal unit    = MagnitudeUnit(&s->accuracy.unknown[u]);
    const PetscReal weight  = unit > 1e-140 ? 1 / (s->volume[u] * unit * unit) : 0;
    StepMeasures    own;

    s->error[u] = s->largest[u] = 0;
    if (!plant->own[u].count || unknown->algebraic) continue;
    s->dynamics.passes->measure(plant->own[u].start, plant->own[u].count,
                                unknown->region < 0 ? &one : plant->part[unknown->region].weight, m, f, error, &own);
    s->error[u]   = isfinite(own.next + own.dmdm) ? own.error : INFINITY;
    s->largest[u] = own.largest;
    sums[SUM_X2] += weight * own.mm;
    sums[SUM_G2] += weight * own.ff;
    sums[SUM_NEXT2] += weight * own.next;
    sums[SUM_DX2] += weight * own.dmdm;
    sums[SUM_DG_DX] += weight * own.dfdm;
    sums[SUM_DG2] += weight * own.dfdf;
    sums[SUM_V] += own.mm / 2;
    sums[SUM_LFV] += own.mf;
  }
  if (plant->ranks > 1) {
    PetscCallMPI(
        MPI_Allreduce(MPI_IN_PLACE, s->error, (PetscMPIInt)(2 * sheet->unknowns), MPIU_REAL, MPI_MAX, plant->comm));
    if (!s->test || s->memory.withdrawn != 0)
      PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPIU_REAL, MPI_SUM, plant->comm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureTry(Integrator *s, PetscReal sums[SUMS])
{
  const StepTry *step = &s->step;

  return MeasureStep(s, (const PetscReal *[]){step->start.m, step->end.m},
                     (const PetscReal *[]){step->start.f, step->end.f}, &step->error, sums);
}

PetscErrorCode JudgeForecast(Integrator *s, PetscReal t)
{
  const Flowsheet *sheet                         = s->plant->sheet;
  const PetscReal  end                           = s->origin + s->horizon;
  PetscReal        times[2 * FORECAST_TIMES + 1] = {t}, from = t, next;
  int              count = 1;

  PetscFunctionBegin;
  for (int k = 0; FlowsheetUsesTime(sheet) && k < FORECAST_TIMES && t < end; k++, from = next + TimeWidth(next)) {
    times[count++] = t + (end - t) * (k + 0.618) / FORECAST_TIMES; /* off the zeros of a sine */
    next           = end;
    if (from < end) PetscCall(FlowsheetNextBreak(sheet, s->origin, end, from, s->horizon, &next));
    if (next < end) times[count++] = (from + next) / 2;
  }
  if (!s->between.m) PetscCall(InstantCreate(&s->dynamics, &s->between));
  PetscCall(AccuracyForecast(&s->accuracy, &s->pace, count, times, s->horizon, s->between));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindExcess(Integrator *s, const TimeScheme *scheme, PetscReal *excess)
{
  const PetscInt n = s->plant->sheet->unknowns;
  /* The rounding of F grows with the rate of diffusion. */
  const PetscReal noise = scheme->implicit ? PETSC_MACHINE_EPSILON * s->step.h * PaceDiffusion(&s->pace) : 0;
  /* A switch in a rate cannot be placed better than t is rounded. */
  const PetscReal blur  = s->step.h < BLURRED_STEP * TimeWidth(s->step.t) ? BLURRED_ERROR : 0;
  const PetscReal least = fmax(fmin(noise, MOST_ROUNDING), fmax(blur, s->memory.slack));

  PetscFunctionBegin;
  *excess = INFINITY;
  if (s->plant->stores) PetscCall(PlantGetLargest(s->plant, s->step.end.x, s->largest_x));
  for (PetscInt u = 0; u < n; u++)
    if (isinf(s->error[u] + s->largest_x[u])) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt u = 0; u < n; u++) {
    Magnitude *own = &s->accuracy.unknown[u];

    if (own->peak > 0 || s->error[u] == 0) continue;
    if (own->forecast == 0) PetscCall(JudgeForecast(s, s->step.to));
    own->forecast = fmax(own->forecast, 1e-300); /* so that it is not asked again */
    if (s->step.h <= FIRST_STEP * s->horizon && own->forecast == 1e-300) s->error[u] = 0;
  }
  *excess = fmin(AccuracyExcess(&s->accuracy, scheme, least, s->error, s->largest), 1e300);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds what the test needs of g0 = F(t + h, x), which pays for forcing. */
static PetscErrorCode MeasureForcing(Integrator *s, LyapSpeedSums *speed)
{
  const StepTry    *step = &s->step;
  const Combination none = {0};
  const PetscReal  *m[2] = {step->start.m, step->end.m};
  PetscReal         sums[SUMS];

  PetscFunctionBegin;
  if (!s->between.m) PetscCall(InstantCreate(&s->dynamics, &s->between));
  PetscCall(DynamicsApply(&s->dynamics, step->to, step->start.x, s->between.f));
  PetscCall(MeasureStep(s, m, (const PetscReal *[]){step->start.f, s->between.f}, &none, sums));
  speed->forced2 = PetscSqr(sqrt(speed->forced2) + sqrt(sums[SUM_DG2]));
  PetscCall(MeasureStep(s, m, (const PetscReal *[]){s->between.f, step->end.f}, &none, sums));
  speed->dg_dx = sums[SUM_DG_DX];
  speed->dg2   = sums[SUM_DG2];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestSpeed(Integrator *s, const TimeScheme *scheme, const PetscReal sums[SUMS], PetscBool *accept)
{
  const StepTry   *step  = &s->step;
  const TSAdapt    adapt = LyapTSAdapt(s->ts);
  LyapSpeedSums    speed = {.g2     = sums[SUM_G2],
                            .gnext2 = sums[SUM_NEXT2],
                            .dg_dx  = sums[SUM_DG_DX],
                            .dx2    = sums[SUM_DX2],
                            .dg2    = sums[SUM_DG2],
                            .x2     = sums[SUM_X2]};
  LyapStableAnswer answer;

  PetscFunctionBegin;
  PetscCheck(LyapIsStable(adapt), s->plant->comm, PETSC_ERR_NOT_CONVERGED,
             "-ts_adapt_type lyapunov: %s at t = %.6g. Leave it out, or use -ts_adapt_type stable",
             s->test ? "no step passes the test" : "the plant has no V to test", step->t);
  if (s->plant->bounded || s->plant->shocks) speed.forced2 = speed.g2; /* a limiter is a forcing that F does not show */
  PetscCall(LyapStableJudgeSums(adapt, s->ts, step->t, step->h, &speed, !FlowsheetUsesTime(s->plant->sheet), &answer));
  if (answer == LYAP_STABLE_NEEDS_G0) {
    PetscCall(MeasureForcing(s, &speed));
    PetscCall(LyapStableJudgeSums(adapt, s->ts, step->t, step->h, &speed, PETSC_TRUE, &answer));
  }
  /* The speed may also grow because the equation is far from normal. A step that its error holds back is not unstable.
   */
  *accept = answer == LYAP_STABLE_ACCEPT || step->h < SURELY_STABLE * PaceStableStep(&s->pace, scheme);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A move that is too long counts as the error that would shorten the step as much. */
static PetscErrorCode MindSpikes(Integrator *s, const TimeScheme *scheme, PetscReal *excess, TryVerdict *verdict)
{
  PetscReal move;

  PetscFunctionBegin;
  for (PetscInt u = 0; u < s->plant->sheet->unknowns; u++) /* the tail of a front is not worth a search */
    s->error[u] = s->largest_x[u] > s->spikes.searched[u]
                      ? fmax(s->largest_x[u], s->accuracy.unknown[u].forecast * s->pace.unknown[u].gain / 16)
                      : 0;
  PetscCall(SpikesExcess(&s->spikes, s->step.to, s->step.start.x, s->step.end.x, s->error, &move));
  if (move > 0) *excess = fmax(*excess, pow(move, scheme->estimate_order));
  if (move > 1) *verdict = TRY_INACCURATE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JudgeTry(Integrator *s, const TimeScheme *scheme, LyapBalanceStep *record, PetscReal *excess,
                        TryVerdict *verdict)
{
  const StepTry *step = &s->step;
  PetscReal      sums[SUMS];
  PetscBool      accept = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(MeasureTry(s, sums));
  PetscCall(FindExcess(s, scheme, excess));
  *record = (LyapBalanceStep){.t = step->t, .dt = step->h, .V = sums[SUM_V], .LfV = sums[SUM_LFV]};
  if (isfinite(*excess) && (isinf(s->lenience) || (!s->controlled && !(scheme->implicit && !s->named)))) *excess = 0;
  *verdict = isinf(*excess) ? TRY_NOT_FINITE : *excess > s->lenience ? TRY_INACCURATE : TRY_PASSED;
  if (*verdict == TRY_PASSED && s->controlled && isfinite(s->lenience))
    PetscCall(MindSpikes(s, scheme, excess, verdict));
  if (*verdict != TRY_PASSED) PetscFunctionReturn(PETSC_SUCCESS);
  if (s->test && s->memory.withdrawn == 0) {
    const TriedStep tried = {step->t, step->h, {step->start.x, step->end.x}, {step->start.f, step->end.f}};

    PetscCall(s->test(&tried, record, &accept, s->test_ctx));
  } else if (s->tested && !scheme->implicit) PetscCall(TestSpeed(s, scheme, sums, &accept));
  if (!accept && s->tested) *verdict = TRY_REFUSED;
  PetscFunctionReturn(PETSC_SUCCESS);
}
