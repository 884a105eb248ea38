/* The values that the fields can reach. The caller bounds the terms, by intervals or by samples. */
#pragma once

#include "range.h"

typedef struct {
  LyapRange start;       /* of the state */
  LyapRange limits;      /* that a limiter keeps */
  PetscReal residence;   /* the longest that a particle stays in the domain, or infinity */
  PetscReal compression; /* the factor by which a conservative flow can raise |x|: 1 to infinity */
} ReachableField;

/* Each callback gets the ranges of all fields as they stand. If the callbacks are collective, so is the search. */
typedef struct {
  PetscInt              fields;
  const ReachableField *field;
  PetscReal             horizon; /* the length of the run */
  void                 *ctx;
  /* Before each round over the fields, for what follows from their ranges, such as integrals. */
  PetscErrorCode (*prepare)(void *ctx, const LyapRange range[]);
  /* Widens *values to the inflow of a field, if it has one. May be NULL. */
  PetscErrorCode (*cover_inflow)(void *ctx, const LyapRange range[], PetscInt field, LyapRange *values);
  /* Bounds the reaction of a field, whose own range is a single value. */
  PetscErrorCode (*bound_reaction)(void *ctx, const LyapRange range[], PetscInt field, LyapRange *rate);
  /* May be NULL. Sets *push to 1 or -1 if it can tell cheaply that bound_reaction() would give a finite rate that
     points in the direction `sign` or against it, and otherwise to 0. */
  PetscErrorCode (*sign_of_push)(void *ctx, const LyapRange range[], PetscInt field, int sign, PetscReal *push);
} ReachableProblem;

/* An estimate, to about 1%. bounded is false if a range grows without end. */
PetscErrorCode ReachableEstimate(const ReachableProblem *problem, LyapRange range[], PetscBool *bounded);
/* Keeps those ends of the starting ranges that nothing can cross, and makes the others infinite. That is as certain as
   the callbacks' bounds. It reads no limits, residence or horizon. */
PetscErrorCode ReachableInvariant(const ReachableProblem *problem, LyapRange range[]);
