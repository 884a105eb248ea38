/* What is measured of a TS's method. PETSc keeps most coefficients private, so a twin, a small TS of the same type and
   tableau, takes steps on test equations. None of these is collective. */
#pragma once

#include "methods.h"

#define LYAP_MAX_STAGES 64

typedef struct {
  char      name[32]; /* such as "rk 3bs" */
  int       order;
  PetscBool blind;  /* its error estimate is 0 for a linear equation */
  int       stages; /* or evaluations of f, with their weights and times in a step of 1; 0 if they are not known */
  PetscReal weight[LYAP_MAX_STAGES], time[LYAP_MAX_STAGES];
  PetscReal end_weight; /* then, that of the step's end in a quadrature from its two ends */
} LyapTableau;

/* The test equation x' = (re + i im + damping) x. Only arkimex sees the damping, in its implicit part. */
typedef struct {
  PetscReal re, im, damping;
} LyapMode;

/* The stages are found for rk, euler, ssp, and arkimex taken as fully implicit. */
PetscErrorCode LyapDescribeTableau(TS ts, LyapTableau *tableau);
/* gain[k n + j] is the factor by which a step of h[k] multiplies mode j. For explicit methods and arkimex. */
PetscErrorCode LyapAmplify(TS ts, int n, const LyapMode modes[], int steps, const PetscReal h[], PetscReal gain[]);
/* The largest step of an explicit method, to 0.3% and from 2^-32 to 2^12, at which no mode grows faster than
   exp(rate t). */
PetscErrorCode LyapFindStableStep(TS ts, int n, const LyapMode modes[], PetscReal rate, PetscReal *limit);

/* A right-hand side that is 0; see LYAP_ARKIMEX_NEEDS_RHS. */
PetscErrorCode LyapZeroRHS(TS ts, PetscReal t, Vec X, Vec F, void *ctx);
