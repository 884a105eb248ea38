/* The error of a field at one time. */
#pragma once

#include "reference.h"

/* The same on every rank. */
typedef struct {
  ReferenceKind against; /* REFERENCE_NONE for an estimate */
  PetscReal     max, l1;
  PetscReal     min_x, max_x;           /* the range of the field */
  PetscReal     low, high;              /* that of the reference, or INFINITY and -INFINITY */
  PetscReal     min_probed, max_probed; /* that of the field at the same points */
  PetscReal     points;                 /* compared */
} Accuracy;

/* Whether the reference is likely to be known at all times of the run. If not, it is dropped. Not collective. */
PetscErrorCode AccuracyCanBeMeasured(const Simulation *sim, Reference *reference, PetscBool *can);
/* estimate is the library's. `frames` such measurements together take about as long as a small solve. Collective. */
PetscErrorCode AccuracyMeasure(const Simulation *sim, PetscInt field, const Reference *reference, PetscReal t,
                               PetscReal estimate, double frames, Accuracy *accuracy);
