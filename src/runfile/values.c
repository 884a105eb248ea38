/* Putting values into the room of a data set, whose address in the file is known. */
#include "runfileimpl.h"
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#define MOST_VALUES (1 << 27) /* in one write: MPI counts in int, and not every MPI-IO takes 2 GB */

/* MPI_File_open() may hang if it fails on some ranks only. */
PetscErrorCode RunCheckSeen(RunFile file, const char path[])
{
  PetscFunctionBegin;
  if (file->rank && !file->error) {
    const int fd = open(path, O_RDWR | O_CLOEXEC);

    if (fd >= 0) close(fd);
    else file->error = errno == ENOENT || errno == ENOTDIR ? RUN_ERROR_UNSEEN : errno;
  }
  PetscCall(RunCheck(file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunOpenShared(RunFile file, const char path[])
{
  /* This component of Open MPI 4 copies the path into a buffer of 256 bytes, and only the environment keeps it away. */
  const PetscBool avoid = strlen(file->path) > 180 && !getenv("OMPI_MCA_sharedfp");

  PetscFunctionBegin;
  if (file->size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RunCheckSeen(file, path));
  if (avoid) setenv("OMPI_MCA_sharedfp", "^lockedfile", 0);
  errno = 0;
  RunNote(file, MPI_File_open(file->comm, path, MPI_MODE_RDWR, MPI_INFO_NULL, &file->shared) == MPI_SUCCESS);
  if (avoid) unsetenv("OMPI_MCA_sharedfp");
  PetscCall(RunCheck(file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RunCloseShared(RunFile file)
{
  if (file->shared == MPI_FILE_NULL) return;
  if (file->several_nodes) RunSync(file);
  RunNote(file, MPI_File_close(&file->shared) == MPI_SUCCESS);
}

void RunSync(RunFile file)
{
  if (file->shared != MPI_FILE_NULL) RunNote(file, MPI_File_sync(file->shared) == MPI_SUCCESS);
  if (!file->rank) RunNote(file, !fdatasync(file->fd));
}

/* Claims disk space on rank 0, so that a full disk is met there and not inside MPI-IO. */
void RunReserve(RunFile file, haddr_t address, hsize_t count)
{
#if defined(__linux__)
  if (!file->rank && !file->error)
    RunNote(file, !fallocate(file->fd, 0, (off_t)address, (off_t)(count * sizeof(double))) || errno == EOPNOTSUPP ||
                      errno == ENOSYS);
#else
  (void)file, (void)address, (void)count;
#endif
}

void RunWriteAlone(RunFile file, haddr_t address, hsize_t count, const PetscReal values[])
{
  if (!file->error) RunNote(file, RunDriverWrite(file->fd, address, count * sizeof(double), values));
}

/* Where this rank's values lie within the field. MPI has no empty subarray, so an empty box gets one point. */
static PetscErrorCode CreateBoxType(const RunShape *shape, MPI_Datatype *type)
{
  const PetscBool empty = !RunShapeCountBox(shape);
  int             n[3], count[3], first[3];

  PetscFunctionBegin;
  for (PetscInt d = 0; d < shape->dim; d++) {
    n[d]     = (int)shape->n[d];
    count[d] = empty ? 1 : (int)shape->count[d];
    first[d] = empty ? 0 : (int)shape->first[d];
  }
  PetscCallMPI(MPI_Type_create_subarray((int)shape->dim, n, count, first, MPI_ORDER_FORTRAN, MPI_DOUBLE, type));
  PetscCallMPI(MPI_Type_commit(type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Each rank writes its box of the field that starts at this address, in one call unless that exceeds 1 GB.
   MPI_File_write_at_all() will not do: on many ranks Open MPI 4.1 may write garbage for a part, with no error. */
PetscErrorCode RunWriteBox(RunFile file, haddr_t address, const RunShape *shape, const PetscReal values[])
{
  const PetscInt64 count = (PetscInt64)RunShapeCountBox(shape);
  MPI_Offset       first = shape->first[0];
  MPI_Datatype     box   = MPI_DOUBLE;

  PetscFunctionBegin;
  if (file->size == 1) {
    RunWriteAlone(file, address + (haddr_t)first * sizeof(double), (hsize_t)count, values);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (shape->dim > 1) PetscCall(CreateBoxType(shape, &box));
  if (shape->dim > 1) first = 0;
  errno = 0;
  RunNote(file, MPI_File_set_view(file->shared, (MPI_Offset)address, MPI_DOUBLE, box, "native", MPI_INFO_NULL) ==
                    MPI_SUCCESS);
  for (PetscInt64 done = 0; done < count; done += MOST_VALUES) {
    const int  part    = (int)PetscMin(count - done, MOST_VALUES);
    int        written = 0;
    MPI_Status status;

    if (RunNote(file,
                MPI_File_write_at(file->shared, first + done, values + done, part, MPI_DOUBLE, &status) == MPI_SUCCESS))
      RunNote(file, MPI_Get_count(&status, MPI_DOUBLE, &written) == MPI_SUCCESS && written == part);
  }
  if (shape->dim > 1) PetscCallMPI(MPI_Type_free(&box));
  PetscFunctionReturn(PETSC_SUCCESS);
}
