#include "settings.h"
#include "csv.h"
#include "options/table.h"
#include <ctype.h>
#include <strings.h>
#include <sys/stat.h>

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
  PetscCheck(stored, settings->comm, PETSC_ERR_ARG_INCOMP,
             "-%s %s contradicts %s, whose run was made without -%s. Leave it out, or start a new run from that file "
             "with -x0_file",
             name, value, settings->restart, name);
  SETERRQ(
      settings->comm, PETSC_ERR_ARG_INCOMP,
      "-%s %s contradicts %s, whose run has -%s %.*s. Leave it out, or start a new run from that file with -x0_file",
      name, value, settings->restart, name, (int)strcspn(stored, "\n"), stored);
}

/* Notes an option that was given, if it decides the result. On a restart, it is held against the file's. */
static PetscErrorCode Note(Settings *settings, const char name[], const char text[], char **given)
{
  const char      *value = text ? text : "", *stored = Find(settings->options, name);
  const OptionRole role = OptionGetRole(name);

  PetscFunctionBegin;
  if (role == OPTION_FREE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Add(given, name, value));
  if (!settings->restart || (stored && Agree(value, stored))) PetscFunctionReturn(PETSC_SUCCESS);
  if (role == OPTION_FIXED) PetscCall(RefuseContradiction(settings, name, value, stored));
  if (role == OPTION_STEP) settings->step_changed = PETSC_TRUE;
  PetscCall(Add(&settings->changes, name, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoteGiven(Settings *settings, PetscOptions all, char **given)
{
  char         **names, **values;
  PetscInt       count;
  PetscErrorCode code = PETSC_SUCCESS;

  PetscFunctionBegin;
  PetscCall(PetscOptionsLeftGet(all, &count, &names, &values));
  for (PetscInt k = 0; k < count && !code; k++) code = Note(settings, names[k], values[k], given);
  PetscCall(PetscOptionsLeftRestore(all, &count, &names, &values));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the file's options to the model and to those given, unless they are outranked. */
static PetscErrorCode Restore(const Settings *settings, char **given)
{
  char *rest = NULL;

  PetscFunctionBegin;
  for (char *line = strtok_r(settings->options, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest)) {
    char      *value = strchr(line, ' ');
    OptionRole role;

    if (value) *value++ = 0;
    role = OptionGetRole(line + 1);
    PetscCheck(value && line[0] == '-' && role != OPTION_FREE, settings->comm, PETSC_ERR_FILE_UNEXPECTED,
               "%s is damaged: its options hold \"%s\"", settings->restart, line);
    if (Find(*given, line + 1) || (role == OPTION_STEP && settings->step_changed)) continue;
    PetscCall(ModelAddOption(settings->model, line + 1, *value ? value : NULL));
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

static PetscBool PromisesText(const char path[])
{
  static const char *const ends[] = {".csv",  ".tsv",  ".txt", ".dat", ".xls", ".xlsx",
                                     ".json", ".yaml", ".png", ".vtk", ".npy", ".npz"};
  const char              *end    = strrchr(path, '.');

  for (size_t k = 0; end && k < PETSC_STATIC_ARRAY_LENGTH(ends); k++)
    if (!strcasecmp(end, ends[k])) return PETSC_TRUE;
  return PETSC_FALSE;
}

PetscErrorCode SettingsRefuseNames(const Settings *settings, size_t count, const char *const pairs[][2])
{
  PetscBool given;

  PetscFunctionBegin;
  for (size_t k = 0; k < count; k++) {
    PetscCall(OptionsHave(&settings->model->options, pairs[k][0], &given));
    PetscCheck(!given, settings->comm, PETSC_ERR_ARG_WRONG, "advect does not take %s: use %s", pairs[k][0],
               pairs[k][1]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether an option names this file, directly or in a list such as u=FILE:COLUMN,v=FILE. */
static PetscBool OptionNamesFile(const char name[], char value[], const char path[])
{
  const OptionDeclaration *row  = OptionFind(name);
  char                    *rest = NULL;

  if (row && row->kind == OPTION_FILE) return NamesFile(value, path);
  if (strcmp(name, "tables") != 0) return PETSC_FALSE;
  for (char *item = strtok_r(value, ",", &rest); item; item = strtok_r(NULL, ",", &rest))
    if (strchr(item, '=') && NamesFile(TextTrim(strchr(item, '=') + 1), path)) return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscErrorCode RefuseInput(const Settings *settings, const char option[], const char path[])
{
  char *copy, *rest = NULL;
  int   same = 0;

  PetscFunctionBegin;
  if (!path || settings->overwrite || !settings->options) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrallocpy(settings->options, &copy));
  for (char *line = strtok_r(copy, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest)) {
    char *const gap = line + strcspn(line, " ");

    *gap = 0;
    same |= OptionNamesFile(line + 1, gap + 1, path);
  }
  PetscCall(PetscFree(copy));
  PetscCallMPI(MPI_Bcast(&same, 1, MPI_INT, 0, settings->comm));
  PetscCheck(!same, settings->comm, PETSC_ERR_ARG_INCOMP,
             "The output %s is also an input of this run: choose another name with %s, or replace it with -overwrite",
             path, option);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SettingsCheckOutput(const Settings *settings)
{
  int same = settings->csv && settings->output &&
             (!strcmp(settings->csv, settings->output) || NamesFile(settings->csv, settings->output));

  PetscFunctionBegin;
  if (!settings->earlier && settings->output && PromisesText(settings->output))
    Warn(&settings->reporter,
         "-o %s: the output is HDF5 whatever its name, so a spreadsheet cannot open it. End the name in .h5, and give "
         "-csv for the probes",
         settings->output);
  if (!settings->earlier) PetscCall(RefuseInput(settings, "-o", settings->output));
  if (!settings->csv) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Bcast(&same, 1, MPI_INT, 0, settings->comm));
  PetscCheck(!same, settings->comm, PETSC_ERR_ARG_INCOMP, "-csv %s is the run's HDF5 file: give it another name",
             settings->csv);
  PetscCall(RefuseInput(settings, "-csv", settings->csv));
  PetscCall(CsvCheckPath(settings->comm, settings->csv));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenEarlier(Settings *settings)
{
  char *program;
  int   same = !settings->output || NamesFile(settings->output, settings->restart);

  PetscFunctionBegin;
  PetscCall(RunFileOpen(settings->comm, settings->restart, &settings->earlier));
  PetscCallMPI(MPI_Bcast(&same, 1, MPI_INT, 0, settings->comm));
  PetscCheck(same, settings->comm, PETSC_ERR_ARG_INCOMP,
             "-o %s contradicts -restart %s, which goes on in that same file: leave out -o, or copy the file first",
             settings->output, settings->restart);
  PetscCall(PetscFree(settings->output));
  PetscCall(PetscStrallocpy(settings->restart, &settings->output));
  PetscCall(RunFileGetText(settings->earlier, "program", &program));
  PetscCall(RunFileGetText(settings->earlier, "options", &settings->options));
  PetscCheck(program && !strcmp(program, "advect") && settings->options, settings->comm, PETSC_ERR_FILE_UNEXPECTED,
             "%s is not a run of advect", settings->restart);
  PetscCall(PetscFree(program));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Seconds, M:S or H:M:S. */
static PetscErrorCode GetWallTime(const Settings *settings, PetscReal *seconds)
{
  const char *text = NULL;
  char       *end;
  int         parts = 0;

  PetscFunctionBegin;
  *seconds = INFINITY;
  PetscCall(OptionsGetText(&settings->model->options, "-wall_time", &text, NULL));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  *seconds = 0;
  for (const char *p = text;; p = end + 1) {
    const double value = strtod(p, &end);

    *seconds = 60 * *seconds + value;
    PetscCheck(end > p && value >= 0 && ++parts <= 3 && (*end == ':' || (!*end && *seconds > 0)), settings->comm,
               PETSC_ERR_ARG_WRONG, "-wall_time %s is not a positive time: give seconds, M:S or H:M:S", text);
    if (!*end) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc would pass over these, or take a negative number for a default. */
static PetscErrorCode CheckTimes(const Settings *settings)
{
  static const char *const lists[][2] = {{"-ts_time_span", "-frames"}, {"-ts_eval_times", "-frames"}};
  PetscReal                dt = 1, start = 0, end = PETSC_MAX_REAL;

  PetscFunctionBegin;
  PetscCall(SettingsRefuseNames(settings, PETSC_STATIC_ARRAY_LENGTH(lists), lists));
  PetscCall(OptionsGetReal(&settings->model->options, "-ts_dt", -PETSC_MAX_REAL, PETSC_MAX_REAL, &dt, NULL));
  PetscCheck(dt > 0, settings->comm, PETSC_ERR_ARG_OUTOFRANGE, "-ts_dt %.6g must be positive", dt);
  PetscCall(OptionsGetReal(&settings->model->options, "-ts_init_time", 0, PETSC_MAX_REAL, &start, NULL));
  PetscCall(OptionsGetReal(&settings->model->options, "-ts_max_time", -PETSC_MAX_REAL, PETSC_MAX_REAL, &end, NULL));
  PetscCheck(end > 0, settings->comm, PETSC_ERR_ARG_OUTOFRANGE, "-ts_max_time %.6g must be positive", end);
  PetscCheck(end > start, settings->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-ts_max_time %.6g must be later than -ts_init_time %.6g: it is the end of the run, not its duration", end,
             start);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A restart has a model of its own, which takes what it lacks from the file. */
static PetscErrorCode Collect(Settings *settings, PetscOptions all, char **given)
{
  const PetscBool from_options = settings->model->from_options;

  PetscFunctionBegin;
  if (settings->restart) PetscCall(OpenEarlier(settings));
  PetscCall(NoteGiven(settings, all, given));
  if (!settings->restart) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LyapModelDestroy(&settings->model));
  PetscCall(LyapModelCreate(settings->comm, &settings->model));
  PetscCall(ModelAddOptions(settings->model, all));
  PetscCall(Restore(settings, given));
  settings->model->from_options = from_options;
  settings->model->load_table   = TablesLoad;
  settings->model->table_ctx    = &settings->tables;
  settings->tables              = (TableSource){settings->earlier, settings->restart};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOwn(Settings *settings)
{
  const Options *options = &settings->model->options;

  PetscFunctionBegin;
  PetscCall(ModelReadOptions(settings->model));
  PetscCall(OptionsHave(options, "-o", &(PetscBool){PETSC_FALSE}));
  PetscCall(OptionsHave(options, "-restart", &(PetscBool){PETSC_FALSE}));
  PetscCall(OptionsGetInt(options, "-frames", 1, MAX_FRAMES, &settings->frames, NULL));
  PetscCall(OptionsGetInt(options, "-history_every", 1, 1000000000000, &settings->history_every, NULL));
  PetscCall(OptionsGetFlag(options, "-overwrite", &settings->overwrite));
  PetscCall(OptionsGetFlag(options, "-quiet", &settings->reporter.quiet));
  PetscCall(OptionsGetFlag(options, "-warn", &settings->reporter.warns));
  PetscCall(OptionsGetText(options, "-csv", &settings->csv, NULL));
  PetscCall(GetWallTime(settings, &settings->wall_time));
  PetscCall(CheckTimes(settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SettingsLoad(LyapModel model, const char output[], Settings *settings)
{
  const char    *named = NULL, *restart = NULL;
  char          *given = NULL;
  PetscOptions   all   = NULL;
  PetscErrorCode code;

  PetscFunctionBegin;
  *settings = (Settings){
      .model = model, .comm = ModelComm(model), .reporter.warns = PETSC_TRUE, .frames = 20, .history_every = 1};
  PetscCall(PetscObjectReference((PetscObject)model));
  PetscCallMPI(MPI_Comm_rank(settings->comm, &settings->rank));
  PetscCallMPI(MPI_Comm_size(settings->comm, &settings->ranks));
  PetscCall(ModelReadOptions(model));
  PetscCall(OptionsGetText(&model->options, "-o", &named, NULL));
  PetscCall(OptionsGetText(&model->options, "-restart", &restart, NULL));
  PetscCall(PetscStrallocpy(output ? output : named, &settings->output));
  PetscCall(PetscStrallocpy(restart, &settings->restart));
  code = ModelCopyOptions(model, &all);
  if (!code) code = Collect(settings, all, &given);
  PetscCall(PetscOptionsDestroy(&all));
  PetscCall(PetscFree(settings->options));
  settings->options = given;
  PetscCall(code);
  PetscCall(ReadOwn(settings));
  PetscCall(LyapModelSetUp(settings->model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SettingsDestroy(Settings *settings)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(settings->options));
  PetscCall(PetscFree(settings->changes));
  PetscCall(PetscFree(settings->output));
  PetscCall(PetscFree(settings->restart));
  PetscCall(RunFileClose(&settings->earlier));
  PetscCall(LyapModelDestroy(&settings->model));
  PetscFunctionReturn(PETSC_SUCCESS);
}
