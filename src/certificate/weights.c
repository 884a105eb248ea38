#include "weights.h"

PetscErrorCode WeightsCreate(PetscInt fields, PetscInt pieces, Weights *weights)
{
  PetscFunctionBegin;
  *weights = (Weights){.pieces = pieces, .count = (2 * pieces + 3) * fields};
  PetscCall(PetscCalloc1(weights->count, &weights->log_weight));
  weights->log_shape = weights->log_weight + (pieces + 1) * fields;
  weights->power     = weights->log_shape + (pieces + 1) * fields;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WeightsDestroy(Weights *weights)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(weights->log_weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void WeightsFactorSpeed(Weights *weights, const LineModel *model)
{
  const PetscInt fields = model->equation->fields;

  for (PetscInt f = 0; f < fields; f++) {
    const LyapRange *speed = model->face_speed[f].values;
    LyapRange        range = RangeEmpty();

    if (!speed) continue;
    for (PetscInt k = 0; k <= weights->pieces; k++) RangeCover(&range, speed[k].high);
    if (!(range.low > 0 || range.high < 0)) continue;
    weights->power[f] = model->equation->conservative ? 1 : -1;
    for (PetscInt k = 0; k <= weights->pieces; k++)
      weights->log_weight[k * fields + f] -= weights->power[f] * log(fabs(speed[k].high));
  }
}

/* A value between knots is *knot + the result. Kept apart, a large logarithm's rounding does not make w rough. */
static PetscReal Between(const Weights *weights, const PetscReal knots[], PetscInt fields, PetscReal share,
                         PetscReal *knot)
{
  const PetscReal place = share * (PetscReal)weights->pieces;
  const PetscInt  piece = PetscMin((PetscInt)place, weights->pieces - 1);

  *knot = knots[piece * fields];
  return (place - (PetscReal)piece) * (knots[(piece + 1) * fields] - *knot);
}

PetscReal WeightsShape(const Weights *weights, PetscInt fields, PetscInt field, PetscReal share)
{
  PetscReal       knot;
  const PetscReal rest = Between(weights, weights->log_shape + field, fields, share, &knot);

  return exp(knot + rest);
}

PetscReal WeightsRise(const Weights *weights, PetscInt fields, PetscInt field, PetscReal from, PetscReal to)
{
  PetscReal       knot[2];
  const PetscReal before = Between(weights, weights->log_weight + field, fields, from, &knot[0]);
  const PetscReal after  = Between(weights, weights->log_weight + field, fields, to, &knot[1]);

  return knot[1] + after - (knot[0] + before);
}

PetscReal WeightsEndFlux(const Weights *weights, const LineModel *line, PetscInt field, int side)
{
  const PetscInt k = side * weights->pieces * line->equation->fields + field;

  return pow(fabs(line->end_speed[field][side]), 1 + weights->power[field]) *
         exp(weights->log_weight[k] + weights->log_shape[k]);
}

/* Sampled at the nodes, exp(-2 mu z) loses about order mu H/4 of its rate through an element's highest mode. The factor
   exp(+-(mu H)^2 xi (1 - xi^2)/2), with the sign of the flow, cancels that mode's term and leaves a loss of mu H/2. */
static void FieldOnElement(const Weights *weights, const LineModel *line, PetscInt f, PetscInt e, PetscReal w[])
{
  const Grid      *grid   = &line->grid;
  const PetscInt   fields = line->equation->fields, place = grid->first[0] + e;
  const PetscReal *knots = weights->log_weight + f;
  PetscReal        rise = 0, knot, rest, factor = 0, factor_knot = NAN;

  for (int side = 0; side < 2; side++) {
    rest = Between(weights, knots, fields,
                   grid->faces[0] ? grid->faces[0][place + side] / grid->length[0]
                                  : (PetscReal)(place + side) / (PetscReal)grid->elements[0],
                   &knot);
    rise = knot + rest - rise;
  }
  for (int j = 0; j < grid->order; j++) {
    const PetscReal xi = grid->basis.node[j], c = ValueAt(&line->speed[f], e * grid->order + j).high;

    rest = Between(weights, knots, fields, GridNode(grid, 0, place, j) / grid->length[0], &knot);
    if (knot != factor_knot) factor = exp(factor_knot = knot);
    w[j] = GridWidth(grid, 0, place) / 2 * grid->basis.weight[j] * factor *
           exp(rest + PetscSign(c) * rise * rise / 8 * xi * (1 - xi * xi));
    if (weights->power[f] != 0) w[j] *= weights->power[f] > 0 ? fabs(c) : 1 / fabs(c);
  }
}

void WeightsOnLine(const Weights *weights, const LineModel *line, PetscReal w[])
{
  const PetscInt fields = line->equation->fields;

  for (PetscInt e = 0; e < line->grid.owned; e++)
    for (PetscInt f = 0; f < fields; f++) FieldOnElement(weights, line, f, e, w + (e * fields + f) * line->grid.order);
}
