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
} Sighting;

typedef struct {
  OperatingPoint point;
  PetscBool      steady; /* the point has a steady state of its own */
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

/* The most unknowns for which all eigenvalues are found; the reference LAPACK then takes some seconds. */
#define CENSUS_MOST_DENSE 1000

static inline PetscReal SightingBlur(const Sighting *sighting)
{
  return sighting->drift / sighting->gap;
}
