/* What an adaptor drops between solves. */
#include "parts.h"

void LyapForget(TSAdapt adapt)
{
  LyapAdaptor *a = LyapAdaptData(adapt);

  a->statistics = (LyapStatistics){.min_margin = INFINITY};
  if (a->type->forget) a->type->forget(adapt);
}

PetscErrorCode LyapAdaptorReset(TSAdapt adapt)
{
  LyapAdaptor *a = LyapAdaptData(adapt);

  PetscFunctionBegin;
  if (a->guarded) PetscFunctionReturn(PETSC_SUCCESS); /* arkimex destroys a clone that shares the adaptor */
  PetscCall(VecDestroy(&a->old));
  for (int k = 0; k < LYAP_WORK_VECTORS; k++) PetscCall(VecDestroy(&a->work[k]));
  PetscCall(LyapMassDestroy(&a->mass));
  if (a->base) PetscCall(TSAdaptReset(a->base));
  if (a->type->forget)
    a->type->forget(adapt); /* the statistics stay: a host that changes its mesh goes on with its solve */
  a->step        = (LyapCurrentStep){.cap = INFINITY};
  a->field_error = 0;
  a->edits       = (LyapEdits){0};
  if (a->type->reset) PetscCall(a->type->reset(adapt));
  PetscFunctionReturn(PETSC_SUCCESS);
}
