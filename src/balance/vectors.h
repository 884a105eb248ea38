/* The operator, the limiter and the measures of a state, on a Vec laid out as the solution. All are collective. */
#pragma once

#include "balanceimpl.h"

enum {
  PART_ADVECTION = 1,
  PART_DIFFUSION = 2,
  PART_REACTION  = 4,
  PART_ALL       = 7
};

/* F = the sum of those parts of the right-hand side, with the same bits on any number of ranks. rate, which may be
   NULL, gets for each field what they do to its mass. It keeps b->rates.courant current for a speed that depends on t.
 */
PetscErrorCode BalanceApply(LyapBalance b, PetscReal t, Vec X, int parts, Vec F, Turnover rate[]);
/* The arguments of the inflows, with the same bits on any number of ranks. outlet is 0 unless the domain is a line with
   two ends; side[field], which may be NULL, is the end where it was taken: 0 low, 1 high. */
PetscErrorCode BalanceObserve(LyapBalance b, PetscReal t, Vec X, PetscReal outlet[], int side[], PetscReal integral[]);
/* Scales each element about its mean into the bounds. Adds this rank's clipped mass to amount, which may be NULL. */
PetscErrorCode BalanceLimit(LyapBalance b, Vec X, Turnover amount[]);
/* Updates b->rates and each account's scale, and fills resolution, which may be NULL, for each field. Adds `elapsed`
   times the damping to each account. It costs about three evaluations. */
PetscErrorCode BalanceSurvey(LyapBalance b, PetscReal t, Vec X, PetscReal elapsed, Resolution resolution[]);
