/* The inflow as a step sees it, and its allowance in the rule. */
#include "transportimpl.h"

/* L_f V <= -2 sigma V + c(z_1) u^2 / 2 */
PetscReal LyapSupply(LyapTransport tr, PetscReal u)
{
  return tr->inlet_speed * u * u / 2;
}

/* For a method that takes the inflow later in the step, which may start from u = 0 and x = 0. */
PetscReal LyapSupplyOver(LyapTransport tr, PetscReal t, PetscReal h)
{
  PetscReal supply = 0;

  for (int k = 0; k <= 2 && tr->inflow.f; k++)
    supply = PetscMax(supply, LyapSupply(tr, LyapEvaluateCurve(tr, tr->inflow, t + k * h / 2)));
  return supply;
}
