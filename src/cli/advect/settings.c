#include "settings.h"
#include "cli/program.h"
#include <ctype.h>
#include <strings.h>
#include <sys/stat.h>

#define WORLD PETSC_COMM_WORLD

const Option DriverOptions[] = {
    {.help = "Run"},
    {"o", "F", "output file (advect.h5), with an XDMF file beside it", OPTION_FREE, PETSC_FALSE},
    {"frames", "N", "evenly spaced frames after the initial one (20)", OPTION_FREE, PETSC_FALSE},
    {"history_every", "N", "keep V, L_f V and the step size of every Nth step (1)", OPTION_FIXED, PETSC_FALSE},
    {"restart", "F", "resume the run in F; a later -ts_max_time extends it", OPTION_FREE, PETSC_FALSE},
    {"wall_time", "T", "stop and save after T, in seconds or H:M:S, as SIGTERM, SIGINT and SIGUSR1 do", OPTION_FREE,
     PETSC_FALSE},
    {"overwrite", NULL, "replace even the file of an unfinished run", OPTION_FREE, PETSC_FALSE},
    {"quiet", NULL, "print no progress and no summary", OPTION_FREE, PETSC_FALSE},
    {0}};

/* The value on the line of this option, which ends at the next newline; NULL if there is no such line. */
static const char *Find(const char lines[], const char name[])
{
  const size_t n = strlen(name);

  for (const char *p = lines; p && *p; p = strchr(p, '\n'), p += !!p)
    if (!strncasecmp(p + 1, name, n) && p[n + 1] == ' ') return p + n + 2;
  return NULL;
}

/* Adds a line unless the option has one. */
static PetscErrorCode Add(char **lines, const char name[], const char value[])
{
  const size_t used = *lines ? strlen(*lines) : 0, size = used + strlen(name) + strlen(value) + 4;

  PetscFunctionBegin;
  if (Find(*lines, name)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscRealloc(size, lines));
  snprintf(*lines + used, size - used, "-%s %s\n", name, value);
  for (char *p = *lines + used; p[1]; p++)
    if (*p == '\n' || *p == '\r') *p = ' ';
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool SettingsHave(const Settings *settings, const char name[])
{
  return Find(settings->options, name) != NULL;
}

PetscErrorCode SettingsKeep(Settings *settings, const char name[], const char value[])
{
  PetscFunctionBegin;
  PetscCall(Add(&settings->options, name, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SettingsKeepNumber(Settings *settings, const char name[], double value)
{
  char text[32];

  PetscFunctionBegin;
  snprintf(text, sizeof(text), "%.15g", value);
  if (strtod(text, NULL) != value) snprintf(text, sizeof(text), "%.17g", value);
  PetscCall(SettingsKeep(settings, name, text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same number, or the same text but for blanks. `stored` ends at a newline. */
static PetscBool Agree(const char given[], const char stored[])
{
  char        *end[2];
  const double a = strtod(given, &end[0]), b = strtod(stored, &end[1]);

  if (end[0] > given && !*end[0] && end[1] > stored && *end[1] == '\n') return a == b;
  for (;; given++, stored++) {
    while (isspace((unsigned char)*given)) given++;
    stored += strspn(stored, " \t");
    if (!*given || *given != *stored) return !*given && (*stored == '\n' || !*stored);
  }
}

static PetscErrorCode RefuseContradiction(const Settings *settings, const char name[], const char value[],
                                          const char stored[])
{
  PetscFunctionBegin;
  PetscCheck(stored, WORLD, PETSC_ERR_ARG_INCOMP,
             "-%s %s contradicts %s, whose run was made without -%s. Leave it out, or start a new run from that file "
             "with -x0_file",
             name, value, settings->restart, name);
  SETERRQ(
      WORLD, PETSC_ERR_ARG_INCOMP,
      "-%s %s contradicts %s, whose run has -%s %.*s. Leave it out, or start a new run from that file with -x0_file",
      name, value, settings->restart, name, (int)strcspn(stored, "\n"), stored);
}

/* Notes an option that was given, if it decides the result. On a restart, it is held against the file's. */
static PetscErrorCode Note(Settings *settings, const char name[], const char text[], char **given)
{
  const char      *value = text ? text : "", *stored = Find(settings->options, name);
  const OptionRole role = OptionGetRole(settings->tables, name);

  PetscFunctionBegin;
  if (role == OPTION_FREE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Add(given, name, value));
  if (!settings->restart || (stored && Agree(value, stored))) PetscFunctionReturn(PETSC_SUCCESS);
  if (role == OPTION_FIXED) PetscCall(RefuseContradiction(settings, name, value, stored));
  if (role == OPTION_STEP) settings->step_changed = PETSC_TRUE;
  PetscCall(Add(&settings->changes, name, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc lists only the unread options. Some of those declared, such as -parameters, have been read by now. */
static PetscErrorCode NoteGiven(Settings *settings, char **given)
{
  char   **names, **values;
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(PetscOptionsLeftGet(NULL, &count, &names, &values));
  for (PetscInt k = 0; k < count; k++) PetscCall(Note(settings, names[k], values[k], given));
  PetscCall(PetscOptionsLeftRestore(NULL, &count, &names, &values));
  for (const Option *const *table = settings->tables; *table; table++) {
    for (const Option *row = *table; row->name || row->help; row++) {
      char        option[OPTION_MAX_NAME];
      const char *value = NULL;
      PetscBool   found;

      if (!row->name || row->role == OPTION_FREE || Find(*given, row->name)) continue;
      snprintf(option, sizeof(option), "-%s", row->name);
      PetscCall(PetscOptionsFindPair(NULL, NULL, option, &value, &found));
      if (found) PetscCall(Note(settings, row->name, value, given));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the file's options to PETSc's database and to those given, unless they are outranked. */
static PetscErrorCode Restore(const Settings *settings, char **given)
{
  char *rest = NULL;

  PetscFunctionBegin;
  for (char *line = strtok_r(settings->options, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest)) {
    char      *value = strchr(line, ' ');
    OptionRole role;

    if (value) *value++ = 0;
    role = OptionGetRole(settings->tables, line + 1);
    PetscCheck(value && line[0] == '-' && role != OPTION_FREE, WORLD, PETSC_ERR_FILE_UNEXPECTED,
               "%s is damaged: its options hold \"%s\"", settings->restart, line);
    if (Find(*given, line + 1) || (role == OPTION_STEP && settings->step_changed)) continue;
    PetscCall(PetscOptionsSetValue(NULL, line, *value ? value : NULL));
    PetscCall(Add(given, line + 1, value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether `source`, with or without a :DATASET or :FRAME after it, is the file at path. */
static PetscBool NamesFile(const char source[], const char path[])
{
  char        name[PETSC_MAX_PATH_LEN], *colon;
  struct stat a, b;

  if (!source || stat(path, &b)) return PETSC_FALSE;
  snprintf(name, sizeof(name), "%s", source);
  while (stat(name, &a)) {
    colon = strrchr(name, ':');
    if (!colon) return PETSC_FALSE;
    *colon = 0;
  }
  return a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

PetscErrorCode SettingsCheckOutput(const Settings *settings)
{
  char *copy, *rest = NULL;
  int   same = 0;

  PetscFunctionBegin;
  if (settings->earlier || settings->overwrite || !settings->options) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrallocpy(settings->options, &copy));
  for (char *line = strtok_r(copy, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest)) {
    char *const   gap = line + strcspn(line, " ");
    const Option *row;

    *gap = 0;
    row  = OptionFind(settings->tables, line + 1);
    if (row && OptionGetKind(row) == OPTION_FILE) same |= NamesFile(gap + 1, settings->output);
  }
  PetscCall(PetscFree(copy));
  PetscCallMPI(MPI_Bcast(&same, 1, MPI_INT, 0, WORLD));
  PetscCheck(!same, WORLD, PETSC_ERR_ARG_INCOMP,
             "The output %s is also an input of this run: choose another name with -o, or replace it with -overwrite",
             settings->output);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenEarlier(Settings *settings, PetscBool named)
{
  char *program;
  int   same = !named || NamesFile(settings->output, settings->restart);

  PetscFunctionBegin;
  PetscCall(RunFileOpen(WORLD, settings->restart, &settings->earlier));
  PetscCallMPI(MPI_Bcast(&same, 1, MPI_INT, 0, WORLD));
  PetscCheck(same, WORLD, PETSC_ERR_ARG_INCOMP,
             "-o %s contradicts -restart %s, which goes on in that same file: leave out -o, or copy the file first",
             settings->output, settings->restart);
  settings->output = settings->restart;
  PetscCall(RunFileGetText(settings->earlier, "program", &program));
  PetscCall(RunFileGetText(settings->earlier, "options", &settings->options));
  PetscCheck(program && !strcmp(program, "advect") && settings->options, WORLD, PETSC_ERR_FILE_UNEXPECTED,
             "%s is not a run of advect", settings->restart);
  PetscCall(PetscFree(program));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Seconds, M:S or H:M:S. */
static PetscErrorCode GetWallTime(PetscReal *seconds)
{
  const char *text = NULL;
  char       *end;
  int         parts = 0;

  PetscFunctionBegin;
  *seconds = INFINITY;
  PetscCall(ProgramGetText("-wall_time", &text, NULL));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  *seconds = 0;
  for (const char *p = text;; p = end + 1) {
    const double value = strtod(p, &end);

    *seconds = 60 * *seconds + value;
    PetscCheck(end > p && value >= 0 && ++parts <= 3 && (*end == ':' || (!*end && *seconds > 0)), WORLD,
               PETSC_ERR_ARG_WRONG, "-wall_time %s is not a positive time: give seconds, M:S or H:M:S", text);
    if (!*end) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc would pass over these, or take a negative number for a default. */
static PetscErrorCode CheckTimes(void)
{
  static const char *const lists[] = {"-ts_time_span", "-ts_eval_times"};
  PetscReal                dt = 1, start = 0, end = PETSC_MAX_REAL;
  PetscBool                given;

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(lists); k++) {
    PetscCall(PetscOptionsHasName(NULL, NULL, lists[k], &given));
    PetscCheck(!given, WORLD, PETSC_ERR_ARG_WRONG, "advect does not take %s: use -frames", lists[k]);
  }
  PetscCall(ProgramGetReal("-ts_dt", -PETSC_MAX_REAL, PETSC_MAX_REAL, &dt, NULL));
  PetscCheck(dt > 0, WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-ts_dt %.6g must be positive", dt);
  PetscCall(ProgramGetReal("-ts_init_time", 0, PETSC_MAX_REAL, &start, NULL));
  PetscCall(ProgramGetReal("-ts_max_time", -PETSC_MAX_REAL, PETSC_MAX_REAL, &end, NULL));
  PetscCheck(end > 0, WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-ts_max_time %.6g must be positive", end);
  PetscCheck(end > start, WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "-ts_max_time %.6g must be later than -ts_init_time %.6g: it is the end of the run, not its duration", end,
             start);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SettingsLoad(const Option *const tables[], Settings *settings)
{
  char     *given = NULL;
  PetscBool named;

  PetscFunctionBegin;
  *settings = (Settings){.tables = tables, .output = "advect.h5", .frames = 20, .history_every = 1};
  PetscCall(ProgramGetText("-o", &settings->output, &named));
  PetscCall(ProgramGetText("-restart", &settings->restart, NULL));
  if (settings->restart) PetscCall(OpenEarlier(settings, named));
  PetscCall(NoteGiven(settings, &given));
  if (settings->restart) PetscCall(Restore(settings, &given));
  PetscCall(PetscFree(settings->options));
  settings->options = given;
  if (settings->restart) PetscCall(ProgramReadParameters());

  PetscCall(ProgramGetInt("-frames", 1, MAX_FRAMES, &settings->frames, NULL));
  PetscCall(ProgramGetInt("-history_every", 1, 1000000000000, &settings->history_every, NULL));
  PetscCall(ProgramGetFlag("-overwrite", &settings->overwrite));
  PetscCall(ProgramGetFlag("-quiet", &settings->quiet));
  PetscCall(GetWallTime(&settings->wall_time));
  PetscCall(CheckTimes());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SettingsDestroy(Settings *settings)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(settings->options));
  PetscCall(PetscFree(settings->changes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
