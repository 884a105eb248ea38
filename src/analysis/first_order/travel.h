/* Travel times from z = 0 along z' = c(z) > 0, and the places that they reach. Only TravelCreate() is collective. */
#pragma once

#include "model/model.h"

typedef struct {
  LyapModel  model;
  PetscReal  speed;
  PetscReal *arrival; /* when the speed varies: the travel time to evenly spaced places */
} Travel;

PetscErrorCode TravelCreate(LyapModel model, Travel *travel);
PetscErrorCode TravelDestroy(Travel *travel);
PetscReal      TravelTimeTo(const Travel *travel, PetscReal z);
PetscReal      TravelPlace(const Travel *travel, PetscReal time);

/* A term of the first-order equation that has one variable, z or t, at n values of that. */
static inline PetscErrorCode CurveEvaluate(const Coefficient *c, PetscInt n, const PetscReal s[], PetscReal values[])
{
  const PetscReal *variables[VARIABLE_T + 1];

  variables[VARIABLE_Z] = variables[VARIABLE_T] = s;
  return CoefficientEvaluate(c, n, variables, values);
}

/* Its first break in (s, end), or end. */
static inline PetscErrorCode CurveNextBreak(const Coefficient *c, PetscInt variable, PetscReal s, PetscReal end,
                                            PetscReal spacing, PetscReal *next)
{
  *next = c->table.rows && s < end ? SeriesNextBreak(&c->table, s, end) : end;
  return c->formula && s < end ? ExpressionNextBreak(c->formula, variable, NULL, NULL, s, end, spacing, next)
                               : PETSC_SUCCESS;
}
