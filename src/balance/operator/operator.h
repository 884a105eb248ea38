/* The names of space/ for callers that still pass a LyapBalance. */
#pragma once

#include <petsc/private/tsimpl.h>
#include "balance/space/observe.h"
#include "balance/space/operator.h"
#include "balance/space/inflow.h"
#include "balance/space/sweep.h"
#include "balance/vectors.h"

typedef TiledArray Array;
typedef SlopeProbe Probe;
typedef void       BalanceTileFn(LyapBalance b, const Tile *tile, void *ctx);

typedef struct {
  int            stages, parts;
  Stage          stage[SWEEP_STAGES];
  PetscReal      time[INFLOW_SAMPLES];
  BalanceTileFn *finish;
  void          *ctx;
  const Array   *also;
} BalanceSweep;

typedef struct {
  LyapBalance         b;
  const BalanceSweep *sweep;
} BalanceFinish;

static inline void BalanceFinishTile(const Tile *tile, void *ctx)
{
  const BalanceFinish *f = ctx;

  f->sweep->finish(f->b, tile, f->sweep->ctx);
}

static inline PetscErrorCode BalanceRunSweep(LyapBalance b, const BalanceSweep *old)
{
  BalanceFinish finish = {b, old};
  Sweep         sweep;
  SweepResult   result;

  PetscFunctionBegin;
  memcpy(&sweep, old, sizeof(sweep));
  sweep.finish = old->finish ? BalanceFinishTile : NULL;
  sweep.ctx    = &finish;
  PetscCall(OperatorSweep(b->op, &sweep, &result));
  b->rates.courant = result.courant;
  for (int s = 0; s < sweep.stages; s++)
    for (PetscInt f = 0; f < b->equation.fields; f++) b->op->rate[s][f] = result.turnover[s][f];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode BalanceCreateOperator(LyapBalance b)
{
  PetscFunctionBegin;
  PetscCall(OperatorCreate(BalanceComm(b), &b->grid, &b->equation, b->ts->ptime, b->kernel_name, b->reduction,
                           &b->counters, &b->op));
  b->rates = b->op->rates;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode BalanceEvaluate(LyapBalance b, PetscReal t, const Array *x, int parts, const Array *out,
                                             BalanceTileFn *finish, void *ctx)
{
  return BalanceRunSweep(b,
                         &(BalanceSweep){1, parts, {{.t = t, .scale = 1, .x = x, .out = out}}, {t}, finish, ctx, NULL});
}

/* outlook.c. From the state in work[0], which it overwrites: the accounts' scales, b->rates.reaction and `expected`. */
PetscErrorCode OperatorLookAhead(LyapBalance b, PetscReal t);

#define MAX_STAGES                    SWEEP_STAGES
#define Sweep                         BalanceSweep
#define OperatorCreate                BalanceCreateOperator
#define OperatorSweep                 BalanceRunSweep
#define OperatorEvaluate              BalanceEvaluate
#define OperatorDestroy(b)            OperatorDestroy(&(b)->op)
#define OperatorBytes(b, ...)         OperatorBytes(&(b)->grid, &(b)->equation, __VA_ARGS__)
#define OperatorSurvey(b, t, ...)     BalanceKeepSurvey(b, t, NULL, __VA_ARGS__)
#define OperatorReactionRate(b, ...)  OperatorReactionRate((b)->op, __VA_ARGS__)
#define OperatorDescribe(b, ...)      OperatorDescribe((b)->op, __VA_ARGS__)
#define OperatorLimitTile(b, ...)     OperatorLimitTile((b)->op, __VA_ARGS__)
#define OperatorSampleInflow(b, ...)  OperatorSampleInflow((b)->op, __VA_ARGS__)
#define OperatorObserve(b, ...)       OperatorObserve((b)->op, __VA_ARGS__)
#define OperatorGetOwnOutlets(b, ...) OperatorGetOwnOutlets((b)->op, __VA_ARGS__)
