/* The eigenvalues of ever finer grids of high order about one steady state, and which of them are the equation's: those
   that move far less from one grid to the next than they are apart (Boyd's test). That test knows no unit and no
   origin. All is collective. */
#pragma once

#include "eigen.h"
#include "operating.h"

/* An eigenvalue of the finer grid, with no negative imaginary part. */
typedef struct {
  double complex value;
  PetscReal      drift, gap; /* to the nearest of the coarser grid, and to the nearest other of its own */
  PetscBool      tracked;    /* that nearest one had settled somewhat itself */
  PetscBool      artifact;   /* it grows as fast as the elements shrink, which only a scheme can make a wave do */
} Sighting;

typedef struct {
  OperatingPoint point;
  PetscBool      steady; /* the point has a steady state of its own */
  PetscReal      spread; /* of its modes' envelope */
  GridSpectrum   spectrum;
  PetscInt       count;
  Sighting      *sighting;
} CensusGrid;

/* It must not move. */
typedef struct {
  const OperatingPoint *origin;
  PetscInt              wanted, order, elements;
  CensusGrid            grids[2], *coarse, *fine;
  PetscReal             state_drift; /* the largest relative difference of their steady states */
} Census;

/* With its first two grids. `wanted` eigenvalues size the search on large ones. */
PetscErrorCode CensusCreate(const OperatingPoint *origin, PetscInt wanted, Census *census);
PetscErrorCode CensusDestroy(Census *census);
/* About the number of unknowns of the next grid; infinite if there can be none. */
double         CensusNextSize(const Census *census);
PetscErrorCode CensusRefine(Census *census);

/* Tries the rightmost complex sightings that are about to settle, right of a real part, on a finer grid. One inverse
   iteration each costs far less than all eigenvalues of that grid. */
PetscErrorCode CensusSharpen(Census *census, PetscReal right_of);

/* The most unknowns for which all eigenvalues are found; the reference LAPACK then takes some seconds. */
#define CENSUS_MOST_DENSE 1000
/* The largest exponent of an envelope that such a grid resolves, which is half the Peclet number. */
#define CENSUS_MOST_SPREAD 250

/* Blurs, which are drifts over gaps. Two grids agree to the first by chance once in a million times, even on the real
   axis. The second confirms an eigenvalue that three grids track, and the third is worth a finer grid. */
#define SHARP     1e-6
#define TRACKED   1e-2
#define PROMISING 0.05

static inline PetscReal SightingBlur(const Sighting *sighting)
{
  return sighting->drift / sighting->gap;
}

static inline PetscBool SightingIsConfirmed(const Sighting *sighting)
{
  return SightingBlur(sighting) <= (sighting->tracked ? TRACKED : SHARP);
}
