/* The rule's side of the contract in offer.h. */
#include "lyapunovimpl.h"
#include "offer.h"

static TSAdapt_Lyapunov *Owned(TSAdapt adapt, const void *owner)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  return a && a->function.f && a->function.ctx == owner ? a : NULL;
}

void LyapAdaptOffer(TSAdapt adapt, const void *owner, PetscReal V, PetscReal LfV, PetscReal supply, PetscReal Vnext)
{
  TSAdapt_Lyapunov *a = Owned(adapt, owner);

  if (!a) return;
  a->offer =
      (LyapMeasure){.V = V, .LfV = LfV, .supply = supply, .Vnext = Vnext, .noise = 16 * PETSC_MACHINE_EPSILON * V};
  a->offered = PETSC_TRUE;
  if (a->supply.ctx != owner) a->offer.supply = 0;
}

PetscBool LyapAdaptWouldAccept(TSAdapt adapt, PetscReal h)
{
  const TSAdapt_Lyapunov *a = LyapData(adapt);
  LyapVerdict             v;

  if (!a) return PETSC_TRUE;
  if (!a->offered || !a->guarded || a->base || (a->supply.f && a->supply.ctx != a->function.ctx)) return PETSC_FALSE;
  v = LyapJudge(&a->offer, a->lambda, h);
  return LyapDecide(adapt, a->guarded, h, &a->offer, &v) < LYAP_RETRY;
}

PetscBool LyapAdaptIgnoresState(TSAdapt adapt, TS ts, const void *owner)
{
  const TSAdapt_Lyapunov *a = Owned(adapt, owner);

  if (!a) return !adapt->checkstage && !strcmp(((PetscObject)adapt)->type_name, TSADAPTNONE);
  return a->guarded == ts && !a->host_check && !a->base && !a->monitor && !a->test_gradient && !a->cap.f &&
         a->step.cap == INFINITY && (!a->supply.f || a->supply.ctx == owner);
}

PetscInt LyapAdaptWait(TSAdapt adapt)
{
  return LyapData(adapt) ? PetscMax(LyapData(adapt)->memory.wait, 0) : 0;
}

PetscBool LyapAdaptHasDefaultFunction(TSAdapt adapt)
{
  const TSAdapt_Lyapunov *a = LyapData(adapt);

  if (!a || a->function.f || a->weights || a->P || a->equilibrium || a->files.value != 0) return PETSC_FALSE;
  for (int k = 0; k < LYAP_FILES; k++)
    if (a->files.name[k]) return PETSC_FALSE;
  return PETSC_TRUE;
}

void LyapAdaptDisown(TSAdapt adapt, const void *owner)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  if (!a) return;
  if (a->function.ctx == owner) a->function.f = a->derivative.f = NULL;
  if (a->supply.ctx == owner) a->supply.f = NULL;
}

void LyapAdaptSuggestFloor(TSAdapt adapt, PetscReal share)
{
  if (LyapData(adapt) && !LyapData(adapt)->floor_set) LyapData(adapt)->floor = share;
}
