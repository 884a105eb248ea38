/* Writing a run: frames, history and commits. runfileimpl.h explains why the order of the writes matters. */
#include "runfile.h"
#include "runfileimpl.h"
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#define DRAIN_ROWS 16384
#define SYNC_AFTER 5.0 /* seconds of work that are worth waiting for the disk */

PetscBool RunFileReservesName(const char name[])
{
  static const char *const names[] = {"t",      "z",      "z1",    "z2",       "z3",          "dz",       "dz1",
                                      "dz2",    "dz3",    "state", "history",  "error",       "exact",    "exact_z",
                                      "inflow", "tables", "mass",  "error_l1", "field_error", "lyapunov", "exact_l1"};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(names); k++) {
    const size_t n = strlen(names[k]);

    if (!strncmp(name, names[k], n) && (!name[n] || !strcmp(name + n, "_column"))) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* Locks the file that is to be replaced, if there is one. Gives the reason why it may not be, or an empty text. */
static void ClaimName(RunFile file, PetscBool overwrite, char text[256])
{
  double      version, finished = 1, failed = 0;
  struct stat status;
  hid_t       id;

  if (stat(file->path, &status)) return;
  if (!S_ISREG(status.st_mode)) snprintf(text, 256, "it is a folder or a device. Name a file with -o");
  else file->replaced = RunOpenLocked(file, file->path, 0);
  if (file->replaced < 0 || overwrite) return;
  id = RunOpenAlone(file, file->path, H5F_ACC_RDONLY);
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

static PetscBool Flushed(hid_t id)
{
  return H5Fflush(id, H5F_SCOPE_LOCAL) >= 0;
}

/* `finished` is cleared before the counts change, and set after. */
static PetscBool PutProgress(hid_t id, hsize_t frames, const RunProgress *p)
{
  PetscBool ok = RunPutInt(id, "finished", 0) && RunPutInt(id, "failed", p->failed) && Flushed(id);

  ok = ok && RunPutInt(id, "steps", p->steps) && RunPutInt(id, "rejected", p->rejected) &&
       RunPutInt(id, "frames_written", (int64_t)frames);
  ok = ok && RunPutReal(id, "solve_seconds", p->solve_seconds) && RunPutReal(id, "V_final", p->V_final) && Flushed(id);
  return ok && (!p->finished || (RunPutInt(id, "finished", 1) && Flushed(id)));
}

static PetscBool PutFieldNames(hid_t id, const RunShape *shape)
{
  char   list[RUNFILE_MAX_FIELDS * MAX_SET_NAME] = "";
  size_t used                                    = 0;

  for (PetscInt f = 0; f < shape->fields; f++)
    used += (size_t)snprintf(list + used, MAX_SET_NAME, "%s%.126s", f ? "," : "", shape->names[f]);
  return RunPutText(id, "fields", list);
}

PetscErrorCode RunFileCreateOnGrid(MPI_Comm comm, const char path[], int format, const RunShape *shape,
                                   RunPointsFn *points, void *ctx, const RunLayout *layout, RunFile *out)
{
  RUN_QUIET;
  char    objection[256] = "";
  RunFile file;

  PetscFunctionBegin;
  PetscCall(RunNew(comm, path, out));
  file                    = *out;
  file->format            = format;
  file->points            = points;
  file->points_ctx        = ctx;
  file->room[AXIS_FRAMES] = (hsize_t)PetscMax(layout->frames, 1);
  file->room[AXIS_ROWS]   = (hsize_t)PetscMax(layout->steps, 1);
  file->room[AXIS_PROBES] = (hsize_t)PetscMax(layout->probe_times, 1);
  PetscCall(RunDefineSets(file, shape, layout));
  if (!file->rank) ClaimName(file, layout->overwrite, objection);
  PetscCallMPI(MPI_Bcast(objection, sizeof(objection), MPI_CHAR, 0, comm));
  PetscCheck(!objection[0], comm, PETSC_ERR_FILE_OPEN, "Cannot write %s: %s", path, objection);
  if (!file->rank && !file->error) RunStartDraft(file);
  if (!file->rank && !file->error)
    RunNote(file, RunPutInt(file->draft, "format_version", format) && PutProgress(file->draft, 0, &(RunProgress){0}) &&
                      (format == 1 || PutFieldNames(file->draft, shape)));
  PetscCallMPI(MPI_Bcast(file->here, sizeof(file->here), MPI_CHAR, 0, comm));
  PetscCall(RunCheck(file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileCreate(const char path[], Vec X, const RunLayout *layout, RunFile *file)
{
  RunShape shape = {.fields = 1, .names = {"x"}, .dim = 1};

  PetscFunctionBegin;
  PetscCall(VecGetSize(X, &shape.n[0]));
  PetscCall(VecGetLocalSize(X, &shape.count[0]));
  PetscCall(VecGetOwnershipRange(X, &shape.first[0], NULL));
  PetscCall(RunFileCreateOnGrid(PetscObjectComm((PetscObject)X), path, 1, &shape, NULL, NULL, layout, file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDraft(RunFile file, const char name[])
{
  PetscFunctionBegin;
  PetscCheck(!file->attached && !file->published, file->comm, PETSC_ERR_ORDER, "%s must be set before the first frame",
             name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileSetText(RunFile file, const char name[], const char value[])
{
  RUN_QUIET;

  PetscFunctionBegin;
  PetscCall(CheckDraft(file, name));
  if (!file->rank) RunNote(file, RunPutText(file->draft, name, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileSetReal(RunFile file, const char name[], PetscReal value)
{
  RUN_QUIET;

  PetscFunctionBegin;
  PetscCall(CheckDraft(file, name));
  if (!file->rank) RunNote(file, RunPutReal(file->draft, name, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileSetInt(RunFile file, const char name[], PetscInt64 value)
{
  RUN_QUIET;

  PetscFunctionBegin;
  PetscCall(CheckDraft(file, name));
  if (!file->rank) RunNote(file, RunPutInt(file->draft, name, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileSetArray(RunFile file, const char name[], PetscInt n, const PetscReal values[])
{
  RUN_QUIET;

  PetscFunctionBegin;
  PetscCall(CheckDraft(file, name));
  if (!file->rank) RunNote(file, RunPutArray(file->draft, name, (hsize_t)n, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileSetTable(RunFile file, const char name[], PetscInt rows, PetscInt columns,
                               const PetscReal values[])
{
  RUN_QUIET;
  const hsize_t dims[2] = {(hsize_t)rows, (hsize_t)columns};

  PetscFunctionBegin;
  PetscCall(CheckDraft(file, name));
  if (!file->rank)
    RunNote(file, RunCreateSet(file->draft, name, 2, dims) &&
                      RunTransfer(file->draft, name, PETSC_TRUE, (hsize_t[]){0, 0}, dims, (void *)values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileUpdateReal(RunFile file, const char name[], PetscReal value)
{
  RUN_QUIET;
  const hid_t id = RunOpenAgain(file, H5F_ACC_RDWR);

  PetscFunctionBegin;
  if (id >= 0) {
    RunNote(file, H5Aexists(id, name) > 0 && RunPutReal(id, name, value) && Flushed(id));
    H5Fclose(id);
  }
  PetscCall(RunCheck(file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the next row of a set goes. */
static haddr_t NextRow(RunFile file, const RunSet *set)
{
  return set->data + file->count[set->axis] * set->width * sizeof(double);
}

static PetscErrorCode WriteHistory(RunFile file)
{
  PetscReal *column;

  PetscFunctionBegin;
  if (!file->rank && file->pending) {
    PetscCall(PetscMalloc1(file->pending, &column));
    for (const RunSet *set = file->sets; set < file->sets + file->set_count; set++) {
      if (set->axis != AXIS_ROWS) continue;
      for (PetscInt64 i = 0; i < file->pending; i++) column[i] = file->buffer[i * file->columns + set->column];
      RunWriteAlone(file, NextRow(file, set), (hsize_t)file->pending, column);
    }
    PetscCall(PetscFree(column));
  }
  file->count[AXIS_ROWS] += (hsize_t)file->pending;
  file->pending = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room for the pending history and so many more frames and times of probes, and writes that history. */
static PetscErrorCode Flush(RunFile file, hsize_t frames, hsize_t times)
{
  RUN_QUIET;
  const hsize_t need[RUN_AXES] = {file->count[AXIS_FRAMES] + frames, file->count[AXIS_ROWS] + (hsize_t)file->pending,
                                  file->count[AXIS_PROBES] + times};
  hsize_t       room[RUN_AXES];

  PetscFunctionBegin;
  if (!file->attached) PetscCall(RunLayOut(file));
  for (int a = 0; a < RUN_AXES; a++) room[a] = need[a] > file->room[a] ? 4 * need[a] : file->room[a];
  if (memcmp(room, file->room, sizeof(room)) != 0) PetscCall(RunRebuild(file, room, NULL));
  PetscCall(WriteHistory(file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileAddStep(RunFile file, const RunStep *step)
{
  PetscFunctionBegin;
  if (!file->rank) {
    PetscReal *row;

    if (file->pending == file->buffer_size) {
      file->buffer_size = 2 * file->buffer_size + 1024;
      PetscCall(PetscRealloc((size_t)(file->buffer_size * file->columns) * sizeof(PetscReal), &file->buffer));
    }
    row = file->buffer + file->pending * file->columns;
    memcpy(row, (PetscReal[]){step->t, step->dt, step->V, step->LfV, step->supply}, STEP_COLUMNS * sizeof(*row));
    for (PetscInt k = STEP_COLUMNS; k < file->columns; k++) row[k] = step->extra[k - STEP_COLUMNS];
  }
  file->pending++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileDrain(RunFile file)
{
  PetscFunctionBegin;
  if (file->pending < DRAIN_ROWS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Flush(file, 0, 0));
  PetscCall(RunCheck(file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileAddProbes(RunFile file, PetscInt times, PetscInt probes, const PetscReal t[],
                                const PetscReal value[], const PetscReal error[])
{
  PetscReal *column;

  PetscFunctionBegin;
  PetscCall(Flush(file, 0, (hsize_t)times));
  PetscCall(PetscMalloc1(times, &column));
  for (const RunSet *set = file->sets; set < file->sets + file->set_count && !file->rank; set++) {
    if (set->axis != AXIS_PROBES) continue;
    for (PetscInt i = 0; i < times; i++)
      column[i] = set->column < 0
                      ? t[i]
                      : (set->column % 2 ? error : value)[(size_t)i * (size_t)probes + (size_t)set->column / 2];
    RunWriteAlone(file, NextRow(file, set), (hsize_t)times, column);
  }
  PetscCall(PetscFree(column));
  PetscCall(RunCheck(file));
  file->count[AXIS_PROBES] += (hsize_t)times;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the last frame out of the count before it is written over. */
static void WithdrawLast(RunFile file)
{
  RUN_QUIET;
  const hid_t id = RunOpenAgain(file, H5F_ACC_RDWR);

  file->replace_last = PETSC_FALSE;
  file->count[AXIS_FRAMES]--;
  if (id < 0) return;
  RunNote(file, RunPutInt(id, "finished", 0) && RunPutInt(id, "frames_written", (int64_t)file->count[AXIS_FRAMES]) &&
                    Flushed(id));
  H5Fclose(id);
}

/* Writes all of a frame but its fields, and claims the space for those. */
static PetscErrorCode BeginFrame(RunFile file, PetscReal t)
{
  PetscFunctionBegin;
  PetscCall(Flush(file, !file->replace_last, 0));
  if (file->replace_last) WithdrawLast(file);
  file->time = t;
  for (int k = 0; k < file->set_count && !file->rank; k++) {
    const RunSet *set = &file->sets[k];

    if (k < file->shape.fields) RunReserve(file, NextRow(file, set), set->width);
    else if (set->axis == AXIS_FRAMES) RunWriteAlone(file, NextRow(file, set), set->width, set->values);
  }
  PetscCall(RunCheck(file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EndFrame(RunFile file)
{
  PetscFunctionBegin;
  PetscCall(RunCheck(file));
  file->count[AXIS_FRAMES]++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileAddFrame(RunFile file, PetscReal t, Vec X)
{
  const PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(BeginFrame(file, t));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(RunWriteBox(file, NextRow(file, file->sets), &file->shape, x));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(EndFrame(file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFileAddFields(RunFile file, PetscReal t, RunFieldFn *field, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(BeginFrame(file, t));
  if (!file->box) PetscCall(PetscMalloc1(RunShapeLargestBox(&file->shape) + 1, &file->box));
  for (PetscInt f = 0; f < file->shape.fields; f++) {
    const RunShape one = RunShapeOfField(&file->shape, f);

    PetscCall(field(f, file->box, ctx));
    PetscCall(RunWriteBox(file, NextRow(file, &file->sets[f]), &one, file->box));
  }
  PetscCall(EndFrame(file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Publish(RunFile file, const RunProgress *progress)
{
  hid_t id;

  if (!file->rank) RunSetLengths(file, file->fd);
  id = RunOpenAgain(file, H5F_ACC_RDWR);
  if (id < 0) return;
  RunNote(file, PutProgress(id, file->count[AXIS_FRAMES], progress));
  H5Fclose(id);
  if (!file->published && !file->error) RunTakeName(file);
}

/* What one node has written is in no other's cache, so on several nodes a frame is always synced before it counts. */
PetscErrorCode RunFileCommit(RunFile file, const RunProgress *progress)
{
  RUN_QUIET;
  int sync = file->several_nodes || MPI_Wtime() - file->committed_at > SYNC_AFTER;

  PetscFunctionBegin;
  PetscCall(Flush(file, 0, 0));
  PetscCallMPI(MPI_Bcast(&sync, 1, MPI_INT, 0, file->comm));
  if (sync) {
    RunSync(file);
    PetscCall(RunCheck(file));
  }
  Publish(file, progress);
  PetscCall(RunCheck(file));
  PetscCall(PetscStrncpy(file->here, file->path, sizeof(file->here)));
  file->published    = PETSC_TRUE;
  file->committed_at = MPI_Wtime();
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RunFileAbandon(RunFile file, const RunProgress *progress)
{
  RUN_QUIET;
  if (!file || file->rank) return;
  if (progress && file->published && file->attached && !file->error) {
    file->pending = PetscMin(file->pending, (PetscInt64)(file->room[AXIS_ROWS] - file->count[AXIS_ROWS]));
    if (!WriteHistory(file)) Publish(file, progress);
  }
  RunLetGo(file);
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
  RUN_QUIET;
  RunFile file = *handle;

  PetscFunctionBegin;
  if (!file) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscBool reported = file->error != 0;

  if (file->draft >= 0) H5Fclose(file->draft);
  if (file->earlier >= 0) H5Fclose(file->earlier);
  H5FDunregister(file->driver);
  RunCloseShared(file);
  if (!file->rank) RunLetGo(file);
  if (!reported) PetscCall(RunCheck(file));
  PetscCall(PetscFree(file->buffer));
  PetscCall(PetscFree(file->box));
  PetscCall(PetscFree(file->sets));
  PetscCall(PetscFree(file->name));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}
