/* Reading an earlier run, and taking it up. */
#include "runfile.h"
#include "runfileimpl.h"
#include <errno.h>
#include <unistd.h>

static PetscErrorCode Everywhere(RunFile file, PetscBool here, int *all)
{
  PetscFunctionBegin;
  *all = here;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, all, 1, MPI_INT, MPI_MIN, file->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(RunFile file, const char name[], const hsize_t start[], const hsize_t count[],
                           PetscReal values[])
{
  int ok;

  PetscFunctionBegin;
  PetscCall(Everywhere(file, RunTransfer(file->earlier, name, PETSC_FALSE, start, count, values), &ok));
  PetscCheck(ok, file->comm, PETSC_ERR_FILE_READ, "%s is damaged: /%s cannot be read", file->name, name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The set must have this rank, at least the length dims[0], and just the other dimensions. */
static PetscErrorCode CheckShape(RunFile file, const char name[], int rank, const hsize_t dims[])
{
  hsize_t found[MAX_RANK];

  PetscFunctionBegin;
  PetscCheck(RunGetDims(file->earlier, name, found) == rank && found[0] >= dims[0], file->comm,
             PETSC_ERR_FILE_UNEXPECTED, "%s is damaged: /%s is missing or too short", file->name, name);
  for (int a = 1; a < rank; a++)
    PetscCheck(found[a] == dims[a], file->comm, PETSC_ERR_FILE_UNEXPECTED, "%s is damaged: /%s has the wrong width",
               file->name, name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileOpen(MPI_Comm comm, const char path[], RunFile *out)
{
  RUN_QUIET;
  double  version, frames;
  RunFile file;
  int     ok, reason;

  PetscFunctionBegin;
  PetscCall(RunNew(comm, path, out));
  file   = *out;
  reason = !file->rank && access(file->path, R_OK) ? errno : 0;
  PetscCallMPI(MPI_Bcast(&reason, 1, MPI_INT, 0, comm));
  PetscCheck(!reason, comm, PETSC_ERR_FILE_OPEN, "Cannot open %s: %s", path, strerror(reason));
  if (!file->rank) file->fd = RunOpenLocked(file, file->path, 0);
  if (file->error == EISDIR) file->error = 0;
  PetscCall(RunCheckFolder(file));
  file->published = PETSC_TRUE;
  PetscCall(PetscStrncpy(file->here, file->path, sizeof(file->here)));
  file->earlier = RunOpenAlone(file, file->path, H5F_ACC_RDONLY);
  PetscCall(Everywhere(file, file->earlier >= 0, &ok));
  PetscCheck(ok, comm, PETSC_ERR_FILE_UNEXPECTED, "%s is not an HDF5 file, or it is cut short", path);
  PetscCall(RunFileGetReal(file, "format_version", &version));
  PetscCheck(version <= RUNFILE_FORMAT_VERSION, comm, PETSC_ERR_FILE_UNEXPECTED,
             "%s has format version %.6g, but this lyapts reads versions up to %d: use a newer lyapts", path, version,
             RUNFILE_FORMAT_VERSION);
  PetscCall(RunFileGetReal(file, "frames_written", &frames));
  PetscCheck(frames >= 1 && frames < 1e15, comm, PETSC_ERR_FILE_UNEXPECTED, "%s holds no complete frame", path);
  file->count[AXIS_FRAMES] = (hsize_t)frames;
  PetscCall(CheckShape(file, "t", 1, file->count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool RunFileHasReal(RunFile file, const char name[])
{
  RUN_QUIET;
  PetscReal value;

  return RunGetNumber(file->earlier, name, &value) ? PETSC_TRUE : PETSC_FALSE;
}

PetscErrorCode RunFileGetReal(RunFile file, const char name[], PetscReal *value)
{
  RUN_QUIET;

  PetscFunctionBegin;
  PetscCheck(RunGetNumber(file->earlier, name, value), file->comm, PETSC_ERR_FILE_UNEXPECTED,
             "%s is not a run that this program can resume: it lacks the attribute %s", file->name, name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileGetText(RunFile file, const char name[], char **text)
{
  RUN_QUIET;
  char *value = RunGetText(file->earlier, name);

  PetscFunctionBegin;
  PetscCall(PetscStrallocpy(value, text));
  H5free_memory(value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileGetArray(RunFile file, const char name[], PetscInt *n, PetscReal **values)
{
  RUN_QUIET;
  hsize_t dims[MAX_RANK];

  PetscFunctionBegin;
  *n      = 0;
  *values = NULL;
  if (RunGetDims(file->earlier, name, dims) != 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(dims[0] <= INT_MAX / 8, file->comm, PETSC_ERR_FILE_UNEXPECTED, "%s is damaged: /%s is too long",
             file->name, name);
  *n = (PetscInt)dims[0];
  PetscCall(PetscMalloc1(*n, values));
  PetscCall(Read(file, name, (hsize_t[]){0}, dims, *values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileGetField(RunFile file, PetscInt64 frame, const RunShape *shape, PetscInt field,
                               PetscReal values[])
{
  RUN_QUIET;
  const RunShape one            = RunShapeOfField(shape, field);
  hsize_t        dims[MAX_RANK] = {file->count[AXIS_FRAMES]}, start[MAX_RANK] = {(hsize_t)frame}, count[MAX_RANK] = {1};

  PetscFunctionBegin;
  for (PetscInt d = 0; d < one.dim; d++) {
    dims[one.dim - d]  = (hsize_t)one.n[d];
    start[one.dim - d] = (hsize_t)one.first[d];
    count[one.dim - d] = (hsize_t)one.count[d];
  }
  PetscCall(CheckShape(file, shape->names[field], (int)one.dim + 1, dims));
  PetscCall(Read(file, shape->names[field], start, count, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileGetRow(RunFile file, PetscInt64 frame, const char name[], PetscInt width, PetscReal values[])
{
  const RunShape row = {.names = {name}, .dim = 1, .n = {width}, .count = {width}};

  PetscFunctionBegin;
  PetscCall(RunFileGetField(file, frame, &row, 0, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Drops the optional sets that the file lacks or that an older lyapts has left behind, and checks the others. */
static PetscErrorCode MatchSets(RunFile file)
{
  int kept = 0;

  PetscFunctionBegin;
  for (RunSet *set = file->sets; set < file->sets + file->set_count; set++) {
    hsize_t found[MAX_RANK];

    set->dims[0] = file->count[set->axis];
    if (set->dims[0] || H5Lexists(file->earlier, set->name, H5P_DEFAULT) <= 0) { /* an empty one may not open yet */
      if (set->optional && (!RunGetDims(file->earlier, set->name, found) || found[0] < set->dims[0])) continue;
      PetscCall(CheckShape(file, set->name, set->rank, set->dims));
    }
    file->sets[kept++] = *set;
  }
  file->set_count = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileResume(RunFile file, const RunShape *shape, const RunLayout *layout, const RunSequel *sequel)
{
  RUN_QUIET;
  const hsize_t frames = PetscMax((hsize_t)layout->frames, file->count[AXIS_FRAMES]);

  PetscFunctionBegin;
  file->count[AXIS_ROWS]   = (hsize_t)sequel->rows;
  file->count[AXIS_PROBES] = (hsize_t)sequel->probe_times;
  file->replace_last       = sequel->replace_last;
  PetscCall(RunDefineSets(file, shape, layout));
  PetscCall(MatchSets(file));
  if (!file->rank && !RunLocateSets(file, file->earlier, file->fd, file->room)) file->room[AXIS_FRAMES] = 0;
  if (!file->rank && !file->room[AXIS_FRAMES]) RunDetachEmptySets(file, file->earlier, file->fd);
  H5Fclose(file->earlier);
  file->earlier = H5I_INVALID_HID;
  PetscCallMPI(MPI_Bcast(file->room, sizeof(file->room), MPI_BYTE, 0, file->comm));
  if (file->room[AXIS_FRAMES] >= frames && !sequel->texts) PetscCall(RunAttach(file, file->here));
  else
    PetscCall(RunRebuild(file,
                         (hsize_t[]){frames, (hsize_t)(sequel->rows + layout->steps + 1),
                                     (hsize_t)PetscMax(layout->probe_times, sequel->probe_times) + 1},
                         sequel));
  PetscFunctionReturn(PETSC_SUCCESS);
}
