/* The rightmost eigenvalues of the equation about a steady state, and the verdict on its stability. They come from
   grids of their own, so they do not depend on the run's. All is collective. */
#pragma once

#include "waves/tail.h"

typedef enum {
  VERDICT_STABLE,
  VERDICT_UNSTABLE,
  VERDICT_UNDECIDED
} Verdict;

typedef struct {
  double complex value;      /* of a complex pair, the upper one */
  PetscReal      error, gap; /* the second is the distance to the nearest other */
} Eigenvalue;

typedef struct {
  PetscInt    count; /* rightmost first; among equal real parts, the lowest frequency */
  Eigenvalue *eigenvalue;
  TailLimit   limit;

  Verdict     verdict;
  const char *doubt;         /* why it is undecided */
  PetscReal   growth, error; /* the largest real part, that of the limit too; -infinity if there is none */
  PetscReal   frequency;     /* there; infinite if it is the limit's */
  PetscReal   unconfirmed;   /* the largest real part among the last grid's other eigenvalues */
  PetscBool   artifact;      /* it has a growing mode that is the scheme's, and is not among those */
} Stability;

/* For a linearised point: enough eigenvalues for `wanted`, with a pair as two, if there are so many. */
PetscErrorCode StabilityCreate(const OperatingPoint *point, PetscInt wanted, Stability *stability);
/* The first alone, with less effort to decide the verdict. */
PetscErrorCode StabilityCreateQuickly(const OperatingPoint *point, Stability *stability);
PetscErrorCode StabilityDestroy(Stability *stability);
/* What the point's own grid makes of eigenvalue k, or NaN if it has none like it. re and im get the mode, on the arrays
   of the plant's Vecs, with 1 as its largest value; or NaN too. */
PetscErrorCode StabilityGetMode(const Stability *stability, PetscInt k, OperatingPoint *point, double complex *value,
                                PetscReal re[], PetscReal im[]);
const char    *VerdictName(Verdict verdict);
