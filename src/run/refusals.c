#include "refusals.h"
#include "headroom.h"

#define MAX_FILE_BYTES 1e15
#define BUFFERS        3e7 /* the most that MPI-IO and the measuring of errors take on a rank */

/* The ranks that share a limit, this one included. */
static PetscErrorCode CountSharers(MPI_Comm comm, const Headroom *room, PetscMPIInt *count)
{
  MPI_Comm node, group;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCallMPI(MPI_Comm_split(node, room->group, 0, &group));
  PetscCallMPI(MPI_Comm_size(group, count));
  PetscCallMPI(MPI_Comm_free(&group));
  PetscCallMPI(MPI_Comm_free(&node));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The need is the engine's, one field on its way to the file, buffers, and the frames if they are kept in memory. The
   rank that is worst off gives the message. */
PetscErrorCode CheckMemory(const Engine *engine, PetscBool kept)
{
  const Settings *settings = engine->settings;
  const MPI_Comm  comm     = settings->comm;
  const RunShape *shape    = &engine->shape;
  const double    points   = RunShapeCountValues(shape) / (double)PetscMax(shape->fields, 1);
  const double    field    = sizeof(PetscReal) * points / settings->ranks;
  const double    need =
      field * (1 + engine->bytes_per_point / sizeof(PetscReal)) + PetscMin(2 * field, BUFFERS) +
      (kept ? 1.5 * field * settings->ranks * (double)shape->fields * (double)(settings->frames + 1) : 0);
  char        text[256], sizes[80] = "";
  double      most;
  PetscMPIInt sharers;
  Headroom    room, own;
  struct {
    double excess;
    int    rank;
  } worst;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(&need, &most, 1, MPI_DOUBLE, MPI_MAX, comm)); /* the boxes may differ */
  if (most * settings->ranks < 1e7) PetscFunctionReturn(PETSC_SUCCESS);
  room = MemoryOfNode("");
  own  = MemoryOfProcess();
  PetscCall(CountSharers(comm, &room, &sharers));
  if (own.bytes < room.bytes / sharers) room = own, sharers = 1;
  worst.excess = need * sharers / (room.bytes + 1);
  worst.rank   = settings->rank;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPI_DOUBLE_INT, MPI_MAXLOC, comm));
  if (worst.excess < 1) PetscFunctionReturn(PETSC_SUCCESS);
  snprintf(text, sizeof(text), "%s %.3g GB for %d rank%s", room.limit, room.bytes / 1e9, sharers,
           sharers > 1 ? "s" : "");
  PetscCallMPI(MPI_Bcast(text, sizeof(text), MPI_CHAR, worst.rank, comm));
  for (PetscInt d = 0; d < shape->dim; d++)
    snprintf(sizes + strlen(sizes), sizeof(sizes) - strlen(sizes), "%s%" PetscInt_FMT, d ? "," : "", shape->n[d]);
  if (shape->lines) snprintf(sizes, sizeof(sizes), "%.0f in the mean", points);
  SETERRQ(
      comm, PETSC_ERR_ARG_OUTOFRANGE,
      "-n %s needs %.3g GB of memory, %.3g GB on each rank, but %s: use at most %.2g points, or more memory or nodes",
      sizes, need * settings->ranks / 1e9, need / 1e9, text, 0.9 * points / worst.excess);
}

/* steps is the fewest that the run can take. */
PetscErrorCode CheckRunLength(const Engine *engine, PetscReal steps, PetscReal frames)
{
  const MPI_Comm comm   = engine->settings->comm;
  const double   values = RunShapeCountValues(&engine->shape), rows = steps / (double)engine->settings->history_every,
               bytes = 8 * (frames * values + rows * (double)(4 + engine->columns));

  PetscFunctionBegin;
  PetscCheck(frames <= MAX_FRAMES + 1, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "This -ts_max_time needs %.3g frames at the run's spacing, but the limit is %d. Start a new run from the "
             "last frame with -x0_file",
             frames, MAX_FRAMES);
  PetscCheck(steps < (PetscReal)PETSC_INT_MAX, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The run needs at least %.3g steps, more than this PETSc can count (%.3g): use an earlier -ts_max_time, "
             "or larger steps with %s",
             steps, (double)PETSC_INT_MAX,
             engine->format == 1 ? "-ts_smallgain_variant sweep" : "an implicit -ts_type");
  PetscCheck(bytes <= MAX_FILE_BYTES, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The file would take %.3g bytes, but the limit is %.6g: use fewer -frames, or thin the history with "
             "-history_every",
             bytes, MAX_FILE_BYTES);
  PetscFunctionReturn(PETSC_SUCCESS);
}
