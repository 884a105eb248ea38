/* What kind of method the TS holds. */
#include "transportimpl.h"

PetscBool LyapIsImplicit(TSType type)
{
  const char *const types[] = {TSBEULER, TSCN, TSTHETA, TSALPHA, TSBDF, TSARKIMEX, TSROSW, "dirk"};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(types); k++)
    if (!strcasecmp(type, types[k])) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Whether anything on this rank could look at the state between two steps. */
PetscBool LyapHasHooks(LyapTransport tr)
{
  const TS ts = tr->ts;

  return tr->host_poststep || ts->numbermonitors || ts->event || ts->prestep || ts->prestage || ts->poststage ||
         ts->postevaluate || ts->functiondomainerror || ts->trajectory || LyapTSKeptTimes(ts) || LyapTSCountsItself(ts);
}

PetscErrorCode LyapFindScheme(LyapTransport tr)
{
  const PetscObject ts = (PetscObject)tr->ts;
  PetscBool         smallgain, is_explicit;
  LyapVariant       variant;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare(ts, TSSMALLGAIN, &smallgain));
  PetscCall(PetscObjectTypeCompareAny(ts, &is_explicit, TSRK, TSEULER, TSSSP, TSGLEE, ""));
  PetscCheck(smallgain || is_explicit || LyapIsImplicit(ts->type_name), LyapComm(tr), PETSC_ERR_SUP,
             "The transport problem does not run with -ts_type %s: use smallgain, rk, euler, ssp, glee, beuler, cn, "
             "theta, alpha, bdf, arkimex or rosw",
             ts->type_name);
  tr->scheme = is_explicit ? LYAP_SCHEME_EXPLICIT : LYAP_SCHEME_IMPLICIT;
  if (!smallgain) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSSmallGainGetVariant(tr->ts, &variant));
  if (variant == LYAP_VARIANT_SWEEP) tr->scheme = LYAP_SCHEME_SWEEP;
  else tr->scheme = variant == LYAP_VARIANT_LITERAL ? LYAP_SCHEME_LITERAL : LYAP_SCHEME_RETIMED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the method adapts its steps to an estimate of its error. */
PetscBool LyapControlsError(LyapTransport tr)
{
  const char *type = tr->ts->default_adapt_type;

  return LyapUsesPetscMethod(tr) && !tr->fixed && type && strcmp(type, TSADAPTNONE) != 0;
}
