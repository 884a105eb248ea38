/* The shared part of an adaptor's creation, options and destruction. */
#include "adaptor.h"

PetscErrorCode LyapAdaptorCreate(TSAdapt adapt, const LyapAdaptorType *type)
{
  LyapAdaptor *a = LyapAdaptData(adapt);

  PetscFunctionBegin;
  a->type                   = type;
  a->step.cap               = INFINITY;
  LyapAdaptOp(adapt, reset) = LyapAdaptorReset;
  LyapForget(adapt);
  PetscCall(LyapGuard(adapt, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapAdaptorDestroy(TSAdapt adapt)
{
  LyapAdaptor *a = LyapAdaptData(adapt);

  PetscFunctionBegin;
  PetscCall(LyapAdaptorReset(adapt));
  if (LyapAdaptStageCheck(adapt) == LyapCheckStage) LyapAdaptStageCheck(adapt) = a->host_check;
  PetscCall(TSAdaptDestroy(&a->base));
  PetscCall(PetscFree(a->base_type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TS LyapOptionsTS(LyapOptionItems PetscOptionsObject)
{
  const PetscObject owner = LyapOptionItemsOwner(PetscOptionsObject);

  return owner && LyapObjectClass(owner) == TS_CLASSID ? (TS)owner : NULL;
}

PetscErrorCode LyapAdaptorJoinFromOptions(TSAdapt adapt, LyapOptionItems PetscOptionsObject)
{
  LyapAdaptor *a  = LyapAdaptData(adapt);
  const TS     ts = LyapOptionsTS(PetscOptionsObject);

  PetscFunctionBegin;
  if (!ts) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LyapObjectHasOption(ts, LYAP_MAX_REJECT_OPTION, &a->own_limit));
  PetscCall(LyapGuard(adapt, ts));
  PetscCall(LyapBaseSetUp(adapt, ts));
  if (a->base) PetscTryTypeMethod(a->base, setfromoptions, PetscOptionsObject);
  PetscFunctionReturn(PETSC_SUCCESS);
}
