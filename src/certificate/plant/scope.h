/* Which plants a certificate can cover. Nothing here communicates. */
#pragma once

#include "model/flowsheet.h"
#include "range.h"

/* Why the small-gain condition does not apply, in words; or NULL if it does. */
const char *ScopeObstacle(const Flowsheet *sheet);
/* Whether a rate depends on at() between the ends of a line. */
PetscBool ScopeReadsInside(const Flowsheet *sheet);
/* A range for each signal that holds in all states from the time t on. */
void ScopeBoundSignals(const Flowsheet *sheet, PetscReal t, LyapRange signal[]);
/* Whether a region's input changes with the unknowns. */
PetscBool ScopeInputMoves(const Flowsheet *sheet, const Region *region, PetscInt input);
/* Whether the slopes of an affine plant change with time, from t on. */
PetscErrorCode ScopeSlopesUseTime(const Flowsheet *sheet, PetscReal t, PetscBool *uses);

static inline PetscBool FormulaUses(Expression e, PetscInt variable)
{
  PetscBool uses = PETSC_FALSE;

  return e && !ExpressionUses(e, variable, &uses) && uses;
}
