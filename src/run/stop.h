/* Telling the host of the progress, and ending a run early at its word or before a wall-time limit, with all ranks
   agreeing on the step. */
#pragma once

#include <lyaptsrun.h>

typedef struct {
  MPI_Comm          comm;
  LyapRunMonitorFn *monitor; /* or NULL */
  void             *ctx;
  double            began, limit, polled; /* MPI_Wtime() of the start; seconds allowed; seconds at the last poll */
  PetscInt64        step, stride;         /* the step of the last poll, and the steps between polls */
  char              cause[64];            /* empty until the run must stop */
} Stop;

/* Steps are counted anew from here on. */
void StopBeginRun(Stop *stop);
/* Collective, but communicates only some twenty times a second. */
PetscErrorCode StopPoll(Stop *stop, const LyapRunProgress *progress);

/* The same as a RefinementPollFn, whose context is the Stop. */
PetscErrorCode StopPollTrial(const LyapRunProgress *progress, PetscBool *stopped, void *ctx);
