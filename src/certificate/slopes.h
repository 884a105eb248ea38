/* Samples of the terms, and of their derivatives, over the states and times that a run can reach. Nothing here
   communicates. */
#pragma once

#include "model/equation.h"
#include "balance/space/jumps.h"
#include "model/coefficient.h"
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
  PetscReal       time[SAMPLED_TIMES];              /* the first two are the start and the end */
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

/* Of a reaction, the source. */
const LyapTerm *QuantityTerm(const Equation *equation, Quantity q);
/* The number that typed formulas have for a variable of a quantity. */
PetscInt FormulaVariableOf(const Equation *equation, Quantity q, PetscInt variable);
/* For typed formulas, in the part *z of a line, or in the whole domain if that is NULL. */
void ReachGetRanges(const Reach *reach, const LyapRange *z, Ranges *ranges);

/* Only n and z of `at` are read. A value that is not a number makes the bound infinite. */
PetscErrorCode QuantitySample(Reach *reach, Quantity q, const LyapPoints *at, LyapRange value[]);
PetscErrorCode SlopeSample(Reach *reach, Quantity q, PetscInt variable, const LyapPoints *at, LyapRange slope[]);

/* The fraction of k sqrt(p), with a prime p for each axis: it fills a box of up to MAX_VARIABLES axes evenly. */
PetscReal KroneckerPoint(int axis, int k);
