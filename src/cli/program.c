#include "cli/program.h"
#include "options/arguments.h"
#include "cli/alone.h"
#include "cli/errors.h"
#include "options/options.h"
#include "compat.h"

#include <lyaptssys.h>
#include <signal.h>
#include <strings.h>

static struct {
  const char              *name, *help;
  const OptionDeclaration *options;
  Options                  database;
  Arguments                arguments;
  int                      argc;
  char                   **argv; /* as PETSc gets them */
  bool                     wants_help, wants_intro, wants_version;
} program;

/* Rank 0 reads the options files, and all ranks get the result. */
static bool ShareArguments(int argc, char **argv, Failure *failure)
{
  Arguments *arguments = &program.arguments;
  int        rank;

  (void)MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  if (rank == 0 && !ArgumentsAddCommand(arguments, program.options, argc, argv, failure)) ArgumentsDestroy(arguments);
  if (StringsBroadcast(MPI_COMM_WORLD, &arguments->words) && StringsBroadcast(MPI_COMM_WORLD, &arguments->origins))
    program.argv = calloc(arguments->words.size + 2, sizeof(*program.argv));
  if (!program.argv) (void)MPI_Abort(MPI_COMM_WORLD, 1);
  return arguments->words.size > 0;
}

/* Keeps -help and -version from PETSc, which would answer them with pages about itself. */
static void ListArguments(void)
{
  const Strings *words      = &program.arguments.words;
  bool           after_help = false;

  for (size_t at = 0; at < words->size; at += strlen(words->text + at) + 1) {
    char      *word = words->text + at;
    const bool help = !strcasecmp(word, "-help");

    if (help) program.wants_help = true;
    else if (after_help && !strcasecmp(word, "intro")) program.wants_intro = true;
    else if (!strcasecmp(word, "-version")) program.wants_version = true;
    else program.argv[program.argc++] = word;
    after_help = help;
  }
}

static bool StartsWith(const char text[], const char start[])
{
  return !strncmp(text, start, strlen(start));
}

/* Of PETSc's help, the sections on time stepping and on the solvers in use are shown. */
static bool IsWorthShowing(const char text[])
{
  static const char *const others[] = {"Vec", "Mat",   "Distribution Manager", "Index Set",
                                       "IS ", "Petsc", "Options for ",         "Discrete System"};
  static bool              in_other;
  const char              *title = text + strspn(text, "-\n");

  /* A viewer's option has a heading and five lines of its own, in the middle of any section. */
  if (StartsWith(title, "Viewer (")) return false;
  if (strstr(text, "Viewer)\n") || strstr(text, "Viewers)\n"))
    return StartsWith(text, "  -ts_") && strstr(text, " ascii[");
  if (StartsWith(text, "--------")) {
    in_other = false;
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(others); i++) in_other |= StartsWith(title, others[i]);
  }
  return !in_other || StartsWith(text, "  -ts_");
}

static PetscErrorCode PrintHelp(MPI_Comm comm, const char format[], ...)
{
  char           text[8192];
  va_list        arguments;
  PetscErrorCode code;

  (void)comm;
  va_start(arguments, format);
  code = PetscVSNPrintf(text, sizeof(text), format, NULL, arguments);
  va_end(arguments);
  if (!code && PetscGlobalRank == 0 && IsWorthShowing(text)) (void)fputs(text, stdout);
  return code;
}

static PetscErrorCode ReadParameters(void)
{
  const char *text = NULL;

  PetscFunctionBeginUser;
  if (DeclaredFind(program.options, "", "parameters")) PetscCall(ProgramGetText("-parameters", &text, NULL));
  PetscCall(OptionsSetParameters(&program.database, text));
  PetscCall(OptionsNormalize(&program.database, program.options, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WarnOfUnused(void)
{
  PetscInt n;
  char   **names, **values;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsLeftGet(NULL, &n, &names, &values));
  for (PetscInt i = 0; i < n && PetscGlobalRank == 0; i++)
    if (!OptionIsReadAtExit(names[i]))
      (void)fprintf(stderr, "%s: warning: -%s had no effect on this run\n", program.name, names[i]);
  PetscCall(PetscOptionsLeftRestore(NULL, &n, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(PetscErrorCode (*run)(int *status), int *status)
{
  const Strings *idle  = &program.arguments.idle;
  PetscBool      trace = PETSC_FALSE;
  char           version[256];

  PetscFunctionBeginUser;
  /* A file size limit should be a write error. Being told to stop, or losing the reader of stdout, is not a fault. */
  (void)signal(SIGXFSZ, SIG_IGN);
  (void)signal(SIGTERM, SIG_DFL);
  (void)signal(SIGPIPE, SIG_DFL);
  program.database.comm = PETSC_COMM_WORLD;
  PetscCall(ProgramGetFlag("-error_trace", &trace));
  ErrorsSetTrace(trace);
  if (program.wants_version) {
    PetscCall(PetscGetVersion(version, sizeof(version)));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s (lyapts) %s\n%s\n", program.name, LYAPTS_VERSION, TextTrim(version)));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LyapTSInitializePackage());
  if (program.wants_help) {
    if (PetscGlobalRank == 0) (void)fputs(program.help, stdout);
    if (program.wants_intro) PetscFunctionReturn(PETSC_SUCCESS);
    PetscHelpPrintf = PrintHelp;
    PetscCall(PetscOptionsSetValue(NULL, "-help", NULL));
  }
  PetscCall(ReadParameters());
  for (size_t at = 0; at < idle->size; at += strlen(idle->text + at) + 1)
    (void)fprintf(stderr, "%s: warning: the options file %s sets nothing\n", program.name, idle->text + at);
  PetscCall(run(status));
  if (!program.wants_help) PetscCall(WarnOfUnused());
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int Finish(PetscErrorCode code, int status)
{
  /* PetscFinalize() is collective, and may itself fail, as on a -log_view file that cannot be written. */
  ErrorsAgree(code);
  (void)MPI_Allreduce(MPI_IN_PLACE, &status, 1, MPI_INT, MPI_MAX, MPI_COMM_WORLD);
  ErrorsAgree(PetscFinalize());
  (void)MPI_Finalize();
  free(program.argv);
  ArgumentsDestroy(&program.arguments);
  return status;
}

int ProgramMainDeclared(int argc, char **argv, const char name[], const char help[], const OptionDeclaration options[],
                        PetscErrorCode (*run)(int *status))
{
  Failure        failure = {""};
  PetscErrorCode code;
  int            provided, status = 0;
  bool           ok;

  program.name    = name;
  program.help    = help;
  program.options = options;
  TellMPIIfAlone();
  if (MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided)) return 1;
  ok = ShareArguments(argc, argv, &failure);
  ListArguments();
  code = ErrorsBegin(name, program.argv, &program.arguments);
  if (!code && !ok) code = ErrorsRecord(failure.text);
  if (!code) code = PetscInitialize(&program.argc, &program.argv, NULL, NULL);
  if (!code) code = Run(run, &status);
  return Finish(code, status);
}

int ProgramMain(int argc, char **argv, const char name[], const char help[], PetscErrorCode (*run)(int *status))
{
  OptionDeclaration *options = DeclaredFromHelp(help);
  const int          status  = options ? ProgramMainDeclared(argc, argv, name, help, options, run) : 1;

  free(options);
  return status;
}

const OptionDeclaration *ProgramFindOption(const char name[])
{
  return DeclaredFind(program.options, OptionsFields(&program.database, program.options), name);
}

PetscErrorCode ProgramCheckOptions(void)
{
  PetscBool help;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasHelp(NULL, &help));
  if (help) {
    PetscCall(PetscOptionsSetValue(NULL, "-options_left", "0"));
    exit(Finish(PETSC_SUCCESS, 0));
  }
  PetscCall(OptionsRefuseUnknown(&program.database, program.options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProgramGetInt(const char option[], PetscInt64 min, PetscInt64 max, PetscInt64 *value, PetscBool *set)
{
  return OptionsGetInt(&program.database, option, min, max, value, set);
}

PetscErrorCode ProgramGetReal(const char option[], PetscReal min, PetscReal max, PetscReal *value, PetscBool *set)
{
  return OptionsGetReal(&program.database, option, min, max, value, set);
}

PetscErrorCode ProgramGetText(const char option[], const char **value, PetscBool *set)
{
  return OptionsGetText(&program.database, option, value, set);
}

PetscErrorCode ProgramGetFlag(const char option[], PetscBool *value)
{
  return OptionsGetFlag(&program.database, option, value);
}
