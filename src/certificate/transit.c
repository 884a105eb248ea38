/* Across a cell of width H, the weights must fall by 2 (sigma + J) H/c. If c there is known only to a relative doubt,
   so is that fall. Lowering sigma by d gains 2 d T over a transit of time T, which pays for the sum of those doubts. */
#include "transit.h"
#include "enclosure.h"

#define MOST_DOUBT  0.1  /* in the time of a transit */
#define MOST_UNSEEN 0.01 /* of the largest speed, for one that passes through 0 and has no such time */

static PetscErrorCode FieldLoss(const Reach *reach, const LineModel *line, const Weights *weights, PetscInt f,
                                PetscReal *loss)
{
  const Grid     *grid  = &line->grid;
  const PetscReal cells = (PetscReal)grid->elements[0];
  PetscReal       fall = 0, unseen = 0;
  LyapRange       time = {0, 0}, sampled = RangeEmpty();

  PetscFunctionBegin;
  for (PetscInt e = 0; e < grid->elements[0]; e++) {
    const PetscReal from = (PetscReal)e / cells, to = (PetscReal)(e + 1) / cells, H = GridWidth(grid, 0, e);
    LyapRange       seen = RangeEmpty(), c;

    for (int side = 0; side < 2; side++) RangeInclude(&seen, ValueAt(&line->face_speed[f], e + side));
    for (int j = 0; j < grid->order; j++) RangeInclude(&seen, ValueAt(&line->speed[f], e * grid->order + j));
    RangeInclude(&sampled, c = seen);
    PetscCall(Enclose(reach, (Enclosed){ENCLOSE_SPEED_ALONE, {.index = f}, 0, 0, 1},
                      &(LyapRange){from * grid->length[0], to * grid->length[0]}, &c));
    const PetscReal slowest = fabs(PetscClipInterval(0, c.low, c.high)), fastest = RangeMagnitude(c);

    unseen = PetscMax(unseen, PetscMax(c.high - seen.high, seen.low - c.low));
    time   = RangeSum(time, (LyapRange){H / fastest, H / slowest});
    fall += fabs(WeightsRise(weights, line->equation->fields, f, from, to)) * (fastest / slowest - 1);
  }
  if (sampled.low > 0 || sampled.high < 0)
    *loss = time.high < (1 + MOST_DOUBT) * time.low ? fall / (2 * time.low) : INFINITY;
  else *loss = unseen <= MOST_UNSEEN * RangeMagnitude(sampled) ? 0 : INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TransitLoss(const Reach *reach, const LineModel *reference, const Weights *weights, PetscReal *loss)
{
  PetscFunctionBegin;
  *loss = 0;
  for (PetscInt f = 0; f < reach->equation->fields; f++) {
    PetscReal own = 0;

    if (reference->speed[f].values && CoefficientOfTerm(&reach->equation->field[f].speed[0]))
      PetscCall(FieldLoss(reach, reference, weights, f, &own));
    *loss = PetscMax(*loss, own);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
