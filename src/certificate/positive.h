/* The operator A of the comparison system, on a first-order grid that one rank holds. */
#pragma once

#include "line.h"

typedef struct {
  const LineModel *line;
  PetscInt         fields, cells, inner, total; /* inner = cells * fields unknowns come before those beyond the ends */
  size_t           stored;
  PetscReal       *A, *LU;
  PetscReal       *slack; /* a rate that is added to sigma for each inner unknown; at first 0 */
} Positive;

PetscErrorCode PositiveCreate(const LineModel *model, Positive *c);
PetscErrorCode PositiveDestroy(Positive *c);
/* No rate is faster than the slowest loss from a single unknown. */
PetscReal PositiveRateLimit(const Positive *c);
/* Factors -(A + sigma), and returns whether the system decays faster than sigma. */
PetscBool PositiveFactor(Positive *c, PetscReal sigma);
/* After that: an x >= s with (A + sigma) x <= 0, or the same for the transpose, that leaves the constants s =
   floor[field] only as far as it must. It is x = s - (A + sigma)^-1 max((A + sigma) s, 0). x needs room for twice its
   length. */
void PositiveDominate(const Positive *c, PetscReal sigma, PetscBool transposed, const PetscReal floor[], PetscReal x[]);

/* The cells -1 and `cells` lie beyond the ends. */
static inline PetscInt PositiveUnknown(const Positive *c, PetscInt cell, PetscInt field)
{
  return (cell < 0 ? c->cells + 1 : cell) * c->fields + field;
}

/* The model's cells are equal, whatever the run's grid is. */
static inline PetscReal ModelWidth(const LineModel *model)
{
  return GridWidth(&model->grid, 0, 0);
}

/* D/H^2 */
static inline PetscReal PositiveMixing(const Positive *c, PetscInt i)
{
  return c->line->equation->field[i].diffusion / PetscSqr(ModelWidth(c->line));
}
