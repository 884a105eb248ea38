/* Ending a run early, on a signal or before a wall-time limit, with all ranks agreeing on the step. */
#pragma once

#include <petscsys.h>

typedef struct {
  double      began, limit, polled; /* MPI_Wtime() of the start; seconds allowed; seconds at the last poll */
  PetscInt64  step, stride;         /* the step of the last poll, and the steps between polls */
  const char *cause;                /* NULL until the run must stop */
} Stop;

/* Starts the clock and catches SIGTERM, SIGINT and SIGUSR1. */
void StopListen(Stop *stop);
/* Steps are counted anew from here on. */
void StopBeginRun(Stop *stop);
/* Collective, but communicates only some twenty times a second. */
PetscErrorCode StopPoll(Stop *stop, PetscInt64 step);
