/* The linearised equation in one dimension, with speeds that ignore t, as numbers on a grid of any order. */
#pragma once

#include "slopes.h"

/* One value for each node or face, or one for all. */
typedef struct {
  LyapRange *values; /* NULL if it is `constant` everywhere */
  LyapRange  constant;
} LineValues;

typedef struct {
  const Equation *equation;
  Grid            grid;
  MPI_Comm        comm;      /* MPI_COMM_NULL if every rank holds all of it */
  PetscInt        paced;     /* a field whose speed ignores z, and may at any time be up to `pace` times as large */
  PetscReal       pace;      /* at most 1 if there is none */
  PetscReal       run_width; /* of the widest element of the run's grid */
  LineValues      speed[LYAP_MAX_FIELDS], face_speed[LYAP_MAX_FIELDS];
  LineValues      speed_bound[LYAP_MAX_FIELDS]; /* over each element of a reference grid; no values if not known */
  LineValues (*reaction)[LYAP_MAX_FIELDS];      /* the slope of [i] by field [j] */
  LineValues (*integrand)[LYAP_MAX_FIELDS];     /* likewise */
  PetscReal end_speed[LYAP_MAX_FIELDS][2];
  LyapRange (*gain)[2][MAX_VARIABLES];    /* of the inflow at an end; 0 unless the flow enters there */
  PetscBool fed_back[LYAP_MAX_FIELDS][2]; /* some gain is not 0 */
} LineModel;

/* Collective. Each term is evaluated by the rank whose elements of the run's grid hold the point. LineCreate() gives
   every rank the whole of a small grid, and LineCreateDistributed() its part of the run's. On the small grid, which
   stands for the equation, a typed slope at a node holds for all of the node's share of the line. */
PetscErrorCode LineCreate(Reach *reach, int order, PetscInt elements, LineModel **line);
PetscErrorCode LineCreateDistributed(Reach *reach, LineModel **line);
/* A line with all its numbers 0, on a copy of a planned grid. It borrows the equation, of which only the counts, the
   form and the diffusion are read. */
PetscErrorCode LineAllocate(const Equation *equation, const Grid *grid, MPI_Comm comm, LineModel **line);
PetscErrorCode LineDestroy(LineModel **line);

/* The speeds on an element's nodes and faces. */
LyapRange LineSampledSpeed(const LineModel *line, PetscInt f, PetscInt e);
/* The slope of field i's inflow at an end by field j at a node, through the integrals, for each unit of length. */
LyapRange LineKernel(const LineModel *line, PetscInt i, int side, PetscInt j, PetscInt node);

/* Nodes and faces count from this rank's first. */
static inline LyapRange ValueAt(const LineValues *coefficient, PetscInt k)
{
  return coefficient->values ? coefficient->values[k] : coefficient->constant;
}

static inline PetscBool ValuesAreZero(const LineValues *coefficient)
{
  return !coefficient->values && RangeMagnitude(coefficient->constant) == 0;
}

static inline PetscBool LineEnters(const LineModel *line, PetscInt i, int side)
{
  return !line->grid.periodic && (side ? line->end_speed[i][1] < 0 : line->end_speed[i][0] > 0);
}

/* The end whose value is the field's outlet. */
static inline int LineOutletSide(const LineModel *line, PetscInt i)
{
  return !(line->end_speed[i][0] < 0 && line->end_speed[i][1] <= 0);
}
