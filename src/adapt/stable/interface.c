/* The setters and getters of lyaptsstable.h. */
#include "stableimpl.h"

static PetscErrorCode Require(TSAdapt adapt, const TSAdapt_Stable **a)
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
  PetscCheck(lambda > 0 && lambda < 1, LyapComm(adapt), PETSC_ERR_ARG_OUTOFRANGE,
             "-ts_adapt_stable_lambda is %g, but it is a share of the rate of contraction: give a number between 0 and 1",
             lambda);
  LyapStableData(adapt)->lambda = lambda;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptStableGetLambda(TSAdapt adapt, PetscReal *lambda)
{
  const TSAdapt_Stable *a;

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
  const TSAdapt_Stable *a;

  PetscFunctionBegin;
  PetscCall(Require(adapt, &a));
  *statistics       = a->statistics;
  statistics->limit = a->memory.limit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An infinite limit or ceiling is stored as 0. */
PetscErrorCode TSAdaptStableGetState(TSAdapt adapt, PetscReal state[LYAP_STABLE_STATE_SIZE])
{
  const TSAdapt_Stable *a;

  PetscFunctionBegin;
  PetscCall(Require(adapt, &a));
  const LyapStableMemory     *m = &a->memory;
  const LyapStableStatistics *s = &a->statistics;
  const PetscReal             saved[LYAP_STABLE_STATE_SIZE] = {
      isfinite(m->limit) ? m->limit : 0, isfinite(m->ceiling) ? m->ceiling : 0, m->wanted, m->left, m->excess,
      m->tolerated, (PetscReal)m->wait, (PetscReal)m->last_wait, (PetscReal)m->reached, m->given_up,
      (PetscReal)s->tested, (PetscReal)s->untested, (PetscReal)s->cut, (PetscReal)s->rejected,
      (PetscReal)s->rejected_base, (PetscReal)s->evaluations};

  memcpy(state, saved, sizeof(saved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptStableSetState(TSAdapt adapt, const PetscReal state[LYAP_STABLE_STATE_SIZE])
{
  TSAdapt_Stable *a;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);
  a = LyapStableData(adapt);
  if (!a) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < LYAP_STABLE_STATE_SIZE; k++)
    PetscCheck(state[k] >= 0 && state[k] <= (k < 6 ? PETSC_MAX_REAL : k < 10 ? PETSC_INT_MAX - 1.0 : 1e18),
               LyapComm(adapt), PETSC_ERR_ARG_OUTOFRANGE,
               "Entry %d of the saved state of -ts_adapt_type stable is %g, which TSAdaptStableGetState() never gives",
               k, state[k]);
  a->memory     = (LyapStableMemory){state[0] > 0 ? state[0] : INFINITY, state[1] > 0 ? state[1] : INFINITY, state[2],
                                 state[3], state[4], state[5], (PetscInt)state[6], (PetscInt)state[7],
                                 (PetscInt)state[8], state[9] > 0};
  a->statistics = (LyapStableStatistics){(PetscInt64)state[10], (PetscInt64)state[11], (PetscInt64)state[12],
                                         (PetscInt64)state[13], (PetscInt64)state[14], (PetscInt64)state[15], 0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
