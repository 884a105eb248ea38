/* A steady state and its error. All is collective, and a failure is no error. */
#pragma once

#include "operating.h"

typedef struct {
  PetscBool   found;
  const char *method; /* in words: the one that found it */
  PetscInt    iterations;
  char        failure[256]; /* why none was found */
} SteadyOutcome;

/* It starts as zeros. */
typedef struct {
  OperatingPoint second; /* the same state on another grid */
  PetscReal      factor; /* an error is this times the difference from it; NaN if there is no state on that grid */
  PetscReal     *largest, *integral, *peak; /* of each unknown: of its error, and of its value */
  PetscReal     *size;                      /* the peak, or more if that is only rounding */
  PetscReal     *probe, *probe_error;
} SteadyErrors;

/* From the point's state as the guess, which it keeps if it finds none. It leaves the point linearised. */
PetscErrorCode SteadyFind(OperatingPoint *point, SteadyOutcome *outcome);
/* For a point that has been given another grid's steady state: the nearby one of its own, if there is one. An affine
   plant is only linearised. */
PetscErrorCode SteadyAdopt(OperatingPoint *point, PetscBool *found);

/* Of a point's steady state. Without `solve`, it only makes the second point and reads the probes, and the errors are
 * 0.
 */
PetscErrorCode SteadyErrorsCreate(OperatingPoint *point, PetscBool solve, SteadyErrors *errors);
PetscErrorCode SteadyErrorsDestroy(SteadyErrors *errors);
