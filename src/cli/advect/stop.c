#include "stop.h"
#include "compat.h"
#include <signal.h>

#define POLL_SECONDS 0.05

static volatile sig_atomic_t caught;

static void Catch(int number)
{
  caught = number;
}

void StopListen(Stop *stop)
{
  struct sigaction action = {.sa_handler = Catch, .sa_flags = SA_RESTART};

  *stop = (Stop){.began = MPI_Wtime(), .limit = INFINITY};
  sigemptyset(&action.sa_mask);
  sigaction(SIGTERM, &action, NULL);
  sigaction(SIGINT, &action, NULL);
  sigaction(SIGUSR1, &action, NULL);
  /* The run matters more than a reader of its progress who has left, as `head` does. */
  sigaction(SIGPIPE, &(struct sigaction){.sa_handler = SIG_IGN}, NULL);
}

void StopBeginRun(Stop *stop)
{
  stop->step   = -1;
  stop->stride = 1;
}

PetscErrorCode StopPoll(Stop *stop, PetscInt64 step)
{
  double seen[2], gap, steps = stop->step < 0 ? 1 : (double)(step - stop->step);

  PetscFunctionBegin;
  if (steps < (double)stop->stride) PetscFunctionReturn(PETSC_SUCCESS);
  seen[0] = caught;
  seen[1] = MPI_Wtime() - stop->began;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, seen, 2, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
  gap = stop->step < 0 ? 0 : seen[1] - stop->polled;
  if (seen[0] > 0) stop->cause = seen[0] == SIGTERM ? "SIGTERM" : seen[0] == SIGINT ? "SIGINT" : "SIGUSR1";
  else if (seen[1] + gap >= stop->limit) stop->cause = "the wall-time limit";
  /* Steps can become far dearer, as when inflow fills an empty domain; so the stride has a cap. */
  stop->stride = (PetscInt64)PetscClipInterval(steps * PetscMin(4, POLL_SECONDS / (gap + 1e-9)), 1, 8192);
  stop->step   = step;
  stop->polled = seen[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}
