/* Building a run's file under a temporary name, giving it its real one, and building it anew with more room. */
#include "runfileimpl.h"
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#define POINTS_AT_ONCE (1 << 17)

PetscErrorCode RunNew(MPI_Comm comm, const char name[], RunFile *out)
{
  RunFile     file;
  MPI_Comm    node;
  PetscMPIInt neighbours;
  char       *resolved;

  PetscFunctionBegin;
  PetscCheck(name[0], comm, PETSC_ERR_ARG_WRONG, "The name of the run's file is empty");
  PetscCheck(strlen(name) < PETSC_MAX_PATH_LEN, comm, PETSC_ERR_ARG_WRONG, "The path %.60s... is too long", name);
  PetscCall(PetscNew(&file));
  file->comm  = comm;
  file->draft = file->earlier = H5I_INVALID_HID;
  file->fd = file->replaced = -1;
  file->shared              = MPI_FILE_NULL;
  file->committed_at        = MPI_Wtime();
  PetscCallMPI(MPI_Comm_rank(comm, &file->rank));
  PetscCallMPI(MPI_Comm_size(comm, &file->size));
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCallMPI(MPI_Comm_size(node, &neighbours));
  PetscCallMPI(MPI_Comm_free(&node));
  file->several_nodes = neighbours < file->size;
  /* A client of NFS writes back whole pages, and with them its stale copy of what another node has put there. */
  file->alignment = file->several_nodes ? (int)sysconf(_SC_PAGESIZE) : 64;
  if (file->several_nodes) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &file->alignment, 1, MPI_INT, MPI_MAX, comm));
  PetscCall(PetscStrallocpy(name, &file->name));
  resolved = realpath(name, NULL);
  PetscCall(PetscStrncpy(file->path, resolved ? resolved : name, sizeof(file->path)));
  free(resolved);
  PetscCallMPI(MPI_Bcast(file->path, sizeof(file->path), MPI_CHAR, 0, comm));
  file->driver = RunDriverRegister();
  *out         = file;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rank 0 becomes the one writer of a file. Returns its descriptor, or notes the failure and returns -1. */
int RunOpenLocked(RunFile file, const char path[], int flags)
{
  const int  fd = open(path, O_RDWR | O_CLOEXEC | flags, 0666);
  LockResult result;

  if (!RunNote(file, fd >= 0)) return -1;
  result = LockTake(&file->lock, fd, path, file->path, file->size > 1);
  if (result == LOCK_TAKEN && FileIsAt(fd, path)) return fd;
  file->error = result == LOCK_OTHER_PROGRAM ? RUN_ERROR_OTHER_PROGRAM : RUN_ERROR_OTHER_JOB;
  close(fd);
  return -1;
}

/* On rank 0, while all is well: the file that is being written. Else an invalid id. */
hid_t RunOpenAgain(RunFile file, unsigned mode)
{
  hid_t id;

  if (file->rank || file->error) return H5I_INVALID_HID;
  if (!FileIsAt(file->fd, file->here)) {
    file->error = RUN_ERROR_MOVED;
    return H5I_INVALID_HID;
  }
  id = RunOpenAlone(file, file->here, mode);
  RunNote(file, id >= 0);
  return id;
}

/* A name beside the real one. The time keeps apart jobs that have one pid, on two nodes or one after the other. */
static void NameDraft(RunFile file, char path[MAX_DRAFT_LEN])
{
  const char     *slash = strrchr(file->path, '/');
  struct timespec now;
  struct stat     other;

  do {
    clock_gettime(CLOCK_REALTIME, &now);
    snprintf(path, MAX_DRAFT_LEN, "%.*s.lyapts-%ld-%lx.tmp", slash ? (int)(slash - file->path) + 1 : 0, file->path,
             (long)getpid(), (unsigned long)now.tv_nsec);
  } while (!lstat(path, &other));
}

/* Each node might have a copy of the file on a disk of its own, so the ranks also look for a new name beside it. */
PetscErrorCode RunCheckFolder(RunFile file)
{
  char path[MAX_DRAFT_LEN] = "";

  PetscFunctionBegin;
  PetscCall(RunCheckSeen(file, file->path));
  if (file->size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  if (!file->rank) {
    int fd;

    NameDraft(file, path);
    fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (fd >= 0) close(fd);
    else path[0] = 0; /* a file can be resumed in a folder that is closed to new ones */
  }
  PetscCallMPI(MPI_Bcast(path, sizeof(path), MPI_CHAR, 0, file->comm));
  if (!path[0]) PetscFunctionReturn(PETSC_SUCCESS);
  if (access(path, F_OK)) file->error = RUN_ERROR_UNSEEN;
  PetscCallMPI(MPI_Barrier(file->comm));
  if (!file->rank) unlink(path);
  PetscCall(RunCheck(file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rank 0 creates an empty file beside the real one, and names it in path. */
static int CreateDraft(RunFile file, char path[MAX_DRAFT_LEN])
{
  struct stat old;
  int         fd;

  NameDraft(file, path);
  fd = RunOpenLocked(file, path, O_CREAT | O_EXCL);
  if (fd < 0) return fd;
  if (!stat(file->path, &old)) fchmod(fd, (old.st_mode & 0777) | S_IRUSR | S_IWUSR);
  file->draft = RunOpenAlone(file, path, H5F_ACC_TRUNC);
  RunNote(file, file->draft >= 0);
  return fd;
}

void RunStartDraft(RunFile file)
{
  file->fd = CreateDraft(file, file->here);
}

static void CreateSets(RunFile file)
{
  for (int k = file->set_count - 1; k >= 0 && !file->error; k--) {
    RunSet *set = &file->sets[k];

    set->dims[0] = file->room[set->axis];
    RunNote(file, RunCreateSet(file->draft, set->name, set->rank, set->dims));
  }
}

/* Closes the draft, and gives its sets their used lengths. */
static void Seal(RunFile file, const char path[], int fd)
{
  hsize_t room[RUN_AXES];
  hid_t   id;

  if (file->draft >= 0) RunNote(file, H5Fclose(file->draft) >= 0);
  file->draft = H5I_INVALID_HID;
  if (file->error) return;
  id = RunOpenAlone(file, path, H5F_ACC_RDONLY);
  RunNote(file, RunLocateSets(file, id, fd, room));
  H5Fclose(id);
  RunSetLengths(file, fd);
  if (!file->error && (file->published || file->size > 1)) RunNote(file, !fdatasync(fd));
}

/* Rank 0 has located the sets of the file at path. */
PetscErrorCode RunAttach(RunFile file, const char path[])
{
  uint64_t fields[RUNFILE_MAX_FIELDS];

  PetscFunctionBegin;
  PetscCall(RunCheck(file));
  for (PetscInt f = 0; f < file->shape.fields; f++) fields[f] = file->sets[f].data;
  PetscCallMPI(MPI_Bcast(fields, (int)file->shape.fields, MPI_UINT64_T, 0, file->comm));
  for (PetscInt f = 0; f < file->shape.fields; f++) file->sets[f].data = fields[f];
  PetscCall(RunOpenShared(file, path));
  file->attached = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sets of a direction's points and, if the format has them, of its weights. */
static void CreateAxis(RunFile file, PetscInt d, uint64_t addresses[2])
{
  for (int k = 0; k < (file->format > 1 ? 2 : 1) && !file->error; k++) {
    char  name[8];
    hid_t set;

    snprintf(name, sizeof(name), "%s%s", k ? "d" : "", RunShapeAxis(&file->shape, d));
    RunNote(file, RunCreateSet(file->draft, name, 1, &(hsize_t){(hsize_t)file->shape.n[d]}));
    set          = H5Dopen2(file->draft, name, H5P_DEFAULT);
    addresses[k] = H5Dget_offset(set);
    H5Dclose(set);
  }
}

/* The ranks take the pieces of the axis in turn. */
static PetscErrorCode WriteAxis(RunFile file, PetscInt d, const uint64_t addresses[2])
{
  const PetscInt64 n = file->shape.n[d], piece = PetscMin(POINTS_AT_ONCE, n / file->size + 1);
  PetscReal       *values[2];

  PetscFunctionBegin;
  for (int k = 0; k < 2 && addresses[k]; k++) RunReserve(file, addresses[k], (hsize_t)n);
  PetscCall(RunCheck(file));
  PetscCall(PetscMalloc2(piece, &values[0], piece, &values[1]));
  for (PetscInt64 done = 0; done < n; done += piece * file->size) {
    const PetscInt64 first = PetscMin(done + piece * file->rank, n);
    const RunShape   part  = {
           .dim = 1, .n = {(PetscInt)n}, .first = {(PetscInt)first}, .count = {(PetscInt)PetscMin(piece, n - first)}};

    if (part.count[0]) PetscCall(file->points(d, part.first[0], part.count[0], values[0], values[1], file->points_ctx));
    for (int k = 0; k < 2 && addresses[k]; k++) PetscCall(RunWriteBox(file, addresses[k], &part, values[k]));
  }
  PetscCall(PetscFree2(values[0], values[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunLayOut(RunFile file)
{
  const PetscInt axes            = file->points ? file->shape.dim : 0;
  uint64_t       addresses[3][2] = {{0}};

  PetscFunctionBegin;
  if (!file->rank) {
    for (PetscInt d = 0; d < axes; d++) CreateAxis(file, d, addresses[d]);
    CreateSets(file);
    if (file->points && !file->error) RunNote(file, RunLabelAxes(file));
    Seal(file, file->here, file->fd);
  }
  PetscCall(RunAttach(file, file->here));
  PetscCallMPI(MPI_Bcast(addresses, 6, MPI_UINT64_T, 0, file->comm));
  for (PetscInt d = 0; d < axes; d++) PetscCall(WriteAxis(file, d, addresses[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CopyToDraft(RunFile file, const RunSequel *sequel)
{
  const hid_t old = RunOpenAlone(file, file->here, H5F_ACC_RDONLY);

  if (!file->error) RunNote(file, RunCopyFixed(file, old));
  for (PetscInt k = 0; sequel && k < sequel->texts && !file->error; k++)
    RunNote(file, RunPutText(file->draft, sequel->names[k], sequel->values[k]));
  CreateSets(file);
  if (!file->error) RunNote(file, RunCopySets(file, old));
  H5Fclose(old);
}

/* The new file is locked before it gets the name, and the old one until then. The ranks open it before, too, since
   on NFS they may remember where the name used to lead. sequel may be NULL. */
PetscErrorCode RunRebuild(RunFile file, const hsize_t room[RUN_AXES], const RunSequel *sequel)
{
  char           path[MAX_DRAFT_LEN] = "";
  int            fd                  = -1;
  PetscErrorCode failure;

  PetscFunctionBegin;
  if (file->attached && !file->rank) RunSetLengths(file, file->fd);
  RunCloseShared(file);
  file->attached = PETSC_FALSE;
  if (!file->rank && !FileIsAt(file->fd, file->here)) file->error = RUN_ERROR_MOVED;
  PetscCall(RunCheck(file));
  PetscCall(PetscArraycpy(file->room, room, RUN_AXES));
  if (!file->rank) {
    fd = CreateDraft(file, path);
    CopyToDraft(file, sequel);
    Seal(file, path, fd);
  }
  PetscCallMPI(MPI_Bcast(path, sizeof(path), MPI_CHAR, 0, file->comm));
  failure = RunAttach(file, path);
  if (fd >= 0) {
    if (failure || !RunNote(file, !rename(path, file->here))) unlink(path);
    close(file->fd);
    file->fd = fd;
  }
  PetscCall(failure);
  PetscCall(RunCheck(file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fails with EEXIST if the name is taken. File systems with no hard links leave a short gap after the test. */
static PetscBool RenameToFreeName(const char from[], const char to[])
{
  struct stat status;

#if defined(RENAME_NOREPLACE)
  if (!renameat2(AT_FDCWD, from, AT_FDCWD, to, RENAME_NOREPLACE)) return PETSC_TRUE;
#endif
  if (!link(from, to)) return !unlink(from);
  if (stat(to, &status)) return !rename(from, to);
  errno = EEXIST;
  return PETSC_FALSE;
}

/* Rank 0 gives the file its real name, unless a job that started at the same time has got there first. */
void RunTakeName(RunFile file)
{
  if (file->replaced >= 0 && FileIsAt(file->replaced, file->path)) RunNote(file, !rename(file->here, file->path));
  else RunNote(file, RenameToFreeName(file->here, file->path));
  if (file->error == EEXIST) file->error = RUN_ERROR_OTHER_JOB;
  if (file->replaced >= 0) close(file->replaced);
  file->replaced = -1;
}

/* Rank 0 stops being the writer, and removes a file that never got its name. */
void RunLetGo(RunFile file)
{
  if (!file->published && file->here[0]) unlink(file->here);
  if (file->replaced >= 0) close(file->replaced);
  if (file->fd >= 0) RunNote(file, !close(file->fd));
  file->fd = file->replaced = -1;
  LockRelease(&file->lock);
}
