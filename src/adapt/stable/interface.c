/* The setters and getters of lyaptsstable.h. */
#include "stableimpl.h"

static PetscErrorCode Require(TSAdapt adapt, TSAdapt_Stable **a)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  *a = LyapStableData(adapt);
  PetscCheck(*a, LyapComm(adapt), PETSC_ERR_ARG_WRONG, "The TSAdapt is not of type stable");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptStableSetLambda(TSAdapt adapt, PetscReal lambda)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  if (!LyapStableData(adapt)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(
      lambda > 0 && lambda < 1, LyapComm(adapt), PETSC_ERR_ARG_OUTOFRANGE,
      "-ts_adapt_stable_lambda is %g, but it is a share of the rate of contraction: give a number between 0 and 1",
      lambda);
  LyapStableData(adapt)->lambda = lambda;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptStableGetLambda(TSAdapt adapt, PetscReal *lambda)
{
  TSAdapt_Stable *a;

  PetscFunctionBegin;
  PetscCall(Require(adapt, &a));
  *lambda = a->lambda;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptStableSetBase(TSAdapt adapt, TSAdaptType type)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  if (LyapStableData(adapt)) PetscCall(LyapBaseSetType(adapt, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptStableSetWeights(TSAdapt adapt, Vec weights)
{
  TSAdapt_Stable *a;
  PetscReal       smallest, sum;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  a = LyapStableData(adapt);
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  if (weights) {
    PetscCall(VecMin(weights, NULL, &smallest));
    PetscCall(VecNorm(weights, NORM_1, &sum));
    PetscCheck(smallest >= 0 && sum > 0 && isfinite(sum), LyapComm(adapt), PETSC_ERR_ARG_OUTOFRANGE,
               "The weights of -ts_adapt_type stable have the smallest entry %g and the norm %g: they must be finite, "
               "not negative and not all zero",
               smallest, sum);
  }
  PetscCall(PetscObjectReference((PetscObject)weights));
  PetscCall(VecDestroy(&a->weights));
  a->weights = weights;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptStableSetQuiet(TSAdapt adapt, PetscBool quiet)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  if (LyapStableData(adapt)) LyapStableData(adapt)->quiet = quiet;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptStableSetMonitor(TSAdapt adapt, LyapStableMonitorFn *monitor, void *ctx)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  if (!LyapStableData(adapt)) PetscFunctionReturn(PETSC_SUCCESS);
  LyapStableData(adapt)->monitor     = monitor;
  LyapStableData(adapt)->monitor_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptStableGetStatistics(TSAdapt adapt, LyapStableStatistics *statistics)
{
  TSAdapt_Stable *a;

  PetscFunctionBegin;
  PetscCall(Require(adapt, &a));
  *statistics       = a->statistics;
  statistics->limit = a->memory.limit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The saved state: real numbers, then integers, then counts. */
enum {
  REALS    = 8,
  INTEGERS = 7,
  COUNTS   = LYAP_STABLE_STATE_SIZE - REALS - INTEGERS
};

typedef struct {
  PetscReal  *reals[REALS];
  PetscInt   *integers[INTEGERS];
  PetscInt64 *counts[COUNTS];
} Layout;

static Layout LayOut(LyapStableMemory *m, LyapStableStatistics *s)
{
  return (Layout){
      {&m->limit, &m->ceiling, &m->wanted, &m->left, &m->alarm.excess[0], &m->alarm.excess[1], &m->alarm.tolerated,
       &m->alarm.calm},
      {&m->alarm.pause, &m->alarm.violent, &m->alarm.surveyed, &m->wait, &m->last_wait, &m->reached, &m->given_up},
      {&s->tested, &s->untested, &s->cut, &s->rejected, &s->rejected_base, &s->evaluations}};
}

/* The largest finite number stands for infinity. */
PetscErrorCode TSAdaptStableGetState(TSAdapt adapt, PetscReal state[LYAP_STABLE_STATE_SIZE])
{
  TSAdapt_Stable *a;
  Layout          layout;

  PetscFunctionBegin;
  PetscCall(Require(adapt, &a));
  layout = LayOut(&a->memory, &a->statistics);
  for (int k = 0; k < REALS; k++) *state++ = fmin(*layout.reals[k], PETSC_MAX_REAL);
  for (int k = 0; k < INTEGERS; k++) *state++ = (PetscReal)*layout.integers[k];
  for (int k = 0; k < COUNTS; k++) *state++ = (PetscReal)*layout.counts[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptStableSetState(TSAdapt adapt, const PetscReal state[LYAP_STABLE_STATE_SIZE])
{
  TSAdapt_Stable *a;
  Layout          layout;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  a = LyapStableData(adapt);
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < LYAP_STABLE_STATE_SIZE; k++) {
    const PetscReal most =
        k < REALS ? PETSC_MAX_REAL : fmin(k < REALS + INTEGERS ? (PetscReal)PETSC_INT_MAX : INFINITY, 1e18);

    PetscCheck(state[k] >= 0 && state[k] <= most && (k > 1 || state[k] > 0), LyapComm(adapt), PETSC_ERR_ARG_OUTOFRANGE,
               "Entry %d of the saved state of -ts_adapt_type stable is %g, which TSAdaptStableGetState() never gives",
               k, state[k]);
  }
  layout = LayOut(&a->memory, &a->statistics);
  for (int k = 0; k < REALS; k++) *layout.reals[k] = state[k] == PETSC_MAX_REAL ? INFINITY : state[k];
  for (int k = 0; k < INTEGERS; k++) *layout.integers[k] = (PetscInt)state[REALS + k];
  for (int k = 0; k < COUNTS; k++) *layout.counts[k] = (PetscInt64)state[REALS + INTEGERS + k];
  PetscFunctionReturn(PETSC_SUCCESS);
}
