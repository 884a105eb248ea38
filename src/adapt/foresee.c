#include "foresee.h"
#include "lyapunovimpl.h"

PetscBool LyapAdaptWouldAccept(TSAdapt adapt, PetscReal h)
{
  const TSAdapt_Lyapunov *a = LyapData(adapt);

  if (!a) return PETSC_TRUE;
  if (!a->offered || a->memory.stall != 0) return PETSC_FALSE;
  return PetscMax(a->offer.V, a->offer.Vnext) < a->floor * a->memory.Vmax || LyapJudge(&a->offer, a->lambda, h).holds;
}
