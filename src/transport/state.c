/* The numbers that a restart needs besides the solution. */
#include "transportimpl.h"

enum {
  STATE_TIME,
  STATE_DT,
  STATE_STEPS,
  STATE_REJECTED,
  STATE_LAG,
  STATE_HAS_RULE,
  STATE_RULE
};
_Static_assert(STATE_RULE + LYAP_ADAPT_STATE_SIZE == LYAP_TRANSPORT_STATE_SIZE, "the state holds the adaptor's");

PetscErrorCode LyapTransportGetState(LyapTransport tr, PetscReal state[LYAP_TRANSPORT_STATE_SIZE])
{
  PetscBool rule;

  PetscFunctionBegin;
  PetscCall(LyapTransportSetUp(tr));
  PetscCall(PetscObjectTypeCompare((PetscObject)LyapTSAdapt(tr->ts), TSADAPTLYAPUNOV, &rule));
  PetscCall(PetscArrayzero(state, LYAP_TRANSPORT_STATE_SIZE));
  state[STATE_TIME]     = LyapTSTime(tr->ts);
  state[STATE_DT]       = LyapTSTimeStep(tr->ts);
  state[STATE_STEPS]    = (PetscReal)LyapTSSteps(tr->ts);
  state[STATE_REJECTED] = (PetscReal)LyapTSRejections(tr->ts);
  state[STATE_LAG]      = tr->lag;
  state[STATE_HAS_RULE] = rule;
  if (rule) PetscCall(TSAdaptLyapunovGetState(LyapTSAdapt(tr->ts), state + STATE_RULE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetState(LyapTransport tr, const PetscReal state[LYAP_TRANSPORT_STATE_SIZE])
{
  const TS ts = tr->ts;

  PetscFunctionBegin;
  PetscCall(LyapTransportSetUp(tr));
  PetscCheck(isfinite(state[STATE_TIME]) && state[STATE_DT] > 0 && state[STATE_STEPS] >= 0 &&
                 state[STATE_REJECTED] >= 0,
             LyapComm(tr), PETSC_ERR_ARG_WRONG, "The saved state is damaged: time %.6g, step size %.6g, step %.6g",
             state[STATE_TIME], state[STATE_DT], state[STATE_STEPS]);
  PetscCheck(PetscMax(state[STATE_STEPS], state[STATE_REJECTED]) < (PetscReal)PETSC_INT_MAX, LyapComm(tr),
             PETSC_ERR_ARG_OUTOFRANGE, "The saved step count %.6g needs a PETSc with 64-bit indices",
             state[STATE_STEPS]);
  LyapTSTime(ts) = LyapTSPrevTime(ts) = state[STATE_TIME];
  LyapTSTimeStep(ts) = tr->left_dt = state[STATE_DT];
  LyapTSSteps(ts)                  = (PetscInt)state[STATE_STEPS];
  LyapTSRejections(ts)             = (PetscInt)state[STATE_REJECTED];
  tr->lag                          = state[STATE_LAG];
  tr->resumed                      = PETSC_TRUE;
  LyapUpdateStepLimit(tr);
  PetscCall(TSRestartStep(ts));
  if (state[STATE_HAS_RULE] != 0) PetscCall(TSAdaptLyapunovSetState(LyapTSAdapt(ts), state + STATE_RULE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
