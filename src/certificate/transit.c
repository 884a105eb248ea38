/* Across a cell of width H, the weights must fall by 2 (sigma + J) H/c. If c there is known only to a relative doubt,
   so is that fall. Lowering sigma by d gains 2 d T over a transit of time T, which pays for the sum of those doubts. */
#include "transit.h"

#define MOST_DOUBT  0.1  /* in the time of a transit */
#define MOST_UNSEEN 0.01 /* of the largest speed, for one that passes through 0 and has no such time */

static PetscReal FieldLoss(const LineModel *line, const Weights *weights, PetscInt f)
{
  const Grid     *grid  = &line->grid;
  const PetscReal cells = (PetscReal)grid->elements[0];
  PetscReal       fall = 0, unseen = 0;
  LyapRange       time = {0, 0}, sampled = RangeEmpty();

  for (PetscInt e = 0; e < grid->elements[0]; e++) {
    const PetscReal from = (PetscReal)e / cells, to = (PetscReal)(e + 1) / cells, H = GridWidth(grid, 0, e);
    const LyapRange seen = LineSampledSpeed(line, f, e), c = line->speed_bound[f].values[e];
    const PetscReal slowest = fabs(PetscClipInterval(0, c.low, c.high)), fastest = RangeMagnitude(c);

    RangeInclude(&sampled, seen);
    unseen = PetscMax(unseen, PetscMax(c.high - seen.high, seen.low - c.low));
    time   = RangeSum(time, (LyapRange){H / fastest, H / slowest});
    fall += fabs(WeightsRise(weights, line->equation->fields, f, from, to)) * (fastest / slowest - 1);
  }
  if (sampled.low > 0 || sampled.high < 0)
    return time.high < (1 + MOST_DOUBT) * time.low ? fall / (2 * time.low) : INFINITY;
  return unseen <= MOST_UNSEEN * RangeMagnitude(sampled) ? 0 : INFINITY;
}

PetscReal TransitLoss(const LineModel *reference, const Weights *weights)
{
  PetscReal loss = 0;

  for (PetscInt f = 0; f < reference->equation->fields; f++)
    if (reference->speed_bound[f].values) loss = fmax(loss, FieldLoss(reference, weights, f));
  return loss;
}
