/* What kind of method the TS holds. */
#include "transportimpl.h"

PetscErrorCode LyapGetScheme(LyapTransport tr, PetscBool *smallgain, LyapVariant *variant)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)tr->ts, TSSMALLGAIN, smallgain));
  if (*smallgain && variant) PetscCall(TSSmallGainGetVariant(tr->ts, variant));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
