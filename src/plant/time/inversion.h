/* Newton's method for x in m(x) = m, at many points at once. Each point stops by itself, so that its result does not
   depend on the others. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define INVERSION_FIELDS 32
#define INVERSION_POINTS 128
#define INFINITE_SLOPE   1e150 /* stands for that of x^0.7 at 0 */

typedef double PointValues[INVERSION_POINTS];

/* The algebraic fields come first, and are eliminated first. Their "storage" is their equation, with m = 0. */
typedef struct {
  int      fields, algebraic, points;
  int      solved;                    /* all fields, or only the algebraic ones */
  uint32_t coupled[INVERSION_FIELDS]; /* bit j of row i: there is a slope */
  uint32_t filled[INVERSION_FIELDS];  /* the same in the factors */
  bool     clips, exact;              /* some field has a bound; one iteration solves it */
  double   tolerance, low[INVERSION_FIELDS], high[INVERSION_FIELDS], negligible[INVERSION_FIELDS];

  double       *x[INVERSION_FIELDS];
  const double *m[INVERSION_FIELDS];
  PointValues  *value, *slope; /* [i] and [i fields + j], at the clipped x */
  PointValues  *last, *reach;  /* [i]: the latest update, and a bound on the next */
  PointValues   open;          /* 1 while a point goes on, 0 once it has converged, and -1 if it has failed */
} Inversion;

/* The worst of all points. */
typedef enum {
  INVERSION_DONE,
  INVERSION_FAILED,
  INVERSION_OPEN
} InversionOutcome;

typedef struct {
  void (*clip)(int n, const double x[], double low, double high, double clipped[]);
  /* The m of field i, continued from the clipped x. */
  void (*extend)(const Inversion *inversion, int i, const double *const x[], double m[]);
  /* Iterations count from 0. */
  InversionOutcome (*iterate)(Inversion *inversion, int iteration);
  /* Raises gain[i] to the largest row sum of dx/dm, in a form that is free of units. */
  void (*gains)(const Inversion *inversion, double gain[]);
} InversionKernels;

extern const InversionKernels inversion_portable, inversion_avx2, inversion_avx512;
