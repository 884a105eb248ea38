/* Edges of the data that no face can follow, as a slanted or round one in a box. A node stands for a cell whose sides
   are its quadrature weights. Where an edge cuts that cell, the node gets the term's mean over it, so that the term's
   amount is right. Not collective. */
#pragma once

#include "model/features.h"

/* The cells of all nodes. */
typedef struct {
  PetscInt   dimensions, n[3];
  PetscReal *side[3]; /* n + 1 places along each direction */
} NodeCells;

/* It must not move. */
typedef struct {
  const Coefficient *of;
  const NodeCells   *cells;
  PetscInt           count;        /* of the cells that are cut */
  PetscReal         *index, *mean; /* ascending by their place among all cells */
  LyapTerm           term;
} Averaged;

/* Whether an edge of the shape cuts a cell. */
PetscErrorCode ShapeIsCut(const Shapes *shapes, const Shape *shape, const NodeCells *cells, PetscBool *cut);
/* For a shape that is the whole of its term. */
PetscErrorCode AveragedCreate(const Shapes *shapes, const Shape *shape, const NodeCells *cells, Averaged *averaged);
PetscErrorCode AveragedDestroy(Averaged *averaged);
