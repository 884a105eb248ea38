#include "stop.h"
#include "compat.h"

#define POLL_SECONDS 0.05

void StopBeginRun(Stop *stop)
{
  stop->step   = -1;
  stop->stride = 1;
}

PetscErrorCode StopPoll(Stop *stop, const LyapRunProgress *progress)
{
  const PetscInt64 step  = progress->step;
  const char      *cause = NULL;
  PetscMPIInt      rank;
  double           seen[2], gap, steps = stop->step < 0 ? 1 : (double)(step - stop->step);

  PetscFunctionBegin;
  if (steps < (double)stop->stride) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_rank(stop->comm, &rank));
  if (stop->monitor) stop->monitor(progress, &cause, stop->ctx);
  seen[0] = cause ? rank + 1 : 0;
  seen[1] = MPI_Wtime() - stop->began;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, seen, 2, MPI_DOUBLE, MPI_MAX, stop->comm));
  gap = stop->step < 0 ? 0 : seen[1] - stop->polled;
  if (seen[0] == 0 && seen[1] + gap >= stop->limit) cause = "the wall-time limit";
  if (cause) PetscCall(PetscStrncpy(stop->cause, *cause ? cause : "the host", sizeof(stop->cause)));
  if (seen[0] > 0) PetscCallMPI(MPI_Bcast(stop->cause, sizeof(stop->cause), MPI_CHAR, (int)seen[0] - 1, stop->comm));
  /* Steps can become far dearer, as when inflow fills an empty domain; so the stride has a cap. */
  stop->stride = (PetscInt64)PetscClipInterval(steps * PetscMin(4, POLL_SECONDS / (gap + 1e-9)), 1, 8192);
  stop->step   = step;
  stop->polled = seen[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StopPollTrial(const LyapRunProgress *progress, PetscBool *stopped, void *ctx)
{
  Stop *stop = ctx;

  PetscFunctionBegin;
  if (progress->share >= 1) StopBeginRun(stop);
  PetscCall(StopPoll(stop, progress));
  if (progress->share >= 1) StopBeginRun(stop);
  *stopped = *stop->cause != 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
