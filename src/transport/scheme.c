/* What kind of method the TS holds. */
#include "transportimpl.h"

/* Whether anything on this rank could look at the state between two steps. */
PetscBool LyapHasHooks(LyapTransport tr)
{
  const TS ts = tr->ts;

  return tr->host_poststep || LyapTSMonitorCount(ts) || LyapTSEvent(ts) || LyapTSPreStep(ts) || LyapTSPreStage(ts) ||
         LyapTSPostStage(ts) || LyapTSPostEvaluate(ts) || LyapTSDomainCheck(ts) || LyapTSTrajectory(ts) ||
         LyapTSKeptTimes(ts) || LyapTSCountsItself(ts);
}

PetscErrorCode LyapFindScheme(LyapTransport tr)
{
  const PetscObject ts = (PetscObject)tr->ts;
  PetscBool         smallgain;
  LyapVariant       variant;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare(ts, TSSMALLGAIN, &smallgain));
  tr->method = LyapMethodOfType(LyapObjectType(ts));
  PetscCheck(smallgain || tr->method, LyapComm(tr), PETSC_ERR_SUP,
             "The transport problem does not run with -ts_type %s: use smallgain, rk, euler, ssp, glee, beuler, cn, "
             "theta, alpha, bdf, arkimex or rosw",
             LyapObjectType(ts));
  tr->scheme = LyapMethodIs(tr->method, LYAP_IMPLICIT) ? LYAP_SCHEME_IMPLICIT : LYAP_SCHEME_EXPLICIT;
  if (!smallgain) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSSmallGainGetVariant(tr->ts, &variant));
  if (variant == LYAP_VARIANT_SWEEP) tr->scheme = LYAP_SCHEME_SWEEP;
  else tr->scheme = variant == LYAP_VARIANT_LITERAL ? LYAP_SCHEME_LITERAL : LYAP_SCHEME_RETIMED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the method adapts its steps to an estimate of its error. */
PetscBool LyapControlsError(LyapTransport tr)
{
  return LyapUsesPetscMethod(tr) && !tr->fixed && strcmp(LyapTSDefaultAdaptType(tr->ts), TSADAPTNONE) != 0;
}
