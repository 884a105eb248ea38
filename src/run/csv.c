/* No cell can become a spreadsheet's formula: a probe's name is an identifier, and a value that is not finite, which
   would be written as -inf, is left empty. A file is written beside its place and then renamed, so that an earlier one
   is never left half overwritten. A pipe or a device, such as /dev/stdout, is written directly. */
#include "csv.h"
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

typedef struct {
  FILE *stream;
  char  path[PETSC_MAX_PATH_LEN], draft[PETSC_MAX_PATH_LEN + 48]; /* the second is empty if there is none */
} CsvFile;

/* Names the place, with links resolved, and the draft. Returns an errno. */
static int Locate(const char path[], CsvFile *file)
{
  struct stat status;
  const int   exists   = !lstat(path, &status) && !stat(path, &status);
  char       *resolved = exists && S_ISREG(status.st_mode) ? realpath(path, NULL) : NULL;

  *file = (CsvFile){0};
  (void)snprintf(file->path, sizeof(file->path), "%s", resolved ? resolved : path);
  free(resolved);
  if (!*path) return ENOENT;
  if (exists && S_ISDIR(status.st_mode)) return EISDIR;
  if (exists && access(path, W_OK)) return errno;

  const char *slash = strrchr(file->path, '/');

  if (!exists || (S_ISREG(status.st_mode) && strncmp(path, "/dev/", 5) != 0))
    (void)snprintf(file->draft, sizeof(file->draft), "%.*s.lyapts-%ld-csv.tmp",
                   slash ? (int)(slash - file->path) + 1 : 0, file->path, (long)getpid());
  return 0;
}

static int Try(const char path[])
{
  CsvFile   file;
  const int failure = Locate(path, &file);

  if (failure || !*file.draft) return failure;
  file.stream = fopen(file.draft, "w");
  if (!file.stream) return errno;
  (void)fclose(file.stream);
  (void)unlink(file.draft);
  return 0;
}

/* With the fewest digits, of 15 and 17, that give the number back. */
static void PutNumber(FILE *stream, double value)
{
  char text[32];

  if (!isfinite(value)) return;
  (void)snprintf(text, sizeof(text), "%.15g", value);
  if (strtod(text, NULL) != value) (void)snprintf(text, sizeof(text), "%.17g", value);
  (void)fputs(text, stream);
}

static void PutTable(FILE *stream, const ProbeRecord *record)
{
  (void)fputc('t', stream);
  for (PetscInt k = 0; k < record->probes; k++) (void)fprintf(stream, ",%s", record->sheet->probe[k].name);
  for (PetscInt i = 0; i < record->taken; i++) {
    (void)fputc('\n', stream);
    PutNumber(stream, record->t[i]);
    for (PetscInt k = 0; k < record->probes; k++) {
      (void)fputc(',', stream);
      PutNumber(stream, record->value[ProbeIndex(record, i, k)]);
    }
  }
  (void)fputc('\n', stream);
}

static int Write(const char path[], const ProbeRecord *record)
{
  CsvFile file;
  int     failure = Locate(path, &file);

  if (failure) return failure;
  file.stream = fopen(*file.draft ? file.draft : file.path, *file.draft ? "w" : "a");
  if (!file.stream) return errno;
  PutTable(file.stream, record);
  failure = ferror(file.stream);
  if (!fclose(file.stream) && !failure && (!*file.draft || !rename(file.draft, file.path))) return 0;
  failure = errno ? errno : EIO;
  if (*file.draft) (void)unlink(file.draft);
  return failure;
}

static PetscErrorCode OnFirstRank(MPI_Comm comm, const char path[], const ProbeRecord *record)
{
  PetscMPIInt rank;
  int         failure = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!rank) failure = record ? Write(path, record) : Try(path);
  PetscCallMPI(MPI_Bcast(&failure, 1, MPI_INT, 0, comm));
  PetscCheck(!failure, comm, PETSC_ERR_FILE_WRITE, "Cannot write -csv %s: %s", path, strerror(failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CsvCheckPath(MPI_Comm comm, const char path[])
{
  return OnFirstRank(comm, path, NULL);
}

PetscErrorCode CsvWrite(MPI_Comm comm, const char path[], const ProbeRecord *record)
{
  return OnFirstRank(comm, path, record);
}
