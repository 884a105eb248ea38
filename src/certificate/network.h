/* Lines and states that drive one another, linearised. A tap is a number that is taken from them: a state, a field's
   value at a point, or an integral. A link is the slope of an inflow, a reaction or a state's rate by a tap. */
#pragma once

#include "confirm.h"

#define NO_LINE (-1)
#define INSIDE  2 /* beside the sides 0 and 1 */

typedef struct {
  PetscInt    line;      /* NO_LINE for a state */
  PetscInt    field;     /* of a point */
  PetscReal   z;         /* likewise */
  LineValues *integrand; /* of an integral, its slope by each field; otherwise NULL */
} Tap;

typedef struct {
  PetscInt   tap;
  PetscInt   line, field; /* what it drives: with NO_LINE, the state of that number */
  int        side;        /* the end whose inflow it drives, or INSIDE */
  LineValues slope;
} TapLink;

/* A single line needs no taps, since it holds its own feedback. The unknowns are each line's fields and then the
   states, which are the first taps. An array on the network is laid out in that order, each line as a solution. */
typedef struct {
  PetscInt    lines, states, taps, links;
  LineModel **line;
  Tap        *tap;
  TapLink    *link;
} Network;

static inline PetscBool NetworkIsLine(const Network *network)
{
  return network->lines == 1 && network->taps == 0;
}

/* Weights on a network's nodes, and what the links then ask of each line and state. It starts as zeros. */
typedef struct {
  PetscReal *w;      /* the caller may lend this array, and then takes it back before the end */
  PetscInt  *first;  /* where each line begins in it, and the states */
  PetscReal *demand; /* L_f V has at most this times the square of each tap */
  LineLoad  *load;
  PetscReal *vectors; /* of the loads */
  PointLoad *points;
} Weighing;

/* There are weights for each line, and last those of the taps, as the fields of a single knot. */
PetscErrorCode NetworkWeigh(const Network *network, const Weights weights[], Weighing *weighing);
PetscErrorCode WeighingDestroy(Weighing *weighing);
/* As Confirm(), after NetworkWeigh(). The prices are those of the last line. */
PetscErrorCode NetworkConfirm(const Network *network, const Weights weights[], const Weighing *weighing,
                              PetscReal sigma, Confirmation *verdict);
PetscErrorCode NetworkDestroy(Network *network);
