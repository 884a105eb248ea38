/* Reading an earlier run, in order to resume it. */
#include "runfileimpl.h"
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

static PetscErrorCode Everywhere(RunFile file, PetscBool here, int *all)
{
  PetscFunctionBegin;
  *all = here;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, all, 1, MPI_INT, MPI_MIN, file->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* False unless the set exists and has this rank. */
static PetscBool GetShape(hid_t id, const char name[], int rank, hsize_t shape[2])
{
  const hid_t     set = H5Dopen2(id, name, H5P_DEFAULT), space = H5Dget_space(set);
  const PetscBool ok = H5Sget_simple_extent_ndims(space) == rank;

  shape[0] = shape[1] = ok;
  if (ok) H5Sget_simple_extent_dims(space, shape, NULL);
  H5Sclose(space);
  H5Dclose(set);
  return ok;
}

static PetscErrorCode Read(RunFile file, const char name[], const hsize_t start[2], const hsize_t count[2],
                           PetscReal values[])
{
  const hid_t set = H5Dopen2(file->id, name, H5P_DEFAULT);
  int         ok;

  PetscFunctionBegin;
  PetscCall(Everywhere(file, RunTransfer(set, PETSC_FALSE, start, count, H5P_DEFAULT, values), &ok));
  H5Dclose(set);
  PetscCheck(ok, file->comm, PETSC_ERR_FILE_READ, "%s is damaged: /%s cannot be read", file->name, name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileOpen(MPI_Comm comm, const char path[], RunFile *out)
{
  double  version, frames;
  hsize_t shape[2];
  RunFile file;
  int     ok, reason;

  PetscFunctionBegin;
  PetscCall(RunNew(comm, path, out));
  file            = *out;
  file->published = PETSC_TRUE;
  PetscCall(PetscStrncpy(file->here, file->path, sizeof(file->here)));
  reason = access(file->path, R_OK) ? errno : 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &reason, 1, MPI_INT, MPI_MAX, comm));
  PetscCheck(!reason, comm, PETSC_ERR_FILE_OPEN, "Cannot open %s: %s", path, strerror(reason));
  file->id = RunOpenAlone(file->path, H5F_ACC_RDONLY);
  PetscCall(Everywhere(file, file->id >= 0, &ok));
  PetscCheck(ok, comm, PETSC_ERR_FILE_UNEXPECTED, "%s is not an HDF5 file, or it is cut short", path);
  PetscCall(RunFileGetReal(file, "format_version", &version));
  PetscCheck(version <= RUNFILE_FORMAT_VERSION, comm, PETSC_ERR_FILE_UNEXPECTED,
             "%s has format version %.6g, but this lyapts reads versions up to %d: use a newer lyapts", path, version,
             RUNFILE_FORMAT_VERSION);
  PetscCall(RunFileGetReal(file, "frames_written", &frames));
  PetscCheck(frames >= 1 && frames < 1e15, comm, PETSC_ERR_FILE_UNEXPECTED, "%s holds no complete frame", path);
  file->count[AXIS_FRAMES] = (hsize_t)frames;
  file->count[AXIS_ROWS]   = (hsize_t)-1;
  for (int k = 0; k < SET_COUNT; k++) {
    const PetscBool optional = k == SET_STATE || k == SET_ERROR || k == SET_EXACT || k == SET_SUPPLY;

    if (!GetShape(file->id, RunSetKinds[k].name, RunSetKinds[k].rank, shape) && optional) continue;
    PetscCheck(shape[1] && (AXIS(k) == AXIS_ROWS || shape[0] >= file->count[AXIS_FRAMES]), comm,
               PETSC_ERR_FILE_UNEXPECTED, "%s is damaged: /%s is missing or too short", path, RunSetKinds[k].name);
    file->sets[k].width = shape[1];
    if (AXIS(k) == AXIS_ROWS) file->count[AXIS_ROWS] = PetscMin(file->count[AXIS_ROWS], shape[0]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileGetArray(RunFile file, const char name[], PetscInt *n, PetscReal **values)
{
  const hsize_t start[2] = {0, 0};
  hsize_t       shape[2];

  PetscFunctionBegin;
  *n      = 0;
  *values = NULL;
  if (!GetShape(file->id, name, 1, shape)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(shape[0] <= INT_MAX / 8, file->comm, PETSC_ERR_FILE_UNEXPECTED, "%s is damaged: /%s is too long",
             file->name, name);
  *n = (PetscInt)shape[0];
  PetscCall(PetscMalloc1(*n, values));
  PetscCall(Read(file, name, start, shape, *values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileGetFrame(RunFile file, PetscInt64 frame, Vec X, PetscInt state_size, PetscReal state[])
{
  const hsize_t row = frame < 0 ? file->count[AXIS_FRAMES] + (hsize_t)frame : (hsize_t)frame;
  PetscScalar  *x;
  PetscInt      n, first, end;

  PetscFunctionBegin;
  PetscCall(VecGetSize(X, &n));
  PetscCheck(file->sets[SET_X].width == (hsize_t)n && (!state || file->sets[SET_STATE].width == (hsize_t)state_size),
             file->comm, PETSC_ERR_FILE_UNEXPECTED, "%s is damaged: /x or /state has the wrong width", file->name);
  PetscCall(VecGetOwnershipRange(X, &first, &end));
  PetscCall(VecGetArrayWrite(X, &x));
  PetscCall(Read(file, "x", (hsize_t[]){row, (hsize_t)first}, (hsize_t[]){1, (hsize_t)(end - first)}, x));
  PetscCall(VecRestoreArrayWrite(X, &x));
  if (state) PetscCall(Read(file, "state", (hsize_t[]){row, 0}, (hsize_t[]){1, (hsize_t)state_size}, state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileResume(RunFile file, const RunLayout *layout, PetscInt64 rows, PetscBool replace_last)
{
  hsize_t room[2] = {0, 0};

  PetscFunctionBegin;
  PetscCheck(rows >= 0 && (hsize_t)rows <= file->count[AXIS_ROWS], file->comm, PETSC_ERR_FILE_UNEXPECTED,
             "%s is damaged: its history is shorter than its last frame says", file->name);
  PetscCheck(file->sets[SET_EXACT].width == (hsize_t)layout->exact_size || !file->sets[SET_EXACT].width, file->comm,
             PETSC_ERR_FILE_UNEXPECTED, "%s is damaged: /exact has the wrong width", file->name);
  file->count[AXIS_ROWS] = (hsize_t)rows;
  file->replace_last     = replace_last;
  file->committed_at     = MPI_Wtime();
  if (!file->rank) {
    const int fd = open(file->path, O_RDWR | O_CLOEXEC);

    if (RunNote(file, fd >= 0)) {
      if (!RunLocate(file, file->id, fd, room)) room[0] = room[1] = 0;
      close(fd);
    }
  }
  RunDetach(file);
  PetscCall(RunCheck(file));
  PetscCallMPI(MPI_Bcast(room, sizeof(room), MPI_BYTE, 0, file->comm));
  if (room[AXIS_FRAMES] >= (hsize_t)layout->frames && room[AXIS_FRAMES] >= file->count[AXIS_FRAMES]) {
    file->room[0] = room[0];
    file->room[1] = room[1];
    PetscCall(RunAttach(file));
  } else
    PetscCall(RunRebuild(file, (hsize_t[]){PetscMax((hsize_t)layout->frames, file->count[AXIS_FRAMES]),
                                           (hsize_t)(rows + layout->steps + 1)}));
  PetscFunctionReturn(PETSC_SUCCESS);
}
