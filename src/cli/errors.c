#include "cli/errors.h"
#include "compat.h"

#include <ctype.h>
#include <signal.h>
#include <stdbool.h>
#include <time.h>
#include <unistd.h>

#define WAIT_FOR_OTHERS 3.0 /* seconds that a failed rank waits for the others */

static struct {
  const char      *program;
  char *const     *argv;
  const Arguments *arguments;
  MPI_Comm         comm; /* nothing else is ever pending on it */
  PetscBool        recorded, show_trace;
  bool             out_of_memory;
  char             message[2400], trace[4096];
} errors;

/* Errors that no input should be able to cause. */
static bool IsFault(PetscErrorCode code)
{
  return code == PETSC_ERR_PLIB || code == PETSC_ERR_COR || code == PETSC_ERR_MEMC || code == PETSC_ERR_ARG_NULL ||
         code == PETSC_ERR_ARG_BADPTR || code == PETSC_ERR_ARG_CORRUPT || code == PETSC_ERR_MPI;
}

static bool HasWord(const char text[], const char word[])
{
  for (const char *p = text; *word && (p = strstr(p, word)); p++) {
    const char after = p[strlen(word)];

    if (p > text && strchr(" \"'", p[-1]) && (!after || strchr(" \"'\n", after))) return true;
  }
  return false;
}

/* PETSc's messages quote a bad value but not its option. Returns the option's place in argv if only one fits. */
static char *const *FindCulprit(const char message[])
{
  char *const *culprit = NULL;

  for (char *const *p = errors.argv + 1; p[0] && p[1]; p++) {
    if (p[0][0] != '-' || !isalpha((unsigned char)p[0][1])) continue;
    if (!HasWord(message, p[1]) && !(strstr(message, "YAML") && (strstr(p[0], "options_file") || strstr(p[0], "yaml"))))
      continue;
    if (culprit) return NULL;
    culprit = p;
  }
  return culprit;
}

PetscErrorCode ErrorsRecord(const char message[])
{
  (void)snprintf(errors.message, sizeof(errors.message), "%s", message);
  errors.recorded = PETSC_TRUE;
  return PETSC_ERR_USER_INPUT;
}

static void RecordFirst(const char function[], PetscErrorCode code, const char message[])
{
  const bool about_value =
      code == PETSC_ERR_ARG_UNKNOWN_TYPE || !strncmp(function, "PetscOptions", 12) || strstr(function, "YAML");
  char *const *culprit = about_value && message ? FindCulprit(message) : NULL;

  if (!message || !message[strspn(message, " ")]) (void)PetscErrorMessage(code, &message, NULL);
  (void)ErrorsRecord(message ? message : "unknown cause");
  /* In PETSc 3.18 a failed allocation has its line number for a code, and the caller's name for a message. */
  if (code == PETSC_ERR_MEM || !strcmp(function, "PetscMallocAlign") || !strcmp(function, "PetscReallocAlign")) {
    errors.out_of_memory = true;
    (void)snprintf(errors.message, sizeof(errors.message),
                   "out of memory (%.200s); use a smaller problem, more nodes, or a higher memory limit for the job",
                   message);
  } else if (culprit)
    (void)snprintf(errors.message, sizeof(errors.message), "%s %.200s: %s%s", culprit[0], culprit[1], message,
                   code == PETSC_ERR_ARG_UNKNOWN_TYPE ? "; -help lists the choices" : "");
}

static PetscErrorCode Handle(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code,
                             PetscErrorType type, const char *message, void *ctx)
{
  const size_t n = strlen(errors.trace);

  /* After a signal PETSc aborts without returning. */
  if (code == PETSC_ERR_SIG) return PetscTraceBackErrorHandler(comm, line, function, file, code, type, message, ctx);
  if (!function) function = "?";
  if (!errors.recorded) RecordFirst(function, code, message);
  (void)snprintf(errors.trace + n, sizeof(errors.trace) - n, "  in %s() at %s:%d\n", function, file ? file : "?", line);
  return code;
}

PetscErrorCode ErrorsBegin(const char program[], char *const argv[], const Arguments *arguments)
{
  errors.program   = program;
  errors.argv      = argv;
  errors.arguments = arguments;
  if (MPI_Comm_dup(MPI_COMM_WORLD, &errors.comm)) return PETSC_ERR_MPI;
  return PetscPushErrorHandler(Handle, NULL);
}

void ErrorsSetTrace(PetscBool trace)
{
  errors.show_trace = trace;
}

/* The file and line of the option that the message starts with, or calls unknown; "" if there are none. */
static const char *Origin(const char message[])
{
  const char *option = strncmp(message, "unknown option ", 15) != 0 ? message : message + 15;
  const char *origin =
      *option == '-' ? ArgumentsOrigin(errors.arguments, option + 1, OptionNameLength(option + 1)) : NULL;

  return origin ? origin : "";
}

static void Print(PetscErrorCode code)
{
  const char *origin;

  if (!errors.recorded) RecordFirst("", code, NULL);
  origin = Origin(errors.message);
  (void)fflush(stdout);
  (void)fprintf(stderr, "%s: error: %s%s%s\n%s", errors.program, origin, *origin ? ": " : "", errors.message,
                errors.show_trace || (IsFault(code) && !errors.out_of_memory) ? errors.trace : "");
}

static bool CompletesWithin(MPI_Request *request, double seconds)
{
  const double start = MPI_Wtime();
  int          done  = 0;

  while (!MPI_Test(request, &done, MPI_STATUS_IGNORE) && !done && MPI_Wtime() - start < seconds)
    (void)nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
  return done;
}

/* Some ranks still work, or wait for this one. Each failed rank tells those above it, and one that hears nothing from
   below speaks for all. */
static void Abort(PetscErrorCode code, int rank, int size)
{
  MPI_Request request;

  // NOLINTBEGIN(clang-analyzer-optin.mpi.MPI-Checker): the job ends with these requests pending
  for (int above = rank + 1; above < size; above++) (void)MPI_Isend(NULL, 0, MPI_BYTE, above, 0, errors.comm, &request);
  (void)MPI_Irecv(NULL, 0, MPI_BYTE, MPI_ANY_SOURCE, 0, errors.comm, &request);
  if (CompletesWithin(&request, 1)) (void)sleep(10);
  Print(code);
  (void)MPI_Abort(MPI_COMM_WORLD, 1);
  // NOLINTEND(clang-analyzer-optin.mpi.MPI-Checker)
}

void ErrorsAgree(PetscErrorCode code)
{
  MPI_Request request;
  int         rank, size, first;

  (void)MPI_Comm_rank(errors.comm, &rank);
  (void)MPI_Comm_size(errors.comm, &size);
  first = code ? rank : size;
  (void)MPI_Iallreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, errors.comm, &request);
  if (code && !CompletesWithin(&request, WAIT_FOR_OTHERS)) Abort(code, rank, size);
  (void)MPI_Wait(&request, MPI_STATUS_IGNORE);
  if (first == size) return;
  if (rank == first) Print(code);
  (void)fflush(NULL);
  (void)MPI_Barrier(errors.comm);
  /* Objects are half built, so PETSc is not finalized, and libraries that tidy up with MPI get a time limit. */
  (void)signal(SIGALRM, SIG_DFL);
  (void)alarm(20);
  (void)MPI_Finalize();
  _exit(1);
}
