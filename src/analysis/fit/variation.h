/* The linear equation of the sensitivities s = dx/dp along a course, and one step of it:

       dw/dt = J s + dF/dp,      w = M s + dm/dp.

   Its coefficients are the formulas' derivatives at the course's dense output. All is collective. */
#pragma once

#include "analysis/plant/course.h"
#include "plant/jacobian/tangent.h"
#include "plant/time/storage.h"

#define VARIATION_STAGES 10

/* Its arrays hold one of the plant's for each free parameter in turn. It starts as zeros. */
typedef struct {
  Course    *course;
  Tangent   *tangent;
  Storage   *storage; /* NULL if nothing is stored */
  PetscInt   parameters;
  PetscReal  from, to; /* the terms are evaluated within these times of the course's last step */
  PetscReal *w;        /* at the start of a step */
  PetscReal *next, *s; /* w and s at its end */
  PetscReal *error;    /* of that s */

  PetscReal *rate[VARIATION_STAGES];
  PetscReal *x, *work[2]; /* each for one parameter */
  PetscReal *unit;        /* of each unknown */
  PetscReal  dp[MAX_REGION_INPUTS];
} VariationWork;

PetscErrorCode VariationCreate(Course *course, VariationWork *v);
PetscErrorCode VariationDestroy(VariationWork *v);
/* Takes the tangent at a time of the course's last step, and leaves that state in x. */
PetscErrorCode VariationMoveTo(VariationWork *v, PetscReal t);
/* Sets s from w there, as an implicit Euler step of h does. */
PetscErrorCode VariationRelax(VariationWork *v, PetscReal h);
/* Fills next and s, and the error, which is of the fourth power of h. A storage needs `implicit`. */
PetscErrorCode VariationStep(VariationWork *v, PetscReal t, PetscReal h, PetscBool implicit);

/* Parameter k's part of an array; and the change of that parameter alone. */
static inline PetscReal *VariationPart(const VariationWork *v, PetscReal array[], PetscInt k)
{
  return array + (size_t)k * (size_t)v->course->plant->size;
}

static inline const PetscReal *VariationDirection(VariationWork *v, PetscInt k)
{
  for (PetscInt j = 0; j < v->parameters; j++) v->dp[j] = j == k;
  return v->dp;
}
