/* The comparison system of a network whose lines are of order 1, with equal cells, and whole. */
#pragma once

#include "network.h"
#include "positive.h"

#define NO_UNKNOWN (-1)

/* A line's rows are its fields in each cell, and then their values beyond each end. The taps follow all lines. The
   masses of each unknown add up to 1. */
typedef struct {
  const Network *network;
  Positive       system;
  PetscInt       unknowns;
  PetscInt      *first;   /* the first row of each line, and of the taps */
  PetscInt      *unknown; /* of each row; NO_UNKNOWN for a tap that is no state */
} Upwind;

PetscErrorCode UpwindCreate(const Network *network, Upwind *u);
PetscErrorCode UpwindDestroy(Upwind *u);

/* The cells -1 and `cells` lie beyond the ends. */
static inline PetscInt UpwindRow(const Upwind *u, PetscInt line, PetscInt cell, PetscInt field)
{
  const LineModel *model = u->network->line[line];

  return u->first[line] + (cell < 0 ? model->grid.owned + 1 : cell) * model->equation->fields + field;
}

/* D/H^2 */
static inline PetscReal UpwindMixing(const LineModel *line, PetscInt i)
{
  return line->equation->field[i].diffusion / PetscSqr(line->grid.width[0]);
}
