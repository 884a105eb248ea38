/* Bounds by interval arithmetic, which nothing can hide from between samples. They need typed terms: where a host's
   callback takes part, the samples stand. Nothing here communicates. */
#pragma once

#include "slopes.h"

/* A quantity's value, its slope by a variable, or neither; plus a multiple of the speed of field q.index. */
typedef struct {
  enum {
    ENCLOSE_VALUE,
    ENCLOSE_SLOPE,
    ENCLOSE_SPEED_ALONE
  } what;
  Quantity  q;
  PetscInt  variable;
  int       direction;
  PetscReal times_speed;
} Enclosed;

PetscBool EnclosedIsTyped(const Equation *equation, Enclosed target);
/* Widens *range, which holds samples or is empty, to all values at the reach's times and states, and in the
   part *z of a line, or in the whole domain if that is NULL. */
PetscErrorCode Enclose(const Reach *reach, Enclosed target, const LyapRange *z, LyapRange *range);
/* SlopeSample(), and at a single point of an inflow, or for a slope that ignores z, Enclose() too. */
PetscErrorCode SlopeBound(Reach *reach, Quantity q, PetscInt variable, const LyapPoints *at, LyapRange slope[]);
