#include "options/options.h"
#include "options/names.h"
#include "compat.h"
#include "text/agree.h"

#include <errno.h>
#include <fnmatch.h>
#include <strings.h>

static bool MatchesOneOf(const char name[], const char *const patterns[])
{
  while (*patterns && fnmatch(*patterns, name, FNM_CASEFOLD) != 0) patterns++;
  return *patterns;
}

/* A number, with spaces around it or not. */
static bool ToNumber(const char text[], double *value)
{
  char copy[256];

  if (snprintf(copy, sizeof(copy), "%s", text) >= (int)sizeof(copy)) return false;
  TextSimplify(copy);
  return TextToNumber(TextTrim(copy), '.', value);
}

/* Writes value as PETSc should see it, or returns false to leave it alone. With parameters it also takes 2*pi. */
static bool RewriteNumber(const char value[], const Parameters *parameters, char out[], size_t size)
{
  const char  *digits = value + (*value == '-');
  const size_t count  = strspn(digits, "0123456789");
  double       x;
  const bool   plain = ToNumber(value, &x);

  if (!(plain || (parameters && ParametersEvaluate(parameters, value, &x))) || !isfinite(x)) return false;
  /* PETSc would let a large integer wrap round. With a point it is refused as one, and is the same real number. */
  if (!digits[count]) return fabs(x) > (double)PETSC_INT_MAX && snprintf(out, size, "%s.", value) < (int)size;
  if (x == floor(x) && fabs(x) <= PetscMin((double)PETSC_INT_MAX, 0x1p53)) return snprintf(out, size, "%.0f", x) > 0;
  if (plain && !value[strspn(value, "0123456789+-.eE")]) return false;
  return snprintf(out, size, "%#.17g", x) > 0;
}

bool StringsBroadcast(MPI_Comm comm, Strings *strings)
{
  int size = (int)strings->size, rank, ok;

  if (MPI_Comm_rank(comm, &rank) || MPI_Bcast(&size, 1, MPI_INT, 0, comm)) return false;
  if (rank != 0) *strings = (Strings){.text = malloc((size_t)size + 1), .size = (size_t)size};
  ok = strings->text || !size;
  if (MPI_Allreduce(MPI_IN_PLACE, &ok, 1, MPI_INT, MPI_MIN, comm) || !ok) return false;
  return !size || !MPI_Bcast(strings->text, size, MPI_CHAR, 0, comm);
}

PetscErrorCode OptionsSetParameters(Options *options, const char list[])
{
  Parameters *parameters = &options->parameters;
  Failure     failure;
  bool        ok;

  PetscFunctionBegin;
  parameters->count = 0;
  if (!list) PetscFunctionReturn(PETSC_SUCCESS);
  ok = ParametersParse(list, &parameters->count, parameters->list, &failure);
  if (!ok) parameters->count = 0;
  PetscCall(AgreeOnInput(options->comm, ok, "-parameters", TextExcerpt(list).text, &failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionsNormalize(const Options *options, const OptionDeclaration declared[], PetscOptions from)
{
  /* PETSc passes over these in silence if the value is missing. */
  static const char *const numbers[] = {"ts_*dt",       "ts_*_dt_m??",  "ts_max_*",    "ts_?tol",
                                        "ts_time_step", "ts_init_time", "ts_*_lambda", NULL};
  static const char *const choices[] = {"*_type", "ts_*_variant", "ts_*_proposal", "ts_*_base", NULL};
  const char              *bare      = NULL;
  PetscInt                 n;
  char                   **names, **values;

  PetscFunctionBegin;
  PetscCall(PetscOptionsLeftGet(from, &n, &names, &values));
  for (PetscInt i = 0; i < n && !bare; i++) {
    const OptionDeclaration *own     = DeclaredFind(declared, NULL, names[i]);
    const bool               numeric = MatchesOneOf(names[i], numbers);
    char                     option[PETSC_MAX_OPTION_NAME + 1], number[260];
    const bool               rewritten = values[i] && !(own && own->kind == OPTION_FILE) &&
                           RewriteNumber(values[i], numeric ? &options->parameters : NULL, number, sizeof(number));

    if (!values[i] && (numeric || MatchesOneOf(names[i], choices))) bare = names[i];
    PetscCall(PetscSNPrintf(option, sizeof(option), "-%s", names[i]));
    if (rewritten || from != options->database)
      PetscCall(PetscOptionsSetValue(options->database, option, rewritten ? number : values[i]));
  }
  PetscCall(PetscOptionsLeftRestore(from, &n, &names, &values));
  PetscCheck(!bare, options->comm, PETSC_ERR_USER_INPUT, "-%s needs a value", bare);
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *OptionsFields(const Options *options, const OptionDeclaration declared[])
{
  const char *fields = NULL;

  if (DeclaredFind(declared, "", "fields"))
    (void)PetscOptionsFindPair(options->database, NULL, "-fields", &fields, NULL);
  return fields ? fields : "";
}

bool OptionMayBeReadLater(const OptionDeclaration declared[], const char fields[], const char name[], Failure *failure)
{
  const OptionDeclaration *own = DeclaredFind(declared, NULL, name);
  char                     nearest[256];

  if (NameIsLibraryOption(name)) return true;
  if (DeclaredFind(declared, fields, name))
    return Fail(failure, "-%s has no effect with the other options given; remove it, or see -help", name);
  if (own && *fields)
    return Fail(failure, "unknown option -%s: %.*s is not among -fields %.400s", name,
                (int)(strlen(name) - strlen(own->name) - 1), name, fields);
  if (NameFindNearest(declared, fields, name, nearest, sizeof(nearest)))
    return Fail(failure, "unknown option -%s; did you mean -%s?%s", TextExcerpt(name).text, nearest,
                own ? " A field's own options need -fields" : "");
  return Fail(failure, "unknown option -%s; -help lists the options", TextExcerpt(name).text);
}

PetscErrorCode OptionsRefuseUnknown(const Options *options, const OptionDeclaration declared[])
{
  const char *fields = OptionsFields(options, declared);
  PetscMPIInt rank;
  PetscInt    n;
  char      **names, **values;
  Failure     failure;
  bool        ok = true;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(options->comm, &rank));
  PetscCall(PetscOptionsLeftGet(options->database, &n, &names, &values));
  for (PetscInt i = 0; ok && i < n && rank == 0; i++) ok = OptionMayBeReadLater(declared, fields, names[i], &failure);
  PetscCall(PetscOptionsLeftRestore(options->database, &n, &names, &values));
  PetscCall(AgreeOnInput(options->comm, ok, NULL, NULL, &failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionsGetText(const Options *options, const char option[], const char **value, PetscBool *set)
{
  const char *text = NULL;
  PetscBool   found;

  PetscFunctionBegin;
  PetscCall(PetscOptionsFindPair(options->database, NULL, option, &text, &found));
  PetscCheck(!found || text, options->comm, PETSC_ERR_USER_INPUT, "%s needs a value; see -help", option);
  if (text) *value = text + !strncmp(text, " -", 2);
  if (set) *set = found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseNumber(const Options *options, const char option[], const char text[], double *x)
{
  PetscFunctionBegin;
  PetscCheck((ToNumber(text, x) || ParametersEvaluate(&options->parameters, text, x)) && isfinite(*x), options->comm,
             PETSC_ERR_USER_INPUT, "%s %s: the value is not a finite number; write it like 0.5, 1e5 or 2*pi", option,
             TextExcerpt(text).text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionsGetInt(const Options *options, const char option[], PetscInt64 min, PetscInt64 max,
                             PetscInt64 *value, PetscBool *set)
{
  const char *text = NULL;
  char       *end;
  double      x;
  PetscInt64  k;

  PetscFunctionBegin;
  PetscCall(OptionsGetText(options, option, &text, set));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ParseNumber(options, option, text, &x));
  PetscCheck(x == floor(x), options->comm, PETSC_ERR_USER_INPUT, "%s %s: the value must be a whole number", option,
             text);
  errno = 0;
  k     = strtoll(text, &end, 10); /* exact beyond 2^53 */
  if (*end && strcmp(end, ".") != 0) {
    errno = fabs(x) < 0x1p63 ? 0 : ERANGE;
    if (!errno) k = (PetscInt64)x;
  }
  PetscCheck(!errno && k >= min && k <= max, options->comm, PETSC_ERR_USER_INPUT,
             "%s %s: the value must be from %" PetscInt64_FMT " to %" PetscInt64_FMT, option, text, min, max);
  *value = k;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionsGetReal(const Options *options, const char option[], PetscReal min, PetscReal max,
                              PetscReal *value, PetscBool *set)
{
  const char *text = NULL;
  double      x;
  char        bound[64] = "positive";

  PetscFunctionBegin;
  PetscCall(OptionsGetText(options, option, &text, set));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ParseNumber(options, option, text, &x));
  if (x > 0 || min <= 0)
    (void)snprintf(bound, sizeof(bound), "at %s %g", x < min ? "least" : "most", x < min ? min : max);
  PetscCheck(x >= min && x <= max, options->comm, PETSC_ERR_USER_INPUT, "%s %s: the value must be %s", option, text,
             bound);
  *value = x;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionsGetFlag(const Options *options, const char option[], PetscBool *value)
{
  static const char *const yes[] = {"1", "true", "yes", "on", NULL}, *const no[] = {"0", "false", "no", "off", NULL};
  const char *text = NULL;
  PetscBool   found;

  PetscFunctionBegin;
  PetscCall(PetscOptionsFindPair(options->database, NULL, option, &text, &found));
  if (!found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!text || MatchesOneOf(text, yes) || MatchesOneOf(text, no), options->comm, PETSC_ERR_USER_INPUT,
             "stray argument '%s' after %s, which takes no value other than true or false", TextExcerpt(text).text,
             option);
  *value = !text || MatchesOneOf(text, yes) ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *OptionsNextItem(const char *text, char item[], size_t size)
{
  size_t n = 0;

  text += strspn(text, " \t");
  for (int depth = 0; text[n] && (text[n] != ',' || depth); n++) depth += (text[n] == '(') - (text[n] == ')');
  (void)snprintf(item, size, "%.*s", (int)n, text);
  (void)TextTrim(item);
  return text[n] ? text + n + 1 : NULL;
}

PetscErrorCode OptionsParseNumbers(const Options *options, const char option[], const char text[], int most, int *count,
                                   double values[])
{
  char item[4096];

  PetscFunctionBegin;
  *count = 0;
  for (const char *rest = text; rest; ++*count) {
    rest = OptionsNextItem(rest, item, sizeof(item));

    const char *word = item + (*item == '-' || *item == '+');

    PetscCheck(*count != most, options->comm, PETSC_ERR_USER_INPUT, "%s %s: give at most %d number%s", option,
               TextExcerpt(text).text, most, most == 1 ? "" : "s");
    if (!strcasecmp(word, "inf") || !strcasecmp(word, "infinity")) values[*count] = *item == '-' ? -INFINITY : INFINITY;
    else
      PetscCheck((TextToNumber(item, '.', &values[*count]) ||
                  ParametersEvaluate(&options->parameters, item, &values[*count])) &&
                     !isnan(values[*count]),
                 options->comm, PETSC_ERR_USER_INPUT,
                 "%s %s: entry %d, '%s', is not a number; write it like 0.5, 1e5 or 2*pi", option,
                 TextExcerpt(text).text, *count + 1, TextExcerpt(item).text);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
