/* The sums by which a try is judged: found tile by tile while it is in the cache, and reduced once. */
#include "stepper.h"
#include "adapt/stable/fused.h"

/* The sums with the quadrature weights serve the rule stable, and give V where there is no certificate. */
static inline PetscBool Compares(LyapBalance b)
{
  return !b->certificate.found || LyapIsStable(b->ts->adapt);
}

void StepperMeasureTile(LyapBalance b, const Tile *tile, void *ctx)
{
  const Comparison *c    = ctx;
  const Operator   *op   = b->op;
  const Stepper    *s    = b->stepper;
  const int         size = SUM_COUNT * op->tiles.lanes;

  for (PetscInt f = 0; f < b->equation.fields; f++) {
    const double *x = At(c->x, f, tile), *g = At(c->g, f, tile);

    if (Compares(b))
      op->kernels->compare(tile->shape, TileQuadrature(&op->tiles, tile), At(c->x0, f, tile), At(c->g0, f, tile), x, g,
                           s->sums + 2 * f * size);
    if (b->certificate.found)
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

PetscErrorCode StepperMeasure(LyapBalance b, PetscReal t, const Array *x, Measurement *m)
{
  const PetscInt  fields   = b->equation.fields;
  const int       lanes    = b->op->tiles.lanes;
  const PetscBool compares = Compares(b), weighs                      = b->certificate.found;
  PetscReal       all[2 + (SUM_COUNT + 1) * LYAP_MAX_FIELDS], *outlet = all + 2 + SUM_COUNT * fields;

  PetscFunctionBegin;
  all[0] = all[1] = 0;
  for (PetscInt f = 0; f < fields; f++) {
    double    *plain = b->stepper->sums + 2 * f * SUM_COUNT * lanes, *weighted = plain + SUM_COUNT * lanes;
    PetscReal *sum = all + 2 + SUM_COUNT * f, with_V[SUM_GG + 1];

    for (int k = 0; k < SUM_COUNT; k++) sum[k] = compares ? Total(lanes, plain + k * lanes) : 0;
    for (int k = 0; k <= SUM_GG; k++) with_V[k] = weighs ? Total(lanes, weighted + k * lanes) : sum[k];
    if (!compares) sum[SUM_GG] = with_V[SUM_GG];
    all[0] += with_V[SUM_EE] / 2;
    all[1] += with_V[SUM_EG];
  }
  PetscCall(OperatorGetOwnOutlets(b, t, x, outlet, NULL));
  PetscCall(LyapReductionSum(b->reduction, all, 2 + (SUM_COUNT + 1) * fields));
  b->reductions++;
  m->V   = all[0];
  m->LfV = all[1];
  memcpy(m->sum, all + 2, sizeof(m->sum[0]) * (size_t)fields);
  memcpy(m->outlet, outlet, sizeof(*outlet) * (size_t)fields);
  PetscFunctionReturn(PETSC_SUCCESS);
}
