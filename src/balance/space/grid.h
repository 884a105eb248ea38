/* A box of elements, with one width for each element and direction, and each rank's part of it. */
#pragma once

#include <petscdm.h>
#include "basis.h"
#include "compat.h"

typedef struct {
  PetscInt         elements;
  const PetscReal *z; /* elements + 1 of them, or NULL */
} GivenFaces;

/* Directions beyond the dimensions have one element of one node. */
typedef struct {
  int        dimensions, order;
  PetscBool  periodic;
  PetscInt   n[3]; /* points asked for */
  PetscReal  length[3];
  GivenFaces given[3]; /* they count only if they fit n and the length */

  /* From GridPlan(). */
  Basis            basis;
  int              nodes;                /* in an element: order^dimensions */
  PetscInt         elements[3];          /* in all */
  PetscReal        width[3];             /* the mean */
  PetscReal        least[3], largest[3]; /* widths */
  const PetscReal *faces[3];             /* NULL along a direction of equal elements */
  int              parts[3];             /* ranks along each direction; those beyond their product have no elements */
  PetscInt         first[3], count[3];   /* this rank's elements */
  PetscInt         owned;                /* the product of count */
  PetscMPIInt      neighbor[3][2]; /* the rank across the low and high face, this one included; or MPI_PROC_NULL */
} Grid;

/* Fills the rest from the first five lines. It allocates nothing and does not communicate. */
PetscErrorCode GridPlan(MPI_Comm comm, Grid *grid);
/* A Vec of the DM holds this rank's elements as x[e3][e2][e1][field][j3][j2][j1]. */
PetscErrorCode GridCreateDM(MPI_Comm comm, const Grid *grid, PetscInt fields, DM *dm);
/* The place of an element among those of all ranks, in the order of the Vec. */
PetscInt GridGlobalElement(const Grid *grid, const PetscInt element[3]);
/* The quadrature weight of node j = (j3 order + j2) order + j1 in an element of the mean widths. */
PetscReal GridWeight(const Grid *grid, int j);
/* The factor by which those of this rank's element e are larger: exactly 1 if all elements are equal. */
PetscReal GridElementSize(const Grid *grid, PetscInt e);
/* The element that holds a coordinate of the domain. */
PetscInt GridLocate(const Grid *grid, int d, PetscReal z);
/* The same, but on a face the element below it; and the weights of its nodes for the value there. */
PetscInt GridWeigh(const Grid *grid, int d, PetscReal z, PetscReal weights[BASIS_MAX]);
/* Points first..first+count-1 of a direction, and their quadrature weights. Either result may be NULL. */
void GridGetPoints(const Grid *grid, int d, PetscInt first, PetscInt count, PetscReal z[], PetscReal dz[]);

static inline PetscReal GridVolume(const Grid *grid)
{
  PetscReal volume = 1;

  for (int d = 0; d < grid->dimensions; d++) volume *= grid->length[d];
  return volume;
}

static inline PetscBool GridIsGraded(const Grid *grid)
{
  return grid->faces[0] || grid->faces[1] || grid->faces[2];
}

/* H of element e along direction d. */
static inline PetscReal GridWidth(const Grid *grid, int d, PetscInt e)
{
  return grid->faces[d] ? grid->faces[d][e + 1] - grid->faces[d][e] : grid->width[d];
}

/* The least H along a direction, which bounds the rates. */
static inline PetscReal GridLeastWidth(const Grid *grid, int d)
{
  return grid->least[d];
}

/* The points that a direction would have at its finest spacing. Over a Courant rate, it is the time of a crossing. */
static inline PetscReal GridFinestPoints(const Grid *grid, int d)
{
  return (grid->faces[d] ? grid->length[d] / grid->least[d] : (PetscReal)grid->elements[d]) * grid->order;
}

/* Whether the domain is a line with two ends. */
static inline PetscBool HasOutlets(const Grid *grid)
{
  return grid->dimensions == 1 && !grid->periodic;
}

/* Node j of element e along direction d. */
static inline PetscReal GridNode(const Grid *grid, int d, PetscInt e, int j)
{
  const PetscReal share = (1 + grid->basis.node[j]) / 2;

  return grid->faces[d] ? grid->faces[d][e] + share * GridWidth(grid, d, e) : ((PetscReal)e + share) * grid->width[d];
}

/* The low face of element e, for e <= elements[d]. A periodic grid's last face is its first. */
static inline PetscReal GridFace(const Grid *grid, int d, PetscInt e)
{
  if (e >= grid->elements[d]) return grid->periodic ? 0 : grid->length[d];
  return grid->faces[d] ? grid->faces[d][e] : (PetscReal)e * grid->width[d];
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
