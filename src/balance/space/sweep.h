/* The operator on tiles. It changes nothing but the stages' outputs and *result, which may be NULL. */
#pragma once

#include "stage.h"

/* These two are collective. The second is out = those parts of f(t, x), as a sweep of one stage; finish may be NULL. */
PetscErrorCode OperatorSweep(Operator *op, const Sweep *sweep, SweepResult *result);
PetscErrorCode OperatorEvaluate(Operator *op, PetscReal t, const TiledArray *x, int parts, const TiledArray *out,
                                TileFn *finish, void *ctx, SweepResult *result);
/* Scales each element about its mean into the bounds. Adds the clipped mass to amount, which may be NULL. */
void OperatorLimitTile(const Operator *op, const Tile *tile, const TiledArray *x, Turnover amount[]);
