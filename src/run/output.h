/* The frames of a run, between its engine and its store: writing them, and going on from the last. */
#pragma once

#include "engine.h"
#include "probes.h"
#include "schedule.h"

typedef struct {
  Engine   *engine;
  Store    *store;
  PetscInt  history; /* its place in the store */
  Outcome   outcome;
  PetscReal seconds; /* spent stepping, over all restarts */
  Schedule  schedule;
  PetscInt  max_steps;
  PetscBool named, finished, concluded; /* the file has its name; the run has reached its end; or has ended well */

  RunSeries   series[RUNFILE_MAX_SERIES + 2]; /* /state, /error and the engine's */
  PetscReal  *state;                          /* a row of /state */
  PetscReal  *times;                          /* of the frames in the file */
  PetscInt64  written;
  ProbeOutput probes;
  double      described_at; /* when the XDMF file was last written */
} Output;

/* Starts the engine, and creates the file with its first frame or takes up the earlier one at its last. */
PetscErrorCode OutputBegin(Engine *engine, Store *store, Output *output);
/* A frame that is not scheduled only saves a stopped run, and a restart replaces it. */
PetscErrorCode OutputAddFrame(Output *output, PetscReal t, PetscBool scheduled, PetscBool last);
/* A row of the history. Does not communicate. */
PetscErrorCode OutputAddStep(Output *output, const RunStep *step);
/* Between frames: gives a new file its name, or else bounds the memory of the history. */
PetscErrorCode OutputTend(Output *output);
PetscErrorCode OutputCommit(Output *output);
/* Brings the attributes up to date, and commits for the last time. */
PetscErrorCode OutputConclude(Output *output);
/* After an error, which other ranks may not have met. Not collective. */
void OutputAbandon(Output *output, PetscErrorCode error);
/* Leaves the file as last committed. It may be called again, and after an error that all ranks have met. */
PetscErrorCode OutputClose(Output *output);
