/* What the options ask of a run, on any engine. */
#pragma once

#include "balance/mesh/mesh.h"

typedef struct {
  GridChoice grid;      /* as given */
  PetscReal  tolerance; /* -error, or 0 */
  PetscBool  relative;  /* that is a share of each one's own peak */
  PetscBool  of_probes; /* and is asked of the probes alone */
  PetscBool  check;     /* a second run finds the errors that no reference tells */
  PetscInt64 frames;
  PetscBool  may_stop; /* before its end, to be resumed */
} Goal;

/* For a field, state or probe of that peak. */
static inline PetscReal GoalTolerance(const Goal *goal, PetscReal size)
{
  return goal->tolerance * (goal->relative ? size : 1);
}
