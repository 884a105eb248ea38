#include "cli/options.h"
#include "cli/expression.h"
#include "cli/names.h"
#include "cli/program.h"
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

/* Writes value as PETSc should see it, or returns false to leave it alone. A numeric option also takes 2*pi. */
static bool RewriteNumber(const char value[], bool numeric, char out[], size_t size)
{
  const char  *digits = value + (*value == '-');
  const size_t count  = strspn(digits, "0123456789");
  double       x;
  const bool   plain = ToNumber(value, &x);

  if (!(plain || (numeric && ExpressionTextIsConstant(value, &x))) || !isfinite(x)) return false;
  /* PETSc would let a large integer wrap round. With a point it is refused as one, and is the same real number. */
  if (!digits[count]) return fabs(x) > (double)PETSC_INT_MAX && snprintf(out, size, "%s.", value) < (int)size;
  if (x == floor(x) && fabs(x) <= PetscMin((double)PETSC_INT_MAX, 0x1p53)) return snprintf(out, size, "%.0f", x) > 0;
  if (plain && !value[strspn(value, "0123456789+-.eE")]) return false;
  return snprintf(out, size, "%#.17g", x) > 0;
}

PetscErrorCode OptionsNormalize(const OptionDeclaration options[])
{
  /* PETSc passes over these in silence if the value is missing. */
  static const char *const numbers[] = {"ts_*dt",       "ts_*_dt_m??",  "ts_max_*",    "ts_?tol",
                                        "ts_time_step", "ts_init_time", "ts_*_lambda", NULL};
  static const char *const choices[] = {"*_type", "ts_*_variant", "ts_*_proposal", "ts_*_base", NULL};
  PetscInt                 n;
  char                   **names, **values;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsLeftGet(NULL, &n, &names, &values));
  for (PetscInt i = 0; i < n; i++) {
    const OptionDeclaration *own     = DeclaredFind(options, NULL, names[i]);
    const bool               numeric = MatchesOneOf(names[i], numbers);
    char                     option[PETSC_MAX_OPTION_NAME + 1], number[260];

    PetscCheck(values[i] || !(numeric || MatchesOneOf(names[i], choices)), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
               "-%s needs a value", names[i]);
    if (!values[i] || (own && own->kind == OPTION_FILE) || !RewriteNumber(values[i], numeric, number, sizeof(number)))
      continue;
    PetscCall(PetscSNPrintf(option, sizeof(option), "-%s", names[i]));
    PetscCall(PetscOptionsSetValue(NULL, option, number));
  }
  PetscCall(PetscOptionsLeftRestore(NULL, &n, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *OptionsFields(const OptionDeclaration options[])
{
  const char *fields = NULL;

  if (DeclaredFind(options, "", "fields")) (void)PetscOptionsFindPair(NULL, NULL, "-fields", &fields, NULL);
  return fields ? fields : "";
}

static bool MayBeReadLater(const OptionDeclaration options[], const char name[], Failure *failure)
{
  const char              *fields = OptionsFields(options);
  const OptionDeclaration *own    = DeclaredFind(options, NULL, name);
  char                     nearest[256];

  if (NameIsLibraryOption(name)) return true;
  if (DeclaredFind(options, fields, name))
    return Fail(failure, "-%s has no effect with the other options given; remove it, or see -help", name);
  if (own && *fields)
    return Fail(failure, "unknown option -%s: %.*s is not among -fields %.400s", name,
                (int)(strlen(name) - strlen(own->name) - 1), name, fields);
  if (NameFindNearest(options, fields, name, nearest, sizeof(nearest)))
    return Fail(failure, "unknown option -%s; did you mean -%s?%s", TextExcerpt(name).text, nearest,
                own ? " A field's own options need -fields" : "");
  return Fail(failure, "unknown option -%s; -help lists the options", TextExcerpt(name).text);
}

PetscErrorCode OptionsRefuseUnknown(const OptionDeclaration options[])
{
  PetscInt n;
  char   **names, **values;
  Failure  failure;
  bool     ok = true;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsLeftGet(NULL, &n, &names, &values));
  for (PetscInt i = 0; ok && i < n && PetscGlobalRank == 0; i++) ok = MayBeReadLater(options, names[i], &failure);
  PetscCall(PetscOptionsLeftRestore(NULL, &n, &names, &values));
  PetscCall(AgreeOnInput(PETSC_COMM_WORLD, ok, NULL, NULL, &failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionsWarnUnused(const char program[])
{
  PetscInt n;
  char   **names, **values;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsLeftGet(NULL, &n, &names, &values));
  for (PetscInt i = 0; i < n && PetscGlobalRank == 0; i++)
    if (!OptionIsReadAtExit(names[i]))
      (void)fprintf(stderr, "%s: warning: -%s had no effect on this run\n", program, names[i]);
  PetscCall(PetscOptionsLeftRestore(NULL, &n, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The option's value, or NULL if the option is absent. */
static PetscErrorCode GetValue(const char option[], const char **text, PetscBool *set)
{
  PetscBool found;

  PetscFunctionBeginUser;
  *text = NULL;
  PetscCall(PetscOptionsFindPair(NULL, NULL, option, text, &found));
  PetscCheck(!found || *text, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "%s needs a value; see -help", option);
  if (*text && !strncmp(*text, " -", 2)) ++*text;
  if (set) *set = found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProgramGetText(const char option[], const char **value, PetscBool *set)
{
  const char *text;

  PetscFunctionBeginUser;
  PetscCall(GetValue(option, &text, set));
  if (text) *value = text;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseNumber(const char option[], const char text[], double *x)
{
  PetscFunctionBeginUser;
  PetscCheck((ToNumber(text, x) || ExpressionTextIsConstant(text, x)) && isfinite(*x), PETSC_COMM_WORLD,
             PETSC_ERR_USER_INPUT, "%s %s: the value is not a finite number; write it like 0.5, 1e5 or 2*pi", option,
             TextExcerpt(text).text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProgramGetInt(const char option[], PetscInt64 min, PetscInt64 max, PetscInt64 *value, PetscBool *set)
{
  const char *text;
  char       *end;
  double      x;
  PetscInt64  k;

  PetscFunctionBeginUser;
  PetscCall(GetValue(option, &text, set));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ParseNumber(option, text, &x));
  PetscCheck(x == floor(x), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "%s %s: the value must be a whole number", option,
             text);
  errno = 0;
  k     = strtoll(text, &end, 10); /* exact beyond 2^53 */
  if (*end && strcmp(end, ".") != 0) {
    errno = fabs(x) < 0x1p63 ? 0 : ERANGE;
    if (!errno) k = (PetscInt64)x;
  }
  PetscCheck(!errno && k >= min && k <= max, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "%s %s: the value must be from %" PetscInt64_FMT " to %" PetscInt64_FMT, option, text, min, max);
  *value = k;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProgramGetReal(const char option[], PetscReal min, PetscReal max, PetscReal *value, PetscBool *set)
{
  const char *text;
  double      x;
  char        bound[64] = "positive";

  PetscFunctionBeginUser;
  PetscCall(GetValue(option, &text, set));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ParseNumber(option, text, &x));
  if (x > 0 || min <= 0)
    (void)snprintf(bound, sizeof(bound), "at %s %g", x < min ? "least" : "most", x < min ? min : max);
  PetscCheck(x >= min && x <= max, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "%s %s: the value must be %s", option, text,
             bound);
  *value = x;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProgramGetFlag(const char option[], PetscBool *value)
{
  static const char *const yes[] = {"1", "true", "yes", "on", NULL}, *const no[] = {"0", "false", "no", "off", NULL};
  const char *text = NULL;
  PetscBool   found;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsFindPair(NULL, NULL, option, &text, &found));
  if (!found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!text || MatchesOneOf(text, yes) || MatchesOneOf(text, no), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "stray argument '%s' after %s, which takes no value other than true or false", TextExcerpt(text).text,
             option);
  *value = !text || MatchesOneOf(text, yes) ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
