/* What a run shows of its error; and runs with no file, which do nothing else. */
#pragma once

#include "findings.h"
#include "inspection.h"
#include "snapshot.h"

/* The same on every rank. */
typedef struct {
  GridChoice grid;
  Inspection terms;
  PetscReal  error;    /* the largest over fields and frames, against -exact or the characteristics; NaN if not known */
  PetscReal  gap;      /* the largest difference from the coarser trial, at its points */
  PetscReal  mode;     /* a measure of the first mode that the elements lack */
  PetscReal  hidden;   /* the error that a kink or a thin layer may have, while smooth parts outweigh it in the modes */
  PetscReal  stepping; /* what the steps may have added */
  PetscReal  noise;    /* the least that they aim at */
  PetscBool  blurred;  /* the user has set the steps, so that their error may be the same on every grid */
  PetscReal  size;     /* the largest |x| */
  PetscBool  blind;    /* it tells nothing: the run failed, or the points miss a narrow source or the like */
  double     cost;     /* cell updates: steps, taken or rejected, times points times fields */
  Snapshot  *snapshots; /* for each field, in every so many of the frames */
  PetscInt   count;
  PetscReal  held[LYAP_MAX_FIELDS][LYAP_MAX_ORDER]; /* the largest Legendre coefficient of each degree from 2 */
  PetscInt64 frames, seen;                          /* of the run, and up to the last that has snapshots */
} Trial;

/* All are collective, and coarser may be NULL. The first three follow a run that the caller makes, from its initial
   fields through each of its frames. */
PetscErrorCode TrialBegin(const Simulation *sim, PetscInt64 frames, Trial *trial);
PetscErrorCode TrialSeeFrame(const Simulation *sim, PetscReal t, const Trial *coarser, Trial *trial);
PetscErrorCode TrialEnd(const Simulation *sim, const Findings *findings, Trial *trial);
PetscErrorCode TrialRun(LyapModel model, const Goal *goal, const GridChoice *grid, const Trial *coarser, Trial *trial);
PetscErrorCode TrialDestroy(Trial *trial);
