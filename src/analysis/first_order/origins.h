/* The initial profile and the inflow as one function of s, the time at which a characteristic passes the inlet, counted
   from the start of the run. For s < 0 it starts inside the domain. Not collective. */
#pragma once

#include "travel.h"

#define MOST_BREAKS 2048 /* of the profile, and again of an inflow formula */

typedef struct {
  const Travel *travel;
  PetscReal     start;
  PetscInt      count;
  PetscReal    *breaks; /* ascending in s */
  PetscBool    *narrow; /* whether the piece from this break to the next is a feature that points would miss */
} Origins;

/* For a run from the time start to end, and points that are `spacing` apart in s. */
PetscErrorCode OriginsCreate(const Travel *c, PetscReal start, PetscReal end, PetscReal spacing, Origins *origins);
PetscErrorCode OriginsDestroy(Origins *origins);
/* If a narrow feature overlaps (a, b), the number of breaks in there, with the first of them in *first. Otherwise 0. */
PetscInt OriginsFindFeature(const Origins *origins, PetscReal a, PetscReal b, const PetscReal **first);
/* Over a <= s <= b, on one side of 0. The profile must be a formula. */
PetscErrorCode OriginsMean(const Origins *origins, PetscReal a, PetscReal b, PetscReal *mean);
