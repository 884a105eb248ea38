/* The solution of a LyapBalance as polynomials on elements, and points at which to judge it. */
#pragma once

#include <lyaptsbalance.h>
#include "compat.h"
#include "parallel/even.h"

/* Directions past the dimensions have one element of one node. */
typedef struct {
  PetscInt         dimensions, fields, order;
  PetscInt         size;                            /* nodes in an element */
  PetscInt         elements[3], first[3], count[3]; /* in all, and this rank's */
  PetscInt         owned;
  const PetscReal *faces[3]; /* borrowed from the LyapBalance; NULL past the dimensions */
  PetscReal        node[LYAP_MAX_ORDER], weight[LYAP_MAX_ORDER]; /* on [0, 1] */
  PetscReal        barycentric[LYAP_MAX_ORDER];                  /* 1/prod (node j - node k) */
} Nodes;

/* Some of this rank's nodes. The sum of weight f(z) over all ranks estimates the integral of f. */
typedef struct {
  PetscInt   n;
  PetscReal *z[3], *x, *weight;
  PetscReal  rough_volume; /* the integral of the top modes over their largest value */
} Sampling;

PetscErrorCode NodesGet(LyapBalance b, Nodes *nodes);
/* The place among all elements, counted along z1 first, of this rank's element e. */
PetscInt NodesGlobalElement(const Nodes *nodes, PetscInt e);
/* The position of node j of this rank's element e. Returns its quadrature weight. */
PetscReal NodesLocate(const Nodes *nodes, PetscInt e, PetscInt j, PetscReal z[3]);
/* The polynomial at z. values holds the elements of a box, `stride` apart. Returns false if z is in none of them. */
PetscBool NodesInterpolate(const Nodes *nodes, const PetscInt first[3], const PetscInt count[3],
                           const PetscReal values[], PetscInt stride, const PetscReal z[3], PetscReal *x);

/* The element along direction d that holds z, and in it the weights of the nodes' values for the value at z. */
PetscInt NodesWeigh(const Nodes *nodes, int d, PetscReal z, PetscReal weights[LYAP_MAX_ORDER]);

/* The size of the field's highest Legendre modes: the largest of all; and, if profile is not NULL, for each direction d
   the largest along d among the elements whose index along d is e, in profile[d][e]. Collective. */
PetscErrorCode NodesGetTopModes(LyapBalance b, PetscInt field, PetscReal *largest, PetscReal *const profile[3]);
/* Collective. Whether some element has values of the field on both sides of that range, and none in it. */
PetscErrorCode NodesSkipValues(LyapBalance b, PetscInt field, PetscReal low, PetscReal high, PetscBool *skip);

/* All nodes if there are at most `wanted`. Otherwise about as many: half evenly spread, and half where the field is
   rough, since the largest error is likely there. The choice does not depend on the number of ranks. Collective. */
PetscErrorCode SamplingCreate(LyapBalance b, PetscInt field, double wanted, Sampling *sampling);
PetscErrorCode SamplingDestroy(Sampling *sampling);
