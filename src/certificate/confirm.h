/* Whether given weights decay at a given rate under the discrete operator of a line. */
#pragma once

#include "weights.h"

typedef struct {
  PetscBool holds;
  /* If the inflows at the ends are raised by d, then L_f V <= -2 sigma V + (sum of price |d|)^2. The price is infinite
     for an inflow that sets the value of a diffusing field. */
  PetscReal price[LYAP_MAX_FIELDS][2];
} Confirmation;

/* demand (v'x)^2, for the nodes of one field in one element. */
typedef struct {
  PetscInt  field, element;
  PetscReal demand, v[BASIS_MAX];
} PointLoad;

/* What other lines and states add to L_f V. */
typedef struct {
  PetscReal        inflow[LYAP_MAX_FIELDS][2]; /* times the square of an inflow's effect on V */
  PetscReal       *drain;                      /* times the square of each value; laid out as w */
  PetscInt         sums;
  PetscReal       *sum; /* the square of v'x for each of these vectors v, which are laid out as w */
  PetscInt         points;
  const PointLoad *point;
} LineLoad;

/* load may be NULL. w comes from WeightsOnLine(). Collective for a distributed line, with the same bits on any number
 * of ranks. */
PetscErrorCode Confirm(const LineModel *line, const Weights *weights, const PetscReal w[], const LineLoad *load,
                       PetscReal sigma, Confirmation *verdict);
