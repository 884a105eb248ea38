#include "fit.h"
#include <sys/resource.h>
#include <unistd.h>

#define MAX_FILE_BYTES 1e15

static double NodeMemory(void)
{
  double bytes = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
  FILE  *group = fopen("/sys/fs/cgroup/memory.max", "r");
  char   text[32];

  if (group && fgets(text, sizeof(text), group) && strtod(text, NULL) > 0) bytes = PetscMin(bytes, strtod(text, NULL));
  if (group) fclose(group);
  return bytes;
}

/* The bytes for each cell are lower bounds, so that no run which would fit is refused. */
PetscErrorCode CheckMemory(const Engine *engine)
{
  struct rlimit limit;
  PetscMPIInt   ranks, here;
  MPI_Comm      node;
  double        need, excess;

  PetscFunctionBegin;
  need = RunShapeCount(&engine->shape) * engine->bytes_per_point;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCallMPI(MPI_Comm_split_type(PETSC_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCallMPI(MPI_Comm_size(node, &here));
  PetscCallMPI(MPI_Comm_free(&node));
  excess = need / ranks * here / NodeMemory();
  if (!getrlimit(RLIMIT_AS, &limit) && limit.rlim_cur != RLIM_INFINITY)
    excess = PetscMax(excess, need / ranks / (double)limit.rlim_cur);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &excess, 1, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
  PetscCheck(excess < 1, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "-n %" PetscInt64_FMT
             " needs at least %.3g GB of memory, %.3g times what this job has: use a smaller n or more nodes",
             (PetscInt64)RunShapeCount(&engine->shape), need / 1e9, excess);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* steps is the fewest that the run can take. */
PetscErrorCode CheckRunLength(const Engine *engine, PetscReal steps, PetscReal frames)
{
  const double bytes =
      8 * frames * RunShapeCount(&engine->shape) + 32 * steps / (double)engine->settings->history_every;

  PetscFunctionBegin;
  PetscCheck(frames <= MAX_FRAMES + 1, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "This -ts_max_time needs %.3g frames at the run's spacing, but the limit is %d. Start a new run from the "
             "last frame with -x0_file",
             frames, MAX_FRAMES);
  PetscCheck(steps < (PetscReal)PETSC_INT_MAX, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "The run needs at least %.3g steps, more than this PETSc can count (%.3g): use an earlier -ts_max_time, "
             "or larger steps with -ts_smallgain_variant sweep",
             steps, (double)PETSC_INT_MAX);
  PetscCheck(bytes <= MAX_FILE_BYTES, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "The file would take %.3g bytes, but the limit is %.6g: use fewer -frames, or thin the history with "
             "-history_every",
             bytes, MAX_FILE_BYTES);
  PetscFunctionReturn(PETSC_SUCCESS);
}
