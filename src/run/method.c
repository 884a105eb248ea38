#include "method.h"
#include "adapt/methods.h"
#include <lyapts.h>

/* *detail is NULL for a type that has no variants. */
static PetscErrorCode GetType(TS ts, const char **type, const char **detail)
{
  LyapVariant variant;

  PetscFunctionBegin;
  *detail = NULL;
  PetscCall(TSGetType(ts, type));
  if (!strcmp(*type, TSSMALLGAIN)) {
    PetscCall(TSSmallGainGetVariant(ts, &variant));
    *detail = LyapVariants[variant];
  } else PetscCall(LyapGetSubtype(ts, detail));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MethodGetName(TS ts, char name[64])
{
  const char *type, *detail;

  PetscFunctionBegin;
  PetscCall(GetType(ts, &type, &detail));
  PetscCall(PetscSNPrintf(name, 64, "%s%s%s", type, detail ? " " : "", detail ? detail : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MethodKeep(TS ts, Settings *settings)
{
  const char  *type, *detail;
  char         name[64];
  LyapProposal proposal;
  PetscReal    lambda;
  TSAdapt      adapt;

  PetscFunctionBegin;
  PetscCall(GetType(ts, &type, &detail));
  PetscCall(SettingsKeep(settings, "ts_type", type));
  PetscCall(PetscSNPrintf(name, sizeof(name), "ts_%s_%s", type, strcmp(type, TSSMALLGAIN) != 0 ? "type" : "variant"));
  if (detail) PetscCall(SettingsKeep(settings, name, detail));
  PetscCall(TSGetAdapt(ts, &adapt));
  PetscCall(TSAdaptGetType(adapt, &type));
  PetscCall(SettingsKeep(settings, "ts_adapt_type", type));
  if (strcmp(type, TSADAPTLYAPUNOV) != 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSAdaptLyapunovGetLambda(adapt, &lambda));
  PetscCall(TSAdaptLyapunovGetProposal(adapt, &proposal));
  PetscCall(SettingsKeepNumber(settings, "ts_adapt_lyapunov_lambda", lambda));
  PetscCall(SettingsKeep(settings, "ts_adapt_lyapunov_proposal", LyapProposals[proposal]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
