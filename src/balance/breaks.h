/* The times that steps must land on. */
#pragma once

#include "balanceimpl.h"

/* Times closer than this are one. */
static inline PetscReal BreakWidth(PetscReal t)
{
  return 16 * PETSC_MACHINE_EPSILON * fabs(t) + 1e-290;
}

/* Lowers *target to the next break after t, if that comes first. *jump says whether the target is a break. */
static inline PetscErrorCode BreakBefore(LyapBalance b, PetscReal t, PetscReal *target, PetscBool *jump)
{
  const PetscReal after = t + BreakWidth(t);

  PetscFunctionBegin;
  *jump = PETSC_FALSE;
  if (!b->equation.next_break) PetscFunctionReturn(PETSC_SUCCESS);
  if (!(b->next_break > after)) PetscCall(b->equation.next_break(after, &b->next_break, b->equation.break_ctx));
  PetscCheck(b->next_break > t, BalanceComm(b), PETSC_ERR_USER, "The next break after t = %.17g was given as %.17g", t,
             b->next_break);
  *jump = b->next_break <= *target + BreakWidth(*target);
  if (b->next_break < *target - BreakWidth(*target)) *target = b->next_break;
  PetscFunctionReturn(PETSC_SUCCESS);
}
