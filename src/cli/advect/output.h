/* The frames of a run, between its engine and its file: when they are due, writing them, and going on from the last. */
#pragma once

#include "engine.h"

typedef struct {
  Engine   *engine;
  RunFile   file;
  Outcome   outcome;
  PetscReal seconds;      /* spent stepping, over all restarts */
  PetscReal span, frames; /* frame j is due at start + span j/frames, also past the first end time */
  PetscInt  max_steps;
  PetscBool named, finished; /* the file has its name; the run has reached its end */

  RunSeries  series[RUNFILE_MAX_SERIES + 2]; /* /state, /error and the engine's */
  PetscReal *state;                          /* a row of /state */
  PetscReal *times;                          /* of the frames in the file */
  PetscInt64 written;
  double     described_at; /* when the XDMF file was last written */
} Output;

/* Starts the engine, and creates the file with its first frame or takes up the earlier one at its last. */
PetscErrorCode OutputBegin(Engine *engine, Output *output);
/* The first frame time after t. */
PetscReal OutputNextFrame(const Output *output, PetscReal t);
/* A frame that is not scheduled only saves a stopped run, and a restart replaces it. */
PetscErrorCode OutputAddFrame(Output *output, PetscReal t, PetscBool scheduled);
PetscErrorCode OutputCommit(Output *output);
/* Brings the attributes up to date, and commits for the last time. */
PetscErrorCode OutputConclude(Output *output);
/* After an error, which other ranks may not have met. Not collective. */
void           OutputAbandon(Output *output, PetscErrorCode error);
PetscErrorCode OutputClose(Output *output);
