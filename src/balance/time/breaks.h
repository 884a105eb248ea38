/* The times that steps must land on. */
#pragma once

#include "integration.h"

/* Times closer than this are one. */
static inline PetscReal BreakWidth(PetscReal t)
{
  return 16 * PETSC_MACHINE_EPSILON * fabs(t) + 1e-290;
}

/* Lowers *target to the next break after t, if that comes first. *jump says whether the target is a break. */
static inline PetscErrorCode BreakBefore(Integration *run, PetscReal t, PetscReal *target, PetscBool *jump)
{
  const PetscReal after = t + BreakWidth(t);

  PetscFunctionBegin;
  *jump = PETSC_FALSE;
  if (!run->equation->next_break) PetscFunctionReturn(PETSC_SUCCESS);
  if (!(run->next_break > after))
    PetscCall(run->equation->next_break(after, &run->next_break, run->equation->break_ctx));
  PetscCheck(run->next_break > t, run->comm, PETSC_ERR_USER, "The next break after t = %.17g was given as %.17g", t,
             run->next_break);
  *jump = run->next_break <= *target + BreakWidth(*target);
  if (run->next_break < *target - BreakWidth(*target)) *target = run->next_break;
  PetscFunctionReturn(PETSC_SUCCESS);
}
