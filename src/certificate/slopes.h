/* Bounds on the terms, and on their derivatives, over the states and times that a run can reach. They are exact for a
   term that is affine and ignores t, and sampled for any other. Nothing here communicates. */
#pragma once

#include "model/equation.h"
#include "balance/space/jumps.h"
#include "range.h"

#define BATCH_POINTS  512                                    /* in one call */
#define MAX_VARIABLES (LYAP_MAX_FIELDS + LYAP_MAX_INTEGRALS) /* the fields or their outlets, and then the integrals */
#define SAMPLED_TIMES 96

typedef struct {
  Operator       *op;
  MPI_Comm        comm;
  const Grid     *grid;
  const Equation *equation;
  LyapRange       range[MAX_VARIABLES];
  int             times;
  PetscReal       time[SAMPLED_TIMES];              /* the first is the start */
  PetscReal       x[LYAP_MAX_FIELDS][BATCH_POINTS]; /* work space */
} Reach;

typedef enum {
  REACTION, /* b x + s of a field */
  INTEGRAND,
  INFLOW
} QuantityKind;

typedef struct {
  QuantityKind kind;
  PetscInt     index;
} Quantity;

/* The arguments, as bits of LyapTerm.ignores, that a quantity depends on, or that its slope by a variable does. */
uint64_t  QuantityUses(const Equation *equation, Quantity q);
uint64_t  SlopeUses(const Equation *equation, Quantity q, PetscInt variable);
PetscBool QuantityIsAffine(const Equation *equation, Quantity q);
PetscBool QuantityHasSlope(const Equation *equation, Quantity q, PetscInt variable);

/* Only n and z of `at` are read. A value that is not a number makes the bound infinite. */
PetscErrorCode QuantityBound(Reach *reach, Quantity q, const LyapPoints *at, LyapRange value[]);
PetscErrorCode SlopeBound(Reach *reach, Quantity q, PetscInt variable, const LyapPoints *at, LyapRange slope[]);

/* The fraction of k sqrt(p), with a prime p for each axis: it fills a box of up to MAX_VARIABLES axes evenly. */
PetscReal KroneckerPoint(int axis, int k);
