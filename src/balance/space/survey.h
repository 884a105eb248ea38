/* What a state shows of itself: its range, how well the grid resolves it, and how stiff its reactions are. All that
   returns an error code is collective, and scratch is a whole array of all fields. */
#pragma once

#include "operatorimpl.h"

/* Of one field. The estimates of the error are absolute, and the same on every rank, to the bit for the largest. */
typedef struct {
  PetscReal min, max;
  PetscReal largest, mean; /* the first missing mode, over the domain */
  PetscReal kink;          /* the error is this many times those two: 1 unless they sit on a kink */
  PetscReal damping;       /* the rate at which upwinding adds to the error */
} FieldResolution;

/* Near 1 at a jump, whose missing mode is about 0.3 order^(-5/2) of its height; near 0 for a resolved field. */
static inline PetscReal ResolutionJumpShare(const FieldResolution *r, int order)
{
  return r->max > r->min ? PetscMin(r->largest / (0.3 * pow(order, -2.5) * (r->max - r->min)), 1) : 0;
}

typedef struct {
  FieldResolution resolution[LYAP_MAX_FIELDS];
  PetscReal       scale[LYAP_MAX_FIELDS]; /* the given one, raised to the largest |x| */
  PetscReal       reaction;               /* Rates.reaction */
} StateSurvey;

typedef struct {
  PetscReal size[LYAP_MAX_FIELDS], middle[LYAP_MAX_FIELDS]; /* of each field's range */
} SlopeProbe;

/* Of x - y for each field, over all ranks; y may be NULL. */
PetscErrorCode OperatorDescribe(const Operator *op, const TiledArray *x, const TiledArray *y, Statistics statistics[]);
PetscErrorCode OperatorReactionRate(Operator *op, PetscReal t, const TiledArray *x, const TiledArray *scratch,
                                    const SlopeProbe *probe, PetscReal *rate);
/* courant is the present Rates.courant, and scale each field's size so far. It costs about three evaluations. */
PetscErrorCode OperatorSurvey(Operator *op, PetscReal t, const TiledArray *x, const TiledArray *scratch,
                              PetscReal courant, const PetscReal scale[], StateSurvey *survey);
/* What upwinding has added to a field's error, if it was `damped` and then grew at that rate for the elapsed time. */
PetscReal OperatorDamped(const Operator *op, PetscInt field, PetscReal damped, PetscReal elapsed, PetscReal rate);
