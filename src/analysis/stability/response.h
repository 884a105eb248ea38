/* The transfer function from a free parameter to each probe, about a steady state. All is collective. */
#pragma once

#include "spectrum.h"

typedef struct {
  PetscReal gain, frequency, error;
} PeakGain;

/* It starts as zeros. */
typedef struct {
  PetscInt        count;
  PetscReal      *omega;
  double complex *value; /* [probe][frequency] */
  PetscReal      *error; /* likewise, from a second grid */
  PeakGain       *peak;  /* of each probe, over the whole range of frequencies and not only at those */
} Response;

/* At `count` angular frequencies, evenly in the logarithm. Both points are linearised. A resonance that falls between
   the frequencies is found from its eigenvalue. */
PetscErrorCode ResponseCreate(OperatingPoint *point, OperatingPoint *second, const Stability *stability,
                              PetscInt parameter, PetscReal low, PetscReal high, PetscInt count, Response *response);
PetscErrorCode ResponseDestroy(Response *response);
