/* Bounds, node by node, on how fast advection and reaction can raise a field's energy, in any dimension. */
#pragma once

#include "slopes.h"

/* The weight exp(-2 mu z) along one direction. */
typedef struct {
  int       direction;
  PetscReal mu;
} Exponential;

/* The times at which the speeds are at their extremes. */
typedef struct {
  int       count;
  PetscReal time[6];
} Instants;

typedef struct {
  LyapRange speed[3];
  /* With V = (1/2) sum of m exp(-2 mu z) x^2 for each field, the terms of L_f V in this field alone are at most
     2 V slope[field].high plus the energy that enters. The others are the slopes of its reaction. */
  LyapRange slope[LYAP_MAX_FIELDS];
} NodalBounds;

/* Both are collective. *slowest is the speed nearest to 0 along a direction, or 0 if it has both signs. */
PetscErrorCode NodalSlowest(const Reach *reach, const Instants *instants, PetscInt field, int direction,
                            PetscReal *slowest);
PetscErrorCode NodalBound(Reach *reach, const Instants *instants, PetscInt field, Exponential weight,
                          NodalBounds *bounds);
