/* The names of space/vectors.h for callers that still pass a LyapBalance. */
#pragma once

#include "balanceimpl.h"
#include "space/vectors.h"

static inline PetscErrorCode BalanceApply(LyapBalance b, PetscReal t, Vec X, int parts, Vec F, Turnover rate[])
{
  SweepResult result;

  PetscFunctionBegin;
  PetscCall(OperatorApply(b->op, t, X, parts, F, &result));
  b->rates.courant = result.courant;
  if (rate) PetscCall(PetscArraycpy(rate, result.turnover[0], b->equation.fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define BalanceObserve(b, ...) OperatorObserveVec((b)->op, __VA_ARGS__)
#define BalanceLimit(b, ...)   OperatorLimitVec((b)->op, __VA_ARGS__)

static inline void OperatorAccountDamping(LyapBalance b, PetscReal elapsed, const Resolution resolution[])
{
  for (PetscInt f = 0; f < b->equation.fields; f++)
    b->account[f].damped = OperatorDamped(b->op, f, b->account[f].damped, elapsed, resolution[f].damping);
}

/* Of X, or else of x. */
static inline PetscErrorCode BalanceKeepSurvey(LyapBalance b, PetscReal t, Vec X, const TiledArray *x,
                                               const TiledArray *scratch, Resolution resolution[])
{
  PetscReal   scale[LYAP_MAX_FIELDS];
  StateSurvey survey;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < LYAP_MAX_FIELDS; f++) scale[f] = b->account[f].scale;
  if (X) PetscCall(OperatorSurveyVec(b->op, t, X, b->rates.courant, scale, &survey));
  else PetscCall(OperatorSurvey(b->op, t, x, scratch, b->rates.courant, scale, &survey));
  for (PetscInt f = 0; f < b->equation.fields; f++)
    b->account[f].scale = survey.scale[f], resolution[f] = survey.resolution[f];
  b->rates.reaction = survey.reaction;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode BalanceSurvey(LyapBalance b, PetscReal t, Vec X, PetscReal elapsed,
                                           Resolution resolution[])
{
  PetscFunctionBegin;
  PetscCall(BalanceKeepSurvey(b, t, X, NULL, NULL, resolution));
  OperatorAccountDamping(b, elapsed, resolution);
  PetscFunctionReturn(PETSC_SUCCESS);
}
