/* A high order undershoots beside a steep front, and a rate such as -k x^2 or -x/(K + x) lets that run away, although
   the equation keeps the unknown from falling below 0. The terms see such an unknown as max(x, 0), for as long as the
   equation does keep it. The exact solution is the same, and so is the mass that the terms exchange. Functions that
   return an error code are collective. */
#pragma once

#include "accuracy.h"

/* 1 or 0, as numbers for a restart. */
typedef struct {
  PetscReal kept;      /* it has started at or above 0, and nothing has yet pushed it below */
  PetscReal runs_away; /* an undershoot would */
} UnknownSign;

typedef struct {
  const StepAccuracy *accuracy;
  UnknownSign        *unknown;
  PetscReal          *low;    /* Patch.low as it was found */
  PetscReal          *signal; /* scratch */
  PetscInt            fields; /* that are floored */
} PlantSigns;

PetscErrorCode SignsCreate(const StepAccuracy *accuracy, PlantSigns *signs);
PetscErrorCode SignsDestroy(PlantSigns *signs);
/* For the first state, once the unknowns have their sizes and Plant.signal is that state's. */
PetscErrorCode SignsChoose(PlantSigns *signs, PetscReal t, const PetscReal x[]);
/* Tells the terms. */
void SignsPublish(PlantSigns *signs);
/* With Plant.signal as it is at time t, frees the unknowns that do fall. *freed says whether the terms have changed. */
PetscErrorCode SignsVerify(PlantSigns *signs, PetscReal t, PetscBool *freed);
