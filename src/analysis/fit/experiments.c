/* The list of -fit_data, in which an item is FILE[:COLUMN][(NAME=VALUE,..)]. */
#include "problem.h"
#include "input/dates.h"
#include "input/measured.h"
#include "input/source.h"
#include <unistd.h>

#define OPTION "-fit_data"

/* The experiment that is being read. */
typedef struct {
  FitProblem     *problem;
  const Reporter *reporter;
  Experiment     *experiment;
  PetscReal       start;
  PetscInt        first;    /* of its columns */
  const char     *selector; /* what followed the file */
} ExperimentReader;

static PetscInt FindProbe(const Flowsheet *sheet, const char name[])
{
  for (PetscInt k = 0; k < sheet->probes; k++)
    if (!strcmp(sheet->probe[k].name, name)) return k;
  return -1;
}

static PetscErrorCode DropEarly(const ExperimentReader *r, const char name[], Series *data)
{
  const Excerpt file  = TextExcerpt(r->experiment->path);
  PetscInt      early = 0;

  PetscFunctionBegin;
  while (early < data->rows && data->t[early] < r->start) early++;
  if (!early) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(early < data->rows, r->problem->comm, PETSC_ERR_USER_INPUT,
             OPTION " %s: its times end at %g, before the run starts at %g", file.text, data->t[early - 1], r->start);
  Warn(r->reporter, OPTION " %s: %" PetscInt_FMT " values of %s lie before the start at t = %g, and are left out",
       file.text, early, name, r->start);
  data->rows -= early;
  PetscCall(PetscArraymove(data->t, data->t + early, data->rows));
  PetscCall(PetscArraymove(data->u, data->u + early, data->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `which` is the column as FILE:COLUMN has it, or "". One that has only gaps is left out. */
static PetscErrorCode AddColumn(const ExperimentReader *r, PetscInt probe, const char which[])
{
  FitProblem *problem = r->problem;
  const char *name = problem->sheet->probe[probe].name, *order = DateOrderFind(r->selector) ? r->selector : "";
  char        source[2 * PATH_MAX];

  PetscFunctionBegin;
  PetscCall(PetscRealloc((size_t)(problem->columns + 1) * sizeof(FitColumn), &problem->column));
  FitColumn *column = &problem->column[problem->columns++];

  *column = (FitColumn){.experiment = problem->experiments - 1, .probe = probe, .first = problem->values};
  (void)snprintf(source, sizeof(source), "%s%s%s%s%s", r->experiment->path, *which ? ":" : "", which, *order ? ":" : "",
                 order);
  PetscCall(MeasuredLoad(problem->comm, OPTION, source, name, problem->model->time_unit, &column->data));
  PetscCall(DropEarly(r, name, &column->data));
  for (PetscInt i = 0; i < column->data.rows; i++) column->peak = fmax(column->peak, fabs(column->data.u[i]));
  if (column->peak == 0) column->peak = 1;
  problem->values += column->data.rows;
  if (!column->data.rows) PetscCall(SeriesDestroy(&problem->column[--problem->columns].data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefuseUnnamed(const ExperimentReader *r)
{
  const Flowsheet *sheet      = r->problem->sheet;
  char             known[400] = "";

  PetscFunctionBegin;
  for (PetscInt k = 0; k < sheet->probes; k++)
    (void)snprintf(known + strlen(known), sizeof(known) - strlen(known), "%s%s", k ? ", " : "", sheet->probe[k].name);
  SETERRQ(r->problem->comm, PETSC_ERR_USER_INPUT,
          OPTION " %s: no column is named as a probe (%s). Name the columns so, or write FILE(%s=COLUMN)",
          TextExcerpt(r->experiment->text).text, known, sheet->probe->name);
}

static PetscErrorCode AddNamedColumns(const ExperimentReader *r, const char *names[], int found[], PetscBool *any)
{
  const Flowsheet *sheet = r->problem->sheet;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < sheet->probes; k++) names[k] = sheet->probe[k].name;
  PetscCall(MeasuredFind(r->problem->comm, OPTION, r->experiment->path, sheet->probes, names, found));
  for (PetscInt k = 0; k < sheet->probes; k++)
    if (found[k]) {
      PetscCall(AddColumn(r, k, names[k]));
      *any = PETSC_TRUE;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Those that the header names as probes. A model's only probe takes the values as any table gives them. */
static PetscErrorCode FindColumns(const ExperimentReader *r)
{
  const Flowsheet *sheet  = r->problem->sheet;
  const char      *chosen = DateOrderFind(r->selector) ? "" : r->selector, **names;
  const PetscInt   probe  = sheet->probes == 1 ? 0 : FindProbe(sheet, chosen);
  PetscBool        any    = PETSC_FALSE;
  int             *found;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(sheet->probes, &names, sheet->probes, &found));
  const PetscErrorCode code = *chosen ? PETSC_SUCCESS : AddNamedColumns(r, names, found, &any);

  PetscCall(PetscFree2(names, found));
  PetscCall(code);
  if (!any) PetscCall(probe >= 0 ? AddColumn(r, probe, chosen) : RefuseUnnamed(r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives an entry of the experiment's -tables another file, if there is one of that name. */
static PetscErrorCode ReplaceTable(const ExperimentReader *r, const char name[], const char file[], PetscBool *found)
{
  const LyapModel model = r->experiment->model;
  const char     *typed = "";
  char           *copy, *list, *rest, *key, *value;

  PetscFunctionBegin;
  PetscCall(ModelReadOptions(model));
  PetscCall(OptionsGetText(&model->options, "-tables", &typed, NULL));
  PetscCall(PetscCalloc2(strlen(typed) + 1, &copy, strlen(typed) + strlen(file) + 2, &list));
  rest = memcpy(copy, typed, strlen(typed) + 1);
  for (char *end = list; ListNextPair(&rest, &key, &value);) {
    *found = *found || !strcmp(key, name);
    end += sprintf(end, "%s%s=%s", end > list ? "," : "", key, strcmp(key, name) ? value : file);
  }
  if (*found) PetscCall(ModelAddOption(model, "tables", list));
  PetscCall(PetscFree2(copy, list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NAME=VALUE gives a parameter its value, a probe its column, or a table its file. */
static PetscErrorCode ApplySetting(const ExperimentReader *r, const char name[], const char value[], PetscBool *maps)
{
  const FitProblem *problem = r->problem;
  const PetscInt    probe   = FindProbe(problem->sheet, name);
  const Excerpt     typed   = TextExcerpt(r->experiment->text);
  PetscBool         found   = PETSC_FALSE;
  char              pair[4096];

  PetscFunctionBegin;
  PetscCheck(value && *value, problem->comm, PETSC_ERR_USER_INPUT, OPTION " %s: %s needs a value, as in FILE(%s=2)",
             typed.text, TextExcerpt(name).text, TextExcerpt(name).text);
  for (PetscInt k = 0; k < problem->parameters; k++)
    PetscCheck(strcmp(name, problem->names[k]) != 0, problem->comm, PETSC_ERR_USER_INPUT,
               OPTION " %s: %s is fitted, so an experiment cannot set it", typed.text, name);
  (void)snprintf(pair, sizeof(pair), "%s=%s", name, value);
  if (ParametersFind(&problem->model->options.parameters, name) >= 0)
    PetscFunctionReturn(ModelAddOption(r->experiment->model, "parameters", pair));
  *maps = *maps || probe >= 0;
  PetscCall(probe >= 0 ? AddColumn(r, probe, value) : ReplaceTable(r, name, value, &found));
  PetscCheck(probe >= 0 || found, problem->comm, PETSC_ERR_USER_INPUT,
             OPTION " %s: %s is not among the parameters, the probes or -tables", typed.text, TextExcerpt(name).text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The times of all its columns, the last of which ends its runs. */
static PetscErrorCode MergeTimes(const ExperimentReader *r)
{
  const FitProblem *problem = r->problem;
  Experiment       *e       = r->experiment;
  char              end[32];

  PetscFunctionBegin;
  PetscCheck(problem->columns > r->first, problem->comm, PETSC_ERR_USER_INPUT, OPTION " %s: it has only gaps",
             TextExcerpt(e->text).text);
  PetscCall(PetscMalloc1(problem->values - problem->column[r->first].first, &e->t));
  for (const FitColumn *c = problem->column + r->first; c < problem->column + problem->columns;
       e->times += c++->data.rows)
    PetscCall(PetscArraycpy(e->t + e->times, c->data.t, c->data.rows));
  PetscCall(PetscSortRemoveDupsReal(&e->times, e->t));
  PetscCheck(e->t[e->times - 1] > r->start, problem->comm, PETSC_ERR_USER_INPUT,
             OPTION " %s: it has no value after the start at t = %g", TextExcerpt(e->text).text, r->start);
  (void)snprintf(end, sizeof(end), "%.17g", e->t[e->times - 1]);
  PetscCall(ModelAddOption(e->model, "ts_max_time", end));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyModel(LyapModel model, LyapModel *copy)
{
  PetscOptions all;

  PetscFunctionBegin;
  PetscCall(LyapModelCreate(ModelComm(model), copy));
  PetscCall(ModelCopyOptions(model, &all));
  PetscCall(ModelAddOptions(*copy, all));
  PetscCall(PetscOptionsDestroy(&all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cuts off the parentheses at the end of an item, if they hold settings and are no part of a name. */
static char *CutSettings(char item[])
{
  char *const end   = item + strlen(item) - 1;
  int         depth = 0;

  for (char *at = end; at >= item && *end == ')'; at--) {
    depth += (*at == ')') - (*at == '(');
    if (depth || !strchr(at, '=')) continue;
    *at = *end = 0;
    return at + 1;
  }
  return NULL;
}

/* The length of the start of the text that names a file, as rank 0 sees it. */
static PetscErrorCode MeasurePath(MPI_Comm comm, const char text[], int *length, int *exists)
{
  char path[PATH_MAX];

  PetscFunctionBegin;
  (void)SourceSplit(text, path);
  *length = (int)strlen(path);
  *exists = !access(path, F_OK);
  PetscCallMPI(MPI_Bcast(length, 1, MPI_INT, 0, comm));
  PetscCallMPI(MPI_Bcast(exists, 1, MPI_INT, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadItem(ExperimentReader *r, const char item[])
{
  FitProblem *problem = r->problem;
  PetscBool   maps    = PETSC_FALSE;
  int         length, exists;

  PetscFunctionBegin;
  PetscCheck(*item, problem->comm, PETSC_ERR_USER_INPUT, OPTION " has an empty item; put one comma between two files");
  PetscCall(PetscRealloc((size_t)(problem->experiments + 1) * sizeof(Experiment), &problem->experiment));
  Experiment *e = r->experiment = &problem->experiment[problem->experiments++];

  *e       = (Experiment){0};
  r->first = problem->columns;
  PetscCall(PetscStrallocpy(item, &e->text));
  PetscCall(PetscStrallocpy(item, &e->path));
  PetscCall(CopyModel(problem->model, &e->model));
  char *settings = CutSettings(e->path);

  PetscCall(MeasurePath(problem->comm, TextTrim(e->path), &length, &exists));
  r->selector     = e->path + length + (e->path[length] != 0);
  e->path[length] = 0;
  for (char *name, *value; settings && ListNextPair(&settings, &name, &value);)
    PetscCall(ApplySetting(r, name, value, &maps));
  if (!maps) PetscCall(FindColumns(r));
  PetscCall(MergeTimes(r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExperimentsRead(const char list[], const Reporter *reporter, FitProblem *problem)
{
  ExperimentReader r = {.problem = problem, .reporter = reporter};
  char             item[2 * PATH_MAX];
  int              length, exists;

  PetscFunctionBegin;
  PetscCall(OptionsGetReal(&problem->model->options, "-ts_init_time", 0, PETSC_MAX_REAL, &r.start, NULL));
  PetscCall(MeasurePath(problem->comm, list, &length, &exists));
  if (exists && !list[length]) PetscFunctionReturn(ReadItem(&r, list)); /* its name may hold a comma */
  while (list) {
    list = OptionsNextItem(list, item, sizeof(item));
    PetscCall(ReadItem(&r, item));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
