/* Building a run's file, opening it on all ranks, and rebuilding it with more room. */
#include "runfileimpl.h"
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

const RunSetKind RunSetKinds[SET_COUNT] = {
    {"x", 2},         {"t", 1},          {"state", 2},     {"error", 1},       {"exact", 2},
    {"history/t", 1}, {"history/dt", 1}, {"history/V", 1}, {"history/LfV", 1}, {"history/supply", 1}};

PetscErrorCode RunNew(MPI_Comm comm, const char name[], RunFile *out)
{
  RunFile file;
  char   *resolved;

  PetscFunctionBegin;
  PetscCheck(name[0], comm, PETSC_ERR_ARG_WRONG, "The name of the run's file is empty");
  PetscCheck(strlen(name) < PETSC_MAX_PATH_LEN, comm, PETSC_ERR_ARG_WRONG, "The path %.60s... is too long", name);
  PetscCall(PetscNew(&file));
  file->comm  = comm;
  file->draft = file->id = H5I_INVALID_HID;
  file->fd               = -1;
  PetscCallMPI(MPI_Comm_rank(comm, &file->rank));
  PetscCallMPI(MPI_Comm_size(comm, &file->size));
  PetscCall(PetscStrallocpy(name, &file->name));
  resolved = realpath(name, NULL);
  PetscCall(PetscStrncpy(file->path, resolved ? resolved : name, sizeof(file->path)));
  free(resolved);
  PetscCallMPI(MPI_Bcast(file->path, sizeof(file->path), MPI_CHAR, 0, comm));
  H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
  *out = file;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rank 0 creates an empty file beside the real one, and names it in path. */
void RunStartDraft(RunFile file, char path[])
{
  const char *slash = strrchr(file->path, '/');
  struct stat old;

  snprintf(path, sizeof(file->here), "%.*s.lyapts-%ld-%d.tmp", slash ? (int)(slash - file->path) + 1 : 0, file->path,
           (long)getpid(), file->drafts++);
  file->draft = RunOpenAlone(path, H5F_ACC_TRUNC);
  if (RunNote(file, file->draft >= 0) && !stat(file->path, &old)) chmod(path, (old.st_mode & 0777) | S_IRUSR | S_IWUSR);
}

PetscBool RunCreateSet(hid_t id, const char name[], int rank, hsize_t length, hsize_t width)
{
  const hsize_t dims[2] = {length, width};
  const hid_t   space = H5Screate_simple(rank, dims, dims), create = H5Pcreate(H5P_DATASET_CREATE),
              link = H5Pcreate(H5P_LINK_CREATE);
  hid_t set;

  H5Pset_alloc_time(create, H5D_ALLOC_TIME_EARLY);
  H5Pset_fill_time(create, H5D_FILL_TIME_NEVER);
  H5Pset_obj_track_times(create, 0);
  H5Pset_create_intermediate_group(link, 1);
  set = H5Dcreate2(id, name, H5T_NATIVE_DOUBLE, space, link, create, H5P_DEFAULT);
  H5Pclose(link);
  H5Pclose(create);
  H5Sclose(space);
  return H5Dclose(set) >= 0;
}

/* Reads or writes a rectangle of a set of rank 1 or 2. */
PetscBool RunTransfer(hid_t set, PetscBool write, const hsize_t start[2], const hsize_t count[2], hid_t transfer,
                      void *values)
{
  const hid_t space  = H5Dget_space(set);
  const int   rank   = H5Sget_simple_extent_ndims(space);
  const hid_t memory = H5Screate_simple(rank == 2 ? 2 : 1, count, NULL);
  double      nothing;
  PetscBool   ok = rank == 1 || rank == 2;

  if (ok && count[0] && count[1]) ok = H5Sselect_hyperslab(space, H5S_SELECT_SET, start, NULL, count, NULL) >= 0;
  else if (ok) {
    ok     = H5Sselect_none(space) >= 0 && H5Sselect_none(memory) >= 0;
    values = &nothing;
  }
  if (ok && write) ok = H5Dwrite(set, H5T_NATIVE_DOUBLE, memory, space, transfer, values) >= 0;
  else if (ok) ok = H5Dread(set, H5T_NATIVE_DOUBLE, memory, space, transfer, values) >= 0;
  H5Sclose(memory);
  H5Sclose(space);
  return ok;
}

static void CreateSets(RunFile file)
{
  for (int k = SET_COUNT - 1; k >= 0 && !file->error; k--)
    if (file->sets[k].width)
      RunNote(file, RunCreateSet(file->draft, RunSetKinds[k].name, RunSetKinds[k].rank, file->room[AXIS(k)],
                                 file->sets[k].width));
}

/* The file gets its full length first: HDF5 does not recover from failing to extend a file as it closes it. */
static void CloseDraft(RunFile file, const char path[])
{
  hsize_t size;

  if (file->draft < 0) return;
  if (!file->error)
    RunNote(file, H5Fget_filesize(file->draft, &size) >= 0 && !truncate(path, (off_t)size) &&
                      H5Fflush(file->draft, H5F_SCOPE_LOCAL) >= 0);
  if (!file->error) RunNote(file, H5Fclose(file->draft) >= 0);
  file->draft = H5I_INVALID_HID;
}

PetscErrorCode RunLayOut(RunFile file)
{
  PetscFunctionBegin;
  if (!file->rank) {
    CreateSets(file);
    CloseDraft(file, file->here);
  }
  PetscCall(RunAttach(file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static hid_t OpenTogether(RunFile file)
{
  hid_t access, id;

  if (file->size == 1) return RunOpenAlone(file->here, H5F_ACC_RDWR);
  /* This component of Open MPI 4 copies the path into a buffer of 256 bytes, and is not needed here. */
  if (strlen(file->path) > 180) setenv("OMPI_MCA_sharedfp", "^lockedfile", 0);
  access = H5Pcreate(H5P_FILE_ACCESS);
  H5Pset_fapl_mpio(access, file->comm, MPI_INFO_NULL);
  id = H5Fopen(file->here, H5F_ACC_RDWR, access);
  H5Pclose(access);
  return id;
}

/* HDF5 keeps the dimensions that it saw when it opened a set. It is shown all of the room, and readers what is used. */
PetscErrorCode RunAttach(RunFile file)
{
  PetscFunctionBegin;
  if (!file->rank && !file->error) {
    const hid_t id = RunOpenAlone(file->here, H5F_ACC_RDONLY);
    hsize_t     room[2];

    file->fd = open(file->here, O_RDWR | O_CLOEXEC);
    RunNote(file, file->fd >= 0 && RunLocate(file, id, file->fd, room));
    H5Fclose(id);
  }
  PetscCall(RunCheck(file));
  file->id = OpenTogether(file);
  if (RunNote(file, file->id >= 0) && !file->rank) RunSetLengths(file, file->room);
  PetscCall(RunCheck(file));
  for (int k = 0; k < SET_COUNT; k++) {
    if (!file->sets[k].width) continue;
    file->sets[k].id = H5Dopen2(file->id, RunSetKinds[k].name, H5P_DEFAULT);
    RunNote(file, file->sets[k].id >= 0);
  }
  PetscCall(RunCheck(file));
  if (!file->rank) RunSetLengths(file, file->count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RunDetach(RunFile file)
{
  for (int k = 0; k < SET_COUNT; k++) {
    if (file->sets[k].id > 0) H5Dclose(file->sets[k].id);
    file->sets[k].id = H5I_INVALID_HID;
  }
  if (file->id >= 0) RunNote(file, H5Fclose(file->id) >= 0);
  if (file->fd >= 0) close(file->fd);
  file->id = H5I_INVALID_HID;
  file->fd = -1;
}

/* Copies whatever does not grow, including what the user has added. */
static herr_t CopyFixed(hid_t from, const char *name, const H5L_info_t *info, void *to)
{
  (void)info;
  if (!strcmp(name, "history")) return 0;
  for (int k = 0; k < SET_HISTORY; k++)
    if (!strcmp(name, RunSetKinds[k].name)) return 0;
  return H5Ocopy(from, name, *(hid_t *)to, name, H5P_DEFAULT, H5P_DEFAULT) < 0 ? -1 : 0;
}

static PetscErrorCode CopySet(RunFile file, hid_t old, int k)
{
  const hsize_t piece = 1 << 18, width = file->sets[k].width, length = file->count[AXIS(k)];
  const hsize_t rows = PetscMax(piece / width, 1);
  const hid_t   from = H5Dopen2(old, RunSetKinds[k].name, H5P_DEFAULT),
              to     = H5Dopen2(file->draft, RunSetKinds[k].name, H5P_DEFAULT);
  double *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(piece, &values));
  for (hsize_t i = 0; i < length && !file->error; i += rows) {
    for (hsize_t j = 0; j < width; j += piece) {
      const hsize_t start[2] = {i, j}, count[2] = {PetscMin(rows, length - i), PetscMin(piece, width - j)};

      RunNote(file, RunTransfer(from, PETSC_FALSE, start, count, H5P_DEFAULT, values) &&
                        RunTransfer(to, PETSC_TRUE, start, count, H5P_DEFAULT, values));
    }
  }
  PetscCall(PetscFree(values));
  H5Dclose(to);
  H5Dclose(from);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the sets of a closed draft their used lengths and, for a published file, makes it durable. */
static void Seal(RunFile file, const char path[])
{
  const hid_t id = RunOpenAlone(path, H5F_ACC_RDONLY);
  hsize_t     room[2];

  file->fd = open(path, O_RDWR | O_CLOEXEC);
  RunNote(file, file->fd >= 0 && RunLocate(file, id, file->fd, room));
  H5Fclose(id);
  RunSetLengths(file, file->count);
  if (file->published && !file->error) RunNote(file, !fdatasync(file->fd));
  RunDetach(file);
}

PetscErrorCode RunRebuild(RunFile file, const hsize_t room[2])
{
  char path[sizeof(file->here)];

  PetscFunctionBegin;
  if (file->fd >= 0) RunSetLengths(file, file->count);
  RunDetach(file);
  PetscCall(RunCheck(file));
  file->room[0] = room[0];
  file->room[1] = room[1];
  if (!file->rank) {
    const hid_t old = RunOpenAlone(file->here, H5F_ACC_RDONLY);

    RunStartDraft(file, path);
    RunNote(file, RunCopyAttributes(old, file->draft) &&
                      H5Literate(old, H5_INDEX_NAME, H5_ITER_INC, NULL, CopyFixed, &file->draft) >= 0);
    CreateSets(file);
    for (int k = 0; k < SET_COUNT && !file->error; k++)
      if (file->sets[k].width) PetscCall(CopySet(file, old, k));
    H5Fclose(old);
    CloseDraft(file, path);
    if (!file->error) Seal(file, path);
    if (file->error || !RunNote(file, !rename(path, file->here))) unlink(path);
  }
  PetscCall(RunAttach(file));
  PetscFunctionReturn(PETSC_SUCCESS);
}
