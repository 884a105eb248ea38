/* Writing a run: frames, history and commits. runfileimpl.h explains why the order of the writes matters. */
#include "runfileimpl.h"
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#define DRAIN_ROWS 16384
#define SYNC_AFTER 5.0 /* seconds of work that are worth waiting for the disk */

/* Why the file at this path may not be replaced, or an empty text. */
static void Objection(const char path[], PetscBool overwrite, char text[256])
{
  double      version, finished = 1, failed = 0;
  struct stat status;
  hid_t       id;

  text[0] = 0;
  if (stat(path, &status)) return;
  if (!S_ISREG(status.st_mode)) snprintf(text, 256, "it is a folder or a device. Name a file with -o");
  else if (access(path, W_OK)) snprintf(text, 256, "%s", strerror(errno));
  if (text[0] || overwrite) return;
  id = RunOpenAlone(path, H5F_ACC_RDONLY);
  if (RunGetNumber(id, "format_version", &version)) {
    RunGetNumber(id, "finished", &finished);
    RunGetNumber(id, "failed", &failed);
    if (version > RUNFILE_FORMAT_VERSION)
      snprintf(
          text, 256,
          "it holds a run in the newer format version %.6g. Replace it with -overwrite, or choose another name with -o",
          version);
    else if (finished == 0 && failed == 0)
      snprintf(text, 256, "it holds an unfinished run. %s it with -overwrite, or choose another name with -o",
               H5Lexists(id, "state", H5P_DEFAULT) > 0 ? "Resume it with advect -restart, replace" : "Replace");
  }
  H5Fclose(id);
}

static PetscBool PutInt(hid_t id, const char name[], int64_t value)
{
  return RunPutAttribute(id, name, H5T_NATIVE_INT64, &value);
}

/* `finished` is cleared before the counts change, and set after. */
static PetscBool PutProgress(hid_t id, hsize_t frames, const RunProgress *p)
{
  PetscBool ok = PutInt(id, "finished", 0) && PutInt(id, "failed", p->failed) && H5Fflush(id, H5F_SCOPE_LOCAL) >= 0;

  ok = ok && PutInt(id, "steps", p->steps) && PutInt(id, "rejected", p->rejected) &&
       PutInt(id, "frames_written", (int64_t)frames);
  ok = ok && RunPutAttribute(id, "solve_seconds", H5T_NATIVE_DOUBLE, &p->solve_seconds) &&
       RunPutAttribute(id, "V_final", H5T_NATIVE_DOUBLE, &p->V_final);
  ok = ok && H5Fflush(id, H5F_SCOPE_LOCAL) >= 0;
  return ok && (!p->finished || (PutInt(id, "finished", 1) && H5Fflush(id, H5F_SCOPE_LOCAL) >= 0));
}

/* A file that never got its name is removed when an error ends the program. */
static PetscErrorCode CheckOrDiscard(RunFile file, PetscErrorCode (*action)(RunFile))
{
  PetscErrorCode ierr;

  PetscFunctionBegin;
  ierr = action(file);
  if (ierr && !file->published && !file->rank) unlink(file->here);
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileCreate(const char path[], Vec X, const RunLayout *layout, RunFile *out)
{
  const MPI_Comm    comm  = PetscObjectComm((PetscObject)X);
  const RunProgress start = {0};
  char              objection[256];
  RunFile           file;
  PetscInt          n;

  PetscFunctionBegin;
  PetscCall(RunNew(comm, path, out));
  file = *out;
  if (!file->rank) Objection(file->path, layout->overwrite, objection);
  PetscCallMPI(MPI_Bcast(objection, sizeof(objection), MPI_CHAR, 0, comm));
  PetscCheck(!objection[0], comm, PETSC_ERR_FILE_OPEN, "Cannot write %s: %s", path, objection);

  PetscCall(VecGetSize(X, &n));
  for (int k = 0; k < SET_COUNT; k++) file->sets[k].width = 1;
  file->sets[SET_X].width      = (hsize_t)n;
  file->sets[SET_STATE].width  = (hsize_t)layout->state_size;
  file->sets[SET_EXACT].width  = (hsize_t)layout->exact_size;
  file->sets[SET_ERROR].width  = layout->exact_size > 0;
  file->sets[SET_SUPPLY].width = layout->supply;
  file->room[AXIS_FRAMES]      = (hsize_t)PetscMax(layout->frames, 1);
  file->room[AXIS_ROWS]        = (hsize_t)PetscMax(layout->steps, 1);
  file->committed_at           = MPI_Wtime();
  if (!file->rank) {
    RunStartDraft(file, file->here);
    RunNote(file, PutInt(file->draft, "format_version", RUNFILE_FORMAT_VERSION) && PutProgress(file->draft, 0, &start));
  }
  PetscCallMPI(MPI_Bcast(file->here, sizeof(file->here), MPI_CHAR, 0, comm));
  PetscCall(CheckOrDiscard(file, RunCheck));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileSetArray(RunFile file, const char name[], PetscInt n, const PetscReal values[])
{
  const hsize_t start[2] = {0, 0}, count[2] = {(hsize_t)n, 1};

  PetscFunctionBegin;
  PetscCheck(file->id < 0, file->comm, PETSC_ERR_ORDER, "The data set %s must be set before the first frame", name);
  if (!file->rank && RunNote(file, RunCreateSet(file->draft, name, 1, (hsize_t)n, 1))) {
    const hid_t set = H5Dopen2(file->draft, name, H5P_DEFAULT);

    RunNote(file, RunTransfer(set, PETSC_TRUE, start, count, H5P_DEFAULT, (void *)values));
    H5Dclose(set);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileSetGrid(RunFile file, PetscReal length)
{
  PetscFunctionBegin;
  file->length = length;
  if (!file->rank) RunNote(file, RunCreateSet(file->draft, "z", 1, file->sets[SET_X].width, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Claims disk space on rank 0, so that a full disk is met there and not inside a collective write. */
static void Reserve(RunFile file, haddr_t offset, hsize_t values)
{
#if defined(__linux__)
  if (!file->rank && !file->error)
    RunNote(file, !fallocate(file->fd, 0, (off_t)offset, (off_t)(values * sizeof(double))) || errno == EOPNOTSUPP ||
                      errno == ENOSYS);
#else
  (void)file, (void)offset, (void)values;
#endif
}

static void WriteTogether(RunFile file, hid_t set, const hsize_t start[2], const hsize_t count[2],
                          const PetscReal values[])
{
  const hid_t transfer = H5Pcreate(H5P_DATASET_XFER);

  if (file->size > 1) H5Pset_dxpl_mpio(transfer, H5FD_MPIO_COLLECTIVE);
  RunNote(file, RunTransfer(set, PETSC_TRUE, start, count, transfer, (void *)values));
  H5Pclose(transfer);
}

/* Rank 0 appends rows to a set that every rank knows. */
static void Append(RunFile file, int k, hsize_t rows, const PetscReal values[])
{
  const RunSet *set      = &file->sets[k];
  const hsize_t start[2] = {file->count[AXIS(k)], 0}, count[2] = {rows, set->width};

  if (file->rank || !set->width || !values) return;
  Reserve(file, set->data + start[0] * set->width * sizeof(double), rows * set->width);
  if (!file->error) RunNote(file, RunTransfer(set->id, PETSC_TRUE, start, count, H5P_DEFAULT, (void *)values));
}

static PetscErrorCode WriteGrid(RunFile file, PetscInt first, PetscInt end)
{
  const hid_t   set      = H5Dopen2(file->id, "z", H5P_DEFAULT);
  const hsize_t start[2] = {(hsize_t)first, 0}, count[2] = {(hsize_t)(end - first), 1}, n = file->sets[SET_X].width;
  PetscReal    *z;

  PetscFunctionBegin;
  Reserve(file, H5Dget_offset(set), n);
  PetscCall(CheckOrDiscard(file, RunCheck));
  PetscCall(PetscMalloc1(end - first, &z));
  for (PetscInt i = first; i < end; i++) z[i - first] = (PetscReal)(i + 1) * file->length / (PetscReal)n;
  WriteTogether(file, set, start, count, z);
  PetscCall(PetscFree(z));
  H5Dclose(set);
  file->length = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteHistory(RunFile file)
{
  PetscReal *column;

  PetscFunctionBegin;
  if (!file->rank && file->pending) {
    PetscCall(PetscMalloc1(file->pending, &column));
    for (int k = SET_HISTORY; k < SET_COUNT; k++) {
      for (PetscInt64 i = 0; i < file->pending; i++) {
        const RunStep  *s     = &file->buffer[i];
        const PetscReal row[] = {s->t, s->dt, s->V, s->LfV, s->supply};

        column[i] = row[k - SET_HISTORY];
      }
      Append(file, k, (hsize_t)file->pending, column);
    }
    PetscCall(PetscFree(column));
  }
  file->count[AXIS_ROWS] += (hsize_t)file->pending;
  file->pending = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room for the pending history and `frames` more frames, and writes that history. */
static PetscErrorCode Flush(RunFile file, hsize_t frames)
{
  const hsize_t need[2] = {file->count[AXIS_FRAMES] + frames, file->count[AXIS_ROWS] + (hsize_t)file->pending};
  hsize_t       room[2];

  PetscFunctionBegin;
  if (file->id < 0) PetscCall(CheckOrDiscard(file, RunLayOut));
  for (int a = 0; a < 2; a++) room[a] = need[a] > file->room[a] ? 4 * need[a] : file->room[a];
  if (room[0] > file->room[0] || room[1] > file->room[1]) PetscCall(RunRebuild(file, room));
  PetscCall(WriteHistory(file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileAddStep(RunFile file, const RunStep *step)
{
  PetscFunctionBegin;
  if (!file->rank) {
    if (file->pending == file->buffer_size) {
      file->buffer_size = 2 * file->buffer_size + 1024;
      PetscCall(PetscRealloc((size_t)file->buffer_size * sizeof(RunStep), &file->buffer));
    }
    file->buffer[file->pending] = *step;
  }
  file->pending++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileDrain(RunFile file)
{
  PetscFunctionBegin;
  if (file->pending < DRAIN_ROWS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Flush(file, 0));
  PetscCall(CheckOrDiscard(file, RunCheck));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileSetExact(RunFile file, PetscReal error, const PetscReal exact[])
{
  PetscFunctionBegin;
  file->frame_error = error;
  file->exact       = exact;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the last frame out of the count before it is written over. */
static void WithdrawLast(RunFile file)
{
  file->replace_last = PETSC_FALSE;
  file->count[AXIS_FRAMES]--;
  if (!file->rank && !file->error) {
    const hid_t id = RunOpenAlone(file->here, H5F_ACC_RDWR);

    RunNote(file, PutInt(id, "finished", 0) && PutInt(id, "frames_written", (int64_t)file->count[AXIS_FRAMES]) &&
                      H5Fflush(id, H5F_SCOPE_LOCAL) >= 0);
    H5Fclose(id);
  }
}

PetscErrorCode RunFileAddFrame(RunFile file, PetscReal t, Vec X, const PetscReal state[])
{
  const RunSet      *set = &file->sets[SET_X];
  const PetscScalar *x;
  PetscInt           first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(X, &first, &end));
  PetscCall(Flush(file, !file->replace_last));
  if (file->replace_last) WithdrawLast(file);
  if (file->length > 0) PetscCall(WriteGrid(file, first, end));
  Reserve(file, set->data + file->count[AXIS_FRAMES] * set->width * sizeof(double), set->width);
  Append(file, SET_T, 1, &t);
  Append(file, SET_STATE, 1, state);
  Append(file, SET_ERROR, 1, &file->frame_error);
  Append(file, SET_EXACT, 1, file->exact);
  PetscCall(CheckOrDiscard(file, RunCheck));

  const hsize_t start[2] = {file->count[AXIS_FRAMES], (hsize_t)first}, count[2] = {1, (hsize_t)(end - first)};
  PetscCall(VecGetArrayRead(X, &x));
  WriteTogether(file, set->id, start, count, x);
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(CheckOrDiscard(file, RunCheck));
  file->count[AXIS_FRAMES]++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Publish(RunFile file, const RunProgress *progress)
{
  if (!file->rank) RunSetLengths(file, file->count);
  if (!file->rank && !file->error) {
    const hid_t id = RunOpenAlone(file->here, H5F_ACC_RDWR);

    RunNote(file, PutProgress(id, file->count[AXIS_FRAMES], progress));
    H5Fclose(id);
    if (!file->published && !file->error) RunNote(file, !rename(file->here, file->path));
  }
}

PetscErrorCode RunFileCommit(RunFile file, const RunProgress *progress)
{
  int sync = MPI_Wtime() - file->committed_at > SYNC_AFTER;

  PetscFunctionBegin;
  PetscCall(Flush(file, 0));
  PetscCallMPI(MPI_Bcast(&sync, 1, MPI_INT, 0, file->comm));
  if (sync) {
    RunNote(file, file->size > 1 ? H5Fflush(file->id, H5F_SCOPE_LOCAL) >= 0 : !fdatasync(file->fd));
    PetscCall(CheckOrDiscard(file, RunCheck));
  }
  Publish(file, progress);
  PetscCall(CheckOrDiscard(file, RunCheck));
  PetscCall(PetscStrncpy(file->here, file->path, sizeof(file->here)));
  file->published    = PETSC_TRUE;
  file->committed_at = MPI_Wtime();
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RunFileAbandon(RunFile file, const RunProgress *progress)
{
  if (!file || file->rank) return;
  if (!file->published) unlink(file->here);
  else if (file->fd >= 0 && !file->error) {
    file->pending = PetscMin(file->pending, (PetscInt64)(file->room[AXIS_ROWS] - file->count[AXIS_ROWS]));
    if (!WriteHistory(file)) Publish(file, progress);
  }
}

PetscErrorCode RunFileGetCounts(RunFile file, PetscInt64 *frames, PetscInt64 *rows)
{
  PetscFunctionBegin;
  if (frames) *frames = (PetscInt64)file->count[AXIS_FRAMES];
  if (rows) *rows = (PetscInt64)file->count[AXIS_ROWS] + file->pending;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileClose(RunFile *handle)
{
  RunFile file = *handle;

  PetscFunctionBegin;
  if (!file) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscBool reported = file->error != 0;

  if (file->draft >= 0 && !reported) H5Fclose(file->draft);
  RunDetach(file);
  if (!file->published && !file->rank && file->here[0]) unlink(file->here);
  if (!reported) PetscCall(RunCheck(file));
  PetscCall(PetscFree(file->buffer));
  PetscCall(PetscFree(file->name));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}
