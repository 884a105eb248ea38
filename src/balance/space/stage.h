/* What a sweep is asked to do, and what it finds. */
#pragma once

#include "operatorimpl.h"

enum {
  PART_ADVECTION = 1,
  PART_DIFFUSION = 2,
  PART_REACTION  = 4,
  PART_ALL       = 7
};

/* out = base + sum_k weight[k] (blend[k] - base) + scale f(t, x), or with no x, out = base + scale slope. */
typedef struct {
  PetscReal         t, scale;
  const TiledArray *x, *slope, *base, *out; /* base is NULL for 0 */
  int               terms;
  double            weight[3];
  const TiledArray *blend[3];
  PetscBool         limited; /* out is then brought within its bounds */

  /* The inflow is u_anchor + sum_m inflow[m] (u_m - u_anchor), where u_m is taken at Sweep.time[m]. */
  int    anchor;
  double inflow[INFLOW_SAMPLES];
} Stage;

typedef void TileFn(const Tile *tile, void *ctx);

/* Stages, of which each reads the output of the one before. Several take all parts, and the first has no x. */
typedef struct {
  int               stages, parts;
  Stage             stage[SWEEP_STAGES];
  PetscReal         time[INFLOW_SAMPLES];
  TileFn           *finish; /* sees each tile as the last stage leaves it */
  void             *ctx;
  const TiledArray *also; /* a whole array that finish reads, or NULL */
} Sweep;

typedef struct {
  PetscReal courant;                                 /* Rates.courant: the largest of the stages */
  Turnover  turnover[SWEEP_STAGES][LYAP_MAX_FIELDS]; /* rates, but clipped is an amount */
} SweepResult;
