/* Follows x' = b(x, z) x along the characteristics z' = c(z). Times are travel times from z = 0. Not collective. */
#pragma once

#include "model.h"

#define MOST_B_BREAKS 1024

typedef struct {
  const Model *model;
  PetscReal   *arrival; /* when the speed varies: the travel time to evenly spaced places */
  PetscBool    uses_z;  /* whether b does */
  PetscInt     breaks;
  PetscReal    break_z[MOST_B_BREAKS + 2]; /* 0, the jumps and narrow features of b, and the length */
} Characteristics;

/* A value x, to be carried from the time `now` to the time `end`. */
typedef struct {
  PetscReal now, end, x;
} Parcel;

PetscErrorCode CharacteristicsCreate(const Model *model, Characteristics *c);
/* Makes steps land on the breaks that b has in z for low <= x <= high. */
PetscErrorCode CharacteristicsFindBreaks(Characteristics *c, PetscReal low, PetscReal high);
PetscErrorCode CharacteristicsDestroy(Characteristics *c);
PetscReal      CharacteristicsTime(const Characteristics *c, PetscReal z);
PetscReal      CharacteristicsPlace(const Characteristics *c, PetscReal time);
/* Replaces each x by its value at the end, or by NaN if it cannot be followed. */
PetscErrorCode CharacteristicsFollow(const Characteristics *c, PetscInt n, Parcel parcels[]);
