/* One run of advect, new or resumed: the frame schedule, the file, and what the summary needs. */
#pragma once

#include "exact.h"
#include "progress.h"
#include "stop.h"

/* What a row of /state holds after the transport object's own state. */
enum {
  STATE_ROWS = LYAP_TRANSPORT_STATE_SIZE, /* of history up to this frame */
  STATE_SCHEDULED,                        /* 0 for a frame that only saves a stopped run */
  STATE_SECONDS,
  STATE_FIRST_V,
  STATE_MIN_DT,
  STATE_MAX_DT,
  STATE_SIZE
};

typedef struct {
  Model      *model;
  Exact       exact;
  Stop       *stop;
  Progress    progress;
  RunFile     file;
  PetscMPIInt rank;

  PetscReal span, frames; /* frame j is due at span j/frames, also past the first end time */
  PetscReal end;
  PetscInt  max_steps;

  PetscReal  state[STATE_SIZE]; /* the entries from STATE_SECONDS on are kept current */
  PetscInt64 steps, first_step;
  PetscReal  first_seconds, V, max_error;
  PetscReal *times; /* of the frames in the file */
  PetscInt64 written;
  PetscBool  unpublished, replace_last, finished;
  double     clock, described_at, output_seconds;
} Run;

/* run.c */
PetscErrorCode RunSolve(Model *model, Stop *stop);
/* summary.c */
PetscErrorCode RunAnnounce(const Run *run);
PetscErrorCode RunSummarize(const Run *run);
