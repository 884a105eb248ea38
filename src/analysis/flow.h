/* The characteristics of one field, z' = c(z, t) and x' = b x + s - x div c, forwards or backwards in time. The
   last term is there only in conservative form. Nothing here communicates, and no path's result depends on another's.
 */
#pragma once

#include "model/model.h"

#define PATH_STAGES 13

enum {
  AXIS_T = 3, /* after the coordinates */
  AXES
};

/* The places along an axis where a coefficient jumps or bends, with the axis' ends. No step crosses one. */
typedef struct {
  PetscInt   cells;
  PetscReal *at; /* cells + 1, ascending */
} Cuts;

typedef struct {
  LyapModel         model;
  const FieldTerms *terms;
  PetscInt          field;
  Cuts              cuts[AXES];
  Expression        reaction;   /* b x + s, or NULL for 0 */
  Expression        spread[3];  /* dc_d/dz_d, in conservative form; NULL for 0 */
  PetscBool         placed;     /* x' depends on z */
  PetscBool         timed;      /* or on t */
  PetscReal         least_size; /* of x, for the tolerance: a small share of what the source can add */
  PetscInt          most_tries;
  PetscReal         tolerance; /* for each step, relative to the domain's length and to x */
  PetscBool         relative;  /* x has no source, and keeps that accuracy as it decays, until it is negligible */
  PetscBool         linear;    /* x' = rate x + supply, with both constant */
  PetscReal         rate, supply;
  /* Verner's pair of orders 8 and 7, from PETSc's tables. */
  PetscInt         stages;
  const PetscReal *A, *b, *c, *embedded;
} Flow;

typedef enum {
  PATH_BACKWARD, /* z alone, until it reaches its end time or leaves the domain */
  PATH_FORWARD   /* x, and z if x' needs it */
} Heading;

typedef struct {
  PetscReal z[3], x, t, end;
  PetscBool left, lost; /* it reached the boundary; it could not be followed */
  PetscInt  tries;

  /* Private. */
  PetscInt  cell[AXES], crossed; /* 1 + the direction in which it has just changed cells, or 0 */
  PetscReal h, duration, peak, speed_before;
} Path;

/* For times from start to end. *flow has no stages if the coefficients have too many breaks. */
PetscErrorCode FlowCreate(LyapModel model, PetscInt field, PetscReal start, PetscReal end, Flow *flow);
PetscErrorCode FlowDestroy(Flow *flow);
/* Starts a path at z, for going forward; one that has gone backward needs none of it. */
void     FlowPlace(const Flow *flow, Path *path);
PetscInt CutsFindCell(const Cuts *cuts, PetscReal s);
/* What takes a path from t to its end in closed form, or NULL. */
typedef void ShortcutFn(const Flow *flow, Path *path);
ShortcutFn  *FlowShortcut(const Flow *flow, Heading heading);
