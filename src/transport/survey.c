/* What the data imply: the range of the field, its stiffness and its scale. And the check of the field against that
   range, which V cannot make: its weights hide the cells downstream. */
#include "transportimpl.h"

#define HEADROOM  1.1  /* of data that have grown, so that steady growth needs few surveys */
#define OVERSHOOT 0.05 /* of the width of the range, beyond which the field is reported */

static PetscBool Within(LyapRange inner, LyapRange outer)
{
  return !(inner.low < outer.low || inner.high > outer.high);
}

static LyapRange WithHeadroom(LyapRange r)
{
  return (LyapRange){r.low < 0 ? r.low * HEADROOM : r.low / HEADROOM,
                     r.high > 0 ? r.high * HEADROOM : r.high / HEADROOM};
}

/* Of this rank's finite values. The next step reports others. */
static PetscErrorCode GetLocalRange(LyapTransport tr, LyapRange *range)
{
  const PetscScalar *x;
  PetscReal          low = INFINITY, high = -INFINITY;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(tr->X, &x));
  for (PetscInt i = 0; i < tr->local; i++) {
    if (x[i] < low && isfinite(x[i])) low = x[i];
    if (x[i] > high && isfinite(x[i])) high = x[i];
  }
  PetscCall(VecRestoreArrayRead(tr->X, &x));
  *range = (LyapRange){low, high};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode JoinRanks(LyapTransport tr, LyapRange *range)
{
  PetscReal ends[2] = {-range->low, range->high};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, ends, 2, MPIU_REAL, MPI_MAX, LyapComm(tr)));
  *range = ends[1] >= -ends[0] ? (LyapRange){-ends[0], ends[1]} : (LyapRange){0, 0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SampleReaction(LyapTransport tr, PetscReal t)
{
  LyapSurvey *s = &tr->survey;

  PetscFunctionBegin;
  PetscCall(LyapChoosePlaces(tr, s->data, &s->places));
  s->reachable = LyapReachable(tr, &s->places, s->data);
  s->sampled   = (LyapRange){isfinite(s->reachable.low) ? s->reachable.low : s->data.low,
                           isfinite(s->reachable.high) ? s->reachable.high : s->data.high};
  LyapFindStiffness(tr, &s->places, s->sampled, fmax(RangeMagnitude(s->inflow), 0), t, &s->stiffness);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Nothing is known of a b that depends on the host's field, or of one that refuses a value which the run may never
   meet. */
static PetscErrorCode Survey(LyapTransport tr, PetscReal t, LyapRange state, LyapRange inflow)
{
  LyapSurvey *s = &tr->survey;
  PetscReal   none[1], size;
  int         failed = 0;

  PetscFunctionBegin;
  s->inflow = inflow;
  s->data   = LyapHull(state, inflow);
  size      = RangeMagnitude(s->data);
  s->scale  = size > 0 ? pow(10, round(log10(size))) : 1;
  PetscCall(LyapSum(tr, none, 0));
  if (!tr->field) {
    PetscErrorCode ierr;

    PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
    ierr = SampleReaction(tr, t);
    PetscCall(PetscPopErrorHandler());
    PetscCall(ierr);
    failed      = tr->failure != PETSC_SUCCESS;
    tr->failure = PETSC_SUCCESS;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_MAX, LyapComm(tr)));
  }
  if (tr->field || failed) {
    s->reachable = (LyapRange){-INFINITY, INFINITY};
    s->sampled   = s->data;
    s->stiffness = (LyapStiffness){.count = 1};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoteSurveyedState(LyapTransport tr)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)tr->X, &tr->left_state));
  tr->edited = tr->resumed = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The inflow is read ahead only as far as the host allows, or as the search for K needs. */
PetscErrorCode LyapBeginSurvey(LyapTransport tr)
{
  const TS  ts    = tr->ts;
  LyapRange times = {LyapTSTime(ts), LyapTSTime(ts)}, state;
  PetscReal u     = LyapEvaluateCurve(tr, tr->inflow, LyapTSTime(ts));

  PetscFunctionBegin;
  PetscCheck(isfinite(u), LyapComm(tr), PETSC_ERR_FP, "The inflow is not finite at t = %.6g: u = %.6g", LyapTSTime(ts),
             u);
  if (tr->known_until > LyapTSTime(ts)) times.high = tr->known_until;
  else if (!tr->has_given_K && LyapTSMaxTime(ts) < PETSC_MAX_REAL)
    times.high = PetscMax(LyapTSMaxTime(ts), LyapTSTime(ts));
  tr->survey.until = times.high;
  PetscCall(GetLocalRange(tr, &state));
  PetscCall(JoinRanks(tr, &state));
  PetscCall(Survey(tr, LyapTSTime(ts), state, LyapInflowRange(tr, times.low, times.high, PETSC_TRUE)));
  PetscCall(NoteSurveyedState(tr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between two stretches of steps, the next of which ends at `until`. Reports a field that the steps have taken out of
   the range, and surveys again if the host's new state or inflow calls for it. Ranks may differ in what they have seen
   of the host, so they pool that first. */
PetscErrorCode LyapReviewSurvey(LyapTransport tr, PetscReal until, PetscBool *changed)
{
  enum {
    OUT_OF_REACH,
    OUT_OF_DATA,
    OUT_OF_BAND,
    EDITED,
    HOOKED,
    PAUSED,
    FACTS
  };
  LyapSurvey     *s = &tr->survey;
  const PetscReal t = LyapTSTime(tr->ts), width = s->sampled.high - s->sampled.low;
  const PetscReal slack = OVERSHOOT * width + 1e-6 * RangeMagnitude(s->sampled);
  const PetscBool fades = s->stiffness.count > 1;
  const LyapBand *band  = LyapBandAt(&s->stiffness, t);
  LyapRange       state, inflow = s->inflow;
  PetscReal       facts[FACTS + 1];

  PetscFunctionBegin;
  if (until > t && until > PetscMin(s->until, tr->known_until)) inflow = LyapInflowRange(tr, t, until, PETSC_FALSE);
  s->until = PetscMax(s->until, until);
  PetscCall(GetLocalRange(tr, &state));
  facts[OUT_OF_REACH] = !Within(state, (LyapRange){s->reachable.low - slack, s->reachable.high + slack});
  facts[OUT_OF_DATA]  = !Within(state, s->data);
  facts[OUT_OF_BAND]  = band > s->stiffness.bands && RangeMagnitude(state) > band->size;
  facts[EDITED]       = tr->edited;
  facts[HOOKED]       = LyapHasHooks(tr);
  facts[PAUSED]       = tr->pause != NULL;
  PetscCall(LyapSum(tr, facts, FACTS));
  tr->hooked = facts[HOOKED] > 0;
  tr->paused = facts[PAUSED] > 0;

  *changed = !Within(inflow, fades ? s->inflow : s->data) || (facts[OUT_OF_BAND] > 0 && !tr->keeps_step);
  if (facts[EDITED] > 0)
    *changed = *changed || (tr->resumed ? facts[OUT_OF_REACH] > 0 : fades || facts[OUT_OF_DATA] > 0);
  if (*changed || facts[OUT_OF_REACH] > 0) PetscCall(JoinRanks(tr, &state));
  if (facts[OUT_OF_REACH] > 0 && facts[EDITED] == 0)
    PetscCall(
        LyapWarn(tr, LYAP_WARNING_RANGE,
                 "at t = %g the field spans %g to %g, but the equation keeps it within %g to %g. The steps are too "
                 "long for this method: use smaller ones, or the variant retimed with its own steps",
                 t, state.low, state.high, s->reachable.low, s->reachable.high));
  if (*changed) PetscCall(Survey(tr, t, WithHeadroom(state), WithHeadroom(inflow)));
  PetscCall(NoteSurveyedState(tr));
  PetscFunctionReturn(PETSC_SUCCESS);
}
