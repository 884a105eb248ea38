/* The sums by which a try is judged: found tile by tile while it is in the cache, and reduced once. */
#include "stepper.h"
#include "adapt/stable/fused.h"
#include "balance/space/observe.h"

#define COMPARE_FLOPS 18 /* for a value, in the two kernels */
#define WEIGH_FLOPS   8

/* The sums with the quadrature weights serve the rule stable, and give V where there is no certificate. */
static inline PetscBool Compares(const Integration *run)
{
  return !run->certificate.summary.found || LyapIsStable(LyapTSAdapt(run->ts));
}

void StepperMeasureTile(const Tile *tile, void *ctx)
{
  const StatePair   *c    = ctx;
  const Stepper     *s    = c->stepper;
  const Integration *run  = s->run;
  const Operator    *op   = run->op;
  const int          size = SUM_COUNT * op->tiles.lanes;

  for (PetscInt f = 0; f < run->equation->fields; f++) {
    const double *x = At(c->x, f, tile), *g = At(c->g, f, tile);

    if (Compares(run))
      op->kernels->compare(tile->shape, TileQuadrature(&op->tiles, tile), At(c->x0, f, tile), At(c->g0, f, tile), x, g,
                           s->sums + 2 * f * size);
    if (run->certificate.summary.found)
      op->kernels->weigh(tile->shape, At(&s->weights, f, tile), x,
                         s->equilibrium.data ? At(&s->equilibrium, f, tile) : NULL, g, s->sums + (2 * f + 1) * size);
  }
}

static inline double Total(int lanes, double sums[])
{
  double total = 0;

  for (int lane = 0; lane < lanes; lane++) {
    total += sums[lane];
    sums[lane] = 0;
  }
  return total;
}

PetscErrorCode StepperMeasure(Stepper *s, PetscReal t, const TiledArray *x, StateSums *m)
{
  Integration    *run      = s->run;
  const PetscInt  fields   = run->equation->fields;
  const int       lanes    = run->op->tiles.lanes;
  const PetscBool compares = Compares(run), weighs                    = run->certificate.summary.found;
  PetscReal       all[2 + (SUM_COUNT + 1) * LYAP_MAX_FIELDS], *outlet = all + 2 + SUM_COUNT * fields;

  PetscFunctionBegin;
  all[0] = all[1] = 0;
  for (PetscInt f = 0; f < fields; f++) {
    double    *plain = s->sums + 2 * f * SUM_COUNT * lanes, *weighted = plain + SUM_COUNT * lanes;
    PetscReal *sum = all + 2 + SUM_COUNT * f, with_V[SUM_GG + 1];

    for (int k = 0; k < SUM_COUNT; k++) sum[k] = compares ? Total(lanes, plain + k * lanes) : 0;
    for (int k = 0; k <= SUM_GG; k++) with_V[k] = weighs ? Total(lanes, weighted + k * lanes) : sum[k];
    if (!compares) sum[SUM_GG] = with_V[SUM_GG];
    all[0] += with_V[SUM_EE] / 2;
    all[1] += with_V[SUM_EG];
  }
  PetscCall(PetscLogFlops((compares * COMPARE_FLOPS + weighs * WEIGH_FLOPS) *
                          (PetscLogDouble)(fields * run->grid->owned * run->grid->nodes)));
  PetscCall(OperatorGetOwnOutlets(run->op, t, x, outlet, NULL));
  PetscCall(LyapReductionSum(run->op->reduction, all, 2 + (SUM_COUNT + 1) * fields));
  run->counters->reductions++;
  m->V   = all[0];
  m->LfV = all[1];
  memcpy(m->sum, all + 2, sizeof(m->sum[0]) * (size_t)fields);
  memcpy(m->outlet, outlet, sizeof(*outlet) * (size_t)fields);
  PetscFunctionReturn(PETSC_SUCCESS);
}
