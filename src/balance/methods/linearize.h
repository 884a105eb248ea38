/* The derivatives of the right-hand side, element by element. Nothing here communicates. */
#pragma once

#include "balance/vectors.h"

/* One field along one line of nodes in an element. Its variables are its own p values; then y, the number that the low
   neighbour passes up, or the inflow there; then u, the inflow on a high face of the domain. The high neighbour passes
   down a flux g and its face value y_R, so that

     x_j' = sum_k rate[j][k] variable_k + by_flux[j] g + by_above[j] y_R. */
typedef struct {
  PetscReal rate[BASIS_MAX][BASIS_MAX + 2], by_flux[BASIS_MAX], by_above[BASIS_MAX];
  PetscReal up[BASIS_MAX];       /* the y of the high neighbour, by this line's values */
  PetscReal flux[BASIS_MAX + 2]; /* the g of the low neighbour, by this line's variables */
  /* With own_fluxes, y and g are values of c x, which only their sender can differentiate. Otherwise y is the face
     value, and next_flux is this line's g, by the high neighbour's variables. */
  PetscBool own_fluxes;
  PetscReal next_flux[BASIS_MAX + 2];
} Line;

/* What a line depends on, apart from its field and direction. */
typedef struct {
  PetscReal c[BASIS_MAX + 3];       /* at the nodes, the low and high face, and the high neighbour's high face */
  PetscBool first, last, next_last; /* it, or its high neighbour, touches that face of the domain */
} LineData;

/* Holds the speeds and the slopes of the reactions on a batch of this rank's elements. */
typedef struct {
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
  struct {
    LineData data;
    Line     line;
  } * recent; /* for each field and direction */
} Linearization;

/* state is the array of a Vec laid out as the solution. It must outlive the linearization. */
PetscErrorCode LinearizationCreate(LyapBalance b, PetscReal t, const PetscReal state[], int parts, Linearization *lin);
PetscErrorCode LinearizationDestroy(Linearization *lin);
/* Makes the batch hold this rank's element e, which the next two functions need. Go through the elements in order. */
PetscErrorCode LinearizationLoad(Linearization *lin, PetscInt e);
/* The result holds until the next call for that field and direction. */
const Line *LinearizationLine(Linearization *lin, PetscInt e, PetscInt field, int direction, int line);

/* d(b x + s of field)/d(x of by) at the nodes of element e; NULL if it does not depend on that field. */
static inline const PetscReal *LinearizationSlope(const Linearization *lin, PetscInt e, PetscInt field, PetscInt by)
{
  if (!(lin->uses[field] & LYAP_FIELD(by))) return NULL;
  return lin->slope + (lin->coupling[field][by] * lin->batch + e - lin->begin) * lin->grid->nodes;
}

/* The place of this rank's element e in the whole grid. */
static inline void ElementPosition(const Grid *grid, PetscInt e, PetscInt at[3])
{
  for (int d = 0; d < 3; d++) {
    at[d] = grid->first[d] + (d + 1 < grid->dimensions ? e % grid->count[d] : d < grid->dimensions ? e : 0);
    if (d + 1 < grid->dimensions) e /= grid->count[d];
  }
}

/* The number, within its element, of node j of a line. */
static inline int LineNode(const Grid *grid, int direction, int line, int j)
{
  const int p = grid->order, stride = direction == 0 ? 1 : direction == 1 ? p : p * p;

  return (line / stride * p + j) * stride + line % stride;
}

/* The coordinates of a node of the element at that place. */
static inline void NodePosition(const Grid *grid, const PetscInt at[3], int node, PetscReal z[3])
{
  for (int d = 0; d < grid->dimensions; d++, node /= grid->order) z[d] = GridNode(grid, d, at[d], node % grid->order);
}
