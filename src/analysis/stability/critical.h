/* The values of a parameter at which a steady state gains or loses its stability. All is collective. */
#pragma once

#include "branch.h"
#include "spectrum.h"
#include "steady.h"

#define MOST_CROSSINGS 8

typedef enum {
  CROSSING_FOLD,       /* a real eigenvalue, where the branch turns back */
  CROSSING_BRANCHING,  /* a real eigenvalue, where it goes on */
  CROSSING_HOPF,       /* a complex pair */
  CROSSING_SHORT_WAVES /* the limit at high frequency */
} CrossingKind;

typedef struct {
  CrossingKind kind;
  PetscReal    value, error, frequency;
  PetscBool    loses; /* its stability, on the way along the branch */
} Crossing;

/* It starts as zeros. */
typedef struct {
  SteadyOutcome start;
  PetscReal     from; /* the end of the range at which that was found */
  PetscInt      crossings;
  Crossing      crossing[MOST_CROSSINGS];
  PetscInt      samples, undecided; /* states on the branch, and those without a verdict */
  PetscReal    *table;              /* for each: the parameter, the largest real part, and the probes */
  const char   *halt;               /* why the branch was left within the range, or NULL */
} Critical;

/* Follows the branch that the point's state leads to at the start of the range, or else at its end, until it leaves the
   range. The point is left at the first crossing, or else at the start, and so is the parameter. */
PetscErrorCode CriticalFind(OperatingPoint *point, const ParameterRange *range, Critical *critical);
PetscErrorCode CriticalDestroy(Critical *critical);
