/* A run with no file, which only finds its error. */
#pragma once

#include "solver.h"

/* Values of one field in one frame, held by every rank. */
typedef struct {
  PetscInt n;
  struct {
    PetscReal z[3], x;
  } * point;
} Snapshot;

/* The same on every rank. */
typedef struct {
  Resolution resolution;
  PetscReal  error;  /* the largest over fields and frames, against -exact or the characteristics; NaN if not known */
  PetscReal  gap;    /* the largest difference from the coarser trial, at its points */
  PetscReal  misfit; /* the largest difference from a typed initial profile, between the points */
  PetscReal  size;   /* the largest |x| */
  PetscBool  blind;  /* it tells nothing: the run failed, or the points miss a narrow source or the like */
  double     cost;   /* evaluations times points times fields, times 1 + order/4 for the work at a point */
  Snapshot  *snapshots; /* for each frame and field */
  PetscInt   count;
} Trial;

/* coarser may be NULL. Collective. */
PetscErrorCode TrialRun(const Problem *problem, const Resolution *resolution, PetscInt64 frames, const Trial *coarser,
                        Trial *trial);
PetscErrorCode TrialDestroy(Trial *trial);
