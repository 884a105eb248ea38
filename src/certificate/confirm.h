/* Whether given weights decay at a given rate under the discrete operator of a line. */
#pragma once

#include "weights.h"

typedef struct {
  PetscBool holds;
  /* If the inflows at the ends are raised by d, then L_f V <= -2 sigma V + (sum of price |d|)^2. The price is infinite
     for an inflow that sets the value of a diffusing field. */
  PetscReal price[LYAP_MAX_FIELDS][2];
} Confirmation;

/* w comes from WeightsOnLine(). Collective for a distributed line, with the same bits on any number of ranks. */
PetscErrorCode Confirm(const LineModel *line, const Weights *weights, const PetscReal w[], PetscReal sigma,
                       Confirmation *verdict);
