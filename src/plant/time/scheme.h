/* A method of time stepping. Functions are collective. */
#pragma once

#include "dynamics.h"

typedef struct TimeScheme TimeScheme;

struct TimeScheme {
  const char *name;
  int         order;
  int         estimate_order; /* the power of h in its estimate of the error */
  PetscBool   implicit;
  PetscReal   evaluations;          /* the cost of a step, in those of F */
  PetscReal   advection[BASIS_MAX]; /* its stability limit for the Courant number, at each order in space */
  PetscReal   real;                 /* and on the negative real axis */
  /* Fills the end and the error of a step. It may keep what it needs in the work arrays. */
  PetscErrorCode (*attempt)(const TimeScheme *scheme, Dynamics *dynamics, StepTry *step);
  /* m at that share of the step that it has just made. */
  PetscErrorCode (*interpolate)(const TimeScheme *scheme, Dynamics *dynamics, const StepTry *step, PetscReal share,
                                PetscReal m[]);
  const void *data;
};

/* explicit.c and rosenbrock.c */
extern const TimeScheme scheme_classical, scheme_forced, scheme_ssp, scheme_accurate, scheme_rosenbrock;

/* The cubic through the ends of a step, with their slopes. */
static inline Combination HermiteCubic(const StepTry *step, PetscReal s)
{
  return (Combination){.base     = step->start.m,
                       .count    = 3,
                       .relative = 1,
                       .weight   = {s * s * (3 - 2 * s), step->h * s * (1 - s) * (1 - s), step->h * s * s * (s - 1)},
                       .array    = {step->end.m, step->start.f, step->end.f}};
}
