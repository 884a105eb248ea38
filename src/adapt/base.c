/* The error controller that the rule wraps. It works with the outer adaptor's settings. */
#include "lyapunovimpl.h"

const char *LyapBaseType(const TSAdapt_Lyapunov *a, TS ts)
{
  if (a->base_type) return a->base_type;
  return ts->default_adapt_type ? ts->default_adapt_type : TSADAPTNONE;
}

/* Leaves a->base NULL for the type none. */
PetscErrorCode LyapBaseSetUp(TSAdapt adapt, TS ts)
{
  TSAdapt_Lyapunov *a    = LyapData(adapt);
  const char       *type = LyapBaseType(a, ts);

  PetscFunctionBegin;
  if (!strcmp(type, TSADAPTNONE)) {
    PetscCall(TSAdaptDestroy(&a->base));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!a->base) {
    PetscCall(TSAdaptCreate(LyapComm(adapt), &a->base));
    PetscCall(PetscObjectIncrementTabLevel((PetscObject)a->base, (PetscObject)adapt, 1));
  }
  PetscCall(TSAdaptSetType(a->base, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* *next is infinite if the controller has no opinion. */
PetscErrorCode LyapBaseChoose(TSAdapt adapt, TS ts, PetscReal h, PetscInt *scheme, PetscReal *next, PetscBool *accept,
                              PetscReal wlte[3])
{
  TSAdapt base = LyapData(adapt)->base;

  PetscFunctionBegin;
  if (!base) {
    *accept = PETSC_TRUE;
    *next   = INFINITY;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  base->candidates            = adapt->candidates;
  base->always_accept         = adapt->always_accept;
  base->safety                = adapt->safety;
  base->reject_safety         = adapt->reject_safety;
  base->clip[0]               = adapt->clip[0];
  base->clip[1]               = adapt->clip[1];
  base->dt_min                = adapt->dt_min;
  base->dt_max                = adapt->dt_max;
  base->ignore_max            = adapt->ignore_max;
  base->glee_use_local        = adapt->glee_use_local;
  base->wnormtype             = adapt->wnormtype;
  base->timestepjustdecreased = adapt->timestepjustdecreased;
  PetscUseTypeMethod(base, choose, ts, h, scheme, next, accept, &wlte[0], &wlte[1], &wlte[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
