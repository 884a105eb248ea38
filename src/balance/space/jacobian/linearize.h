/* The derivatives of the right-hand side, element by element. Nothing here communicates. */
#pragma once

#include "balance/space/element.h"
#include "balance/space/stage.h"

/* Holds the speeds and the slopes of the reactions on a batch of this rank's elements. */
typedef struct {
  Operator       *op;
  const Grid     *grid;
  const Equation *equation;
  int             parts, lines; /* lines in an element, along one direction */
  PetscReal       t;
  uint64_t        uses[LYAP_MAX_FIELDS]; /* the fields in each field's reaction */

  const PetscReal *state;
  PetscInt         batch, begin, end; /* the most elements in a batch, and those in the present one */
  LyapPoints       nodes;             /* of the batch */
  const PetscReal *fields[LYAP_MAX_FIELDS];
  PetscReal       *z, *x, *speed, *slope;
  int              coupling[LYAP_MAX_FIELDS][LYAP_MAX_FIELDS]; /* the place of a slope among the others */
  RecentLine      *recent;                                     /* for each field and direction */
} Linearization;

/* state is the array of a Vec laid out as the solution. It must outlive the linearization. */
PetscErrorCode LinearizationCreate(Operator *op, PetscReal t, const PetscReal state[], int parts, Linearization *lin);
PetscErrorCode LinearizationDestroy(Linearization *lin);
/* Makes the batch hold this rank's element e, which the next two functions need. Go through the elements in order. */
PetscErrorCode LinearizationLoad(Linearization *lin, PetscInt e);
/* The result holds until the next call for that field and direction. */
const LineMatrices *LinearizationLine(Linearization *lin, PetscInt e, PetscInt field, int direction, int line);

/* d(b x + s of field)/d(x of by) at the nodes of element e; NULL if it does not depend on that field. */
static inline const PetscReal *LinearizationSlope(const Linearization *lin, PetscInt e, PetscInt field, PetscInt by)
{
  if (!(lin->uses[field] & LYAP_FIELD(by))) return NULL;
  return lin->slope + (lin->coupling[field][by] * lin->batch + e - lin->begin) * lin->grid->nodes;
}
