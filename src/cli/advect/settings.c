/* The options that decide a run's result: kept in its file, and given back to a restart. */
#include "model.h"
#include "cli/program.h"
#include <ctype.h>

#define WORLD PETSC_COMM_WORLD

typedef enum {
  FREE,  /* does not change the result, or may change on a restart */
  FIXED, /* kept, and a restart may not contradict it */
  KEPT   /* kept, but a restart may choose another */
} Kind;

static PetscBool Starts(const char name[], const char prefix[])
{
  return !strncasecmp(name, prefix, strlen(prefix));
}

/* name has no dash. */
static Kind KindOf(const char name[])
{
  static const char *const own[]   = {"n",  "c",       "K",      "length",      "b",   "b_poly",
                                      "x0", "x0_file", "inflow", "inflow_file", "cfl", "history_every"};
  static const char *const loose[] = {"monitor",     "view",         "converged_reason",   "test_",
                                      "ts_max_time", "ts_max_steps", "ts_exact_final_time"};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(own); k++)
    if (!strcasecmp(name, own[k])) return FIXED;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(loose); k++)
    if (strcasestr(name, loose[k])) return FREE;
  if (Starts(name, "ts_max_") || Starts(name, "snes_") || Starts(name, "ksp_") || Starts(name, "pc_") ||
      Starts(name, "sub_") || Starts(name, "transport_assemble"))
    return KEPT;
  return Starts(name, "ts_") ? FIXED : FREE;
}

/* The value on the line of this option, which ends at the next newline; NULL if there is no such line. */
static const char *Find(const char lines[], const char name[])
{
  const size_t n = strlen(name);

  for (const char *p = lines; p && *p; p = strchr(p, '\n'), p += !!p)
    if (Starts(p + 1, name) && p[n + 1] == ' ') return p + n + 2;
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

static PetscErrorCode AddNumber(char **lines, const char name[], double value)
{
  char text[32];

  PetscFunctionBegin;
  snprintf(text, sizeof(text), "%.15g", value);
  if (strtod(text, NULL) != value) snprintf(text, sizeof(text), "%.17g", value);
  PetscCall(Add(lines, name, text));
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

static PetscErrorCode CheckAgainstFile(const Model *model, const char name[], const char value[])
{
  const char *stored = Find(model->options, name);

  PetscFunctionBegin;
  PetscCheck(stored, WORLD, PETSC_ERR_ARG_INCOMP,
             "-%s %s contradicts %s, whose run was made without -%s. Leave it out, or start a new run from that file "
             "with -x0_file",
             name, value, model->restart, name);
  PetscCheck(
      Agree(value, stored), WORLD, PETSC_ERR_ARG_INCOMP,
      "-%s %s contradicts %s, whose run has -%s %.*s. Leave it out, or start a new run from that file with -x0_file",
      name, value, model->restart, name, (int)strcspn(stored, "\n"), stored);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restore(const Model *model, const char given[])
{
  char *copy, *rest = NULL;

  PetscFunctionBegin;
  PetscCall(PetscStrallocpy(model->options, &copy));
  for (char *line = strtok_r(copy, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest)) {
    char *value = strchr(line, ' ');

    if (value) *value++ = 0;
    PetscCheck(value && line[0] == '-' && KindOf(line + 1) != FREE, WORLD, PETSC_ERR_FILE_UNEXPECTED,
               "%s is damaged: its options hold \"%s\"", model->restart, line);
    if (!Find(given, line + 1)) PetscCall(PetscOptionsSetValue(NULL, line, *value ? value : NULL));
  }
  PetscCall(PetscFree(copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenEarlier(Model *model, PetscBool named)
{
  char *program;
  int   same = !named || NamesFile(model->output, model->restart);

  PetscFunctionBegin;
  PetscCall(RunFileOpen(WORLD, model->restart, &model->earlier));
  PetscCallMPI(MPI_Bcast(&same, 1, MPI_INT, 0, WORLD));
  PetscCheck(same, WORLD, PETSC_ERR_ARG_INCOMP,
             "-o %s contradicts -restart %s, which goes on in that same file: leave out -o, or copy the file first",
             model->output, model->restart);
  model->output = model->restart;
  PetscCall(RunFileGetText(model->earlier, "program", &program));
  PetscCall(RunFileGetText(model->earlier, "options", &model->options));
  PetscCheck(program && !strcmp(program, "advect") && model->options, WORLD, PETSC_ERR_FILE_UNEXPECTED,
             "%s is not a run of advect", model->restart);
  PetscCall(PetscFree(program));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SettingsLoad(Model *model)
{
  char    **names, **values, *given = NULL;
  PetscInt  count;
  PetscBool named;

  PetscFunctionBegin;
  PetscCall(ProgramGetText("-o", &model->output, &named));
  PetscCall(ProgramGetText("-restart", &model->restart, NULL));
  if (model->restart) PetscCall(OpenEarlier(model, named));
  PetscCall(PetscOptionsLeftGet(NULL, &count, &names, &values));
  for (PetscInt k = 0; k < count; k++) {
    const char *value = values[k] ? values[k] : "";

    if (KindOf(names[k]) != FREE) PetscCall(Add(&given, names[k], value));
    if (KindOf(names[k]) == FIXED && model->restart) PetscCall(CheckAgainstFile(model, names[k], value));
  }
  PetscCall(PetscOptionsLeftRestore(NULL, &count, &names, &values));
  if (model->restart) {
    PetscCall(Restore(model, given));
    PetscCall(PetscFree(given));
  } else model->options = given;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Defaults are written out, so that a restart depends neither on later defaults nor on finding K again. */
static PetscErrorCode AddDefaults(Model *model, const LyapTransportInfo *info, const char scheme[], TSAdapt rule)
{
  const char  *detail = strchr(scheme, ' '), *type;
  char       **lines  = &model->options, name[64];
  LyapProposal proposal;
  PetscReal    lambda, dt;
  TSAdapt      adapt;

  PetscFunctionBegin;
  PetscCall(AddNumber(lines, "n", (double)model->n));
  PetscCall(AddNumber(lines, "length", model->length));
  PetscCall(AddNumber(lines, "K", info->K));
  PetscCall(AddNumber(lines, "history_every", (double)model->history_every));
  PetscCall(Add(lines, "c", model->c_text));
  if (!model->b_written) PetscCall(Add(lines, "b", model->b_text));
  if (model->x0_text) PetscCall(Add(lines, "x0", model->x0_text));
  dt = info->length / (info->max_speed * (PetscReal)info->n);
  if (PetscIsCloseAtTol(info->max_dt / dt, 0.9, 1e-14, 0) && !Find(*lines, "ts_dt") && !Find(*lines, "ts_adapt_dt_max"))
    PetscCall(Add(lines, "cfl", "0.9"));
  PetscCall(TSGetType(model->ts, &type));
  PetscCall(Add(lines, "ts_type", type));
  PetscCall(PetscSNPrintf(name, sizeof(name), "ts_%s_%s", type, strcmp(type, TSSMALLGAIN) != 0 ? "type" : "variant"));
  if (detail) PetscCall(Add(lines, name, detail + 1));
  PetscCall(TSGetAdapt(model->ts, &adapt));
  PetscCall(TSAdaptGetType(adapt, &type));
  PetscCall(Add(lines, "ts_adapt_type", type));
  if (!rule) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSAdaptLyapunovGetLambda(rule, &lambda));
  PetscCall(TSAdaptLyapunovGetProposal(rule, &proposal));
  PetscCall(AddNumber(lines, "ts_adapt_lyapunov_lambda", lambda));
  PetscCall(Add(lines, "ts_adapt_lyapunov_proposal", LyapProposals[proposal]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SettingsSave(Model *model, RunFile file)
{
  const Series     *table = &model->inflow_table;
  LyapTransportInfo info;
  char              scheme[64];
  PetscReal         lambda;
  PetscBool         rule;
  TSAdapt           adapt;

  PetscFunctionBegin;
  PetscCall(LyapTransportGetInfo(model->transport, &info));
  PetscCall(ModelNameScheme(model, scheme));
  PetscCall(TSGetAdapt(model->ts, &adapt));
  PetscCall(PetscObjectTypeCompare((PetscObject)adapt, TSADAPTLYAPUNOV, &rule));
  PetscCall(AddDefaults(model, &info, scheme, rule ? adapt : NULL));

  const char *const texts[][2] = {{"program", "advect"},
                                  {"lyapts_version", LYAPTS_VERSION},
                                  {"options", model->options},
                                  {"scheme", scheme},
                                  {"kernel", info.kernel},
                                  {"b", model->b_text},
                                  {"x0", model->x0_text},
                                  {"x0_file", model->x0_file},
                                  {"inflow", model->inflow_text},
                                  {"inflow_file", model->inflow_file},
                                  {"c_expr", model->c ? model->c_text : NULL}};
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(texts); k++)
    if (texts[k][1]) PetscCall(RunFileSetText(file, texts[k][0], texts[k][1]));
  PetscCall(RunFileSetInt(file, "n", model->n));
  PetscCall(RunFileSetInt(file, "history_every", model->history_every));
  PetscCall(RunFileSetReal(file, "length", info.length));
  PetscCall(RunFileSetReal(file, "c", info.max_speed));
  PetscCall(RunFileSetReal(file, "K", info.K));
  PetscCall(RunFileSetReal(file, "sigma", info.sigma));
  PetscCall(RunFileSetReal(file, "max_dt", info.max_dt));
  if (rule) {
    PetscCall(TSAdaptLyapunovGetLambda(adapt, &lambda));
    PetscCall(RunFileSetReal(file, "lambda", lambda));
  }
  if (table->rows) {
    PetscCall(RunFileSetArray(file, "inflow/t", table->rows, table->t));
    PetscCall(RunFileSetArray(file, "inflow/u", table->rows, table->u));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
