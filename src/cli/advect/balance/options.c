#include "options.h"
#include "cli/expression.h"
#include "cli/names.h"
#include "cli/program.h"
#include "text/text.h"
#include <ctype.h>
#include <strings.h>

#define WORLD PETSC_COMM_WORLD

const Option BalanceOptions[] = {
    {.help = "Grid"},
    {"n", "N1[,N2[,N3]]", "grid points in each direction, rounded up to a multiple of the order (1000)", OPTION_FIXED,
     PETSC_FALSE},
    {"length", "L1[,L2[,L3]]", "sides of the domain, whose coordinates are z, or z1, z2 and z3 (1)", OPTION_FIXED,
     PETSC_FALSE},
    {"order", "P", "order of accuracy, 1 to 8, and points in an element (1)", OPTION_FIXED, PETSC_FALSE},
    {"error", "EPS", "choose the order, grid and step for a largest error of EPS", OPTION_FIXED, PETSC_FALSE},
    {"periodic", NULL, "join the opposite sides of the domain", OPTION_FIXED, PETSC_FALSE},
    {"cfl", "C", "largest step, as c dt/dz (0.9 of the stable one; less where accuracy needs it)", OPTION_STEP,
     PETSC_FALSE},
    {"balance_step_tolerance", "R", "relative error that the steps may add, even where the grid's is less (0)",
     OPTION_KEPT, PETSC_FALSE},
    {.help = "Equation"},
    {"parameters", "K=V,..", "named constants for every formula", OPTION_FIXED, PETSC_FALSE},
    {"fields", "A,B,..", "names of several fields. Each takes the options from -c to -exact, as in -A_source",
     OPTION_FIXED, PETSC_FALSE},
    {"conservative", NULL, "transport by div(c x), not by c . grad x", OPTION_FIXED, PETSC_FALSE},
    {"c", "EXPR", "speed of any sign, a formula in z and t (1)", OPTION_FIXED, PETSC_TRUE},
    {"c_file", "F", "the same from a table of (t, c)", OPTION_FIXED, PETSC_TRUE},
    {"c1", "EXPR", "velocity along z1 (0; 1 if no component is given)", OPTION_FIXED, PETSC_TRUE},
    {"c2", "EXPR", "velocity along z2 (0)", OPTION_FIXED, PETSC_TRUE},
    {"c3", "EXPR", "velocity along z3 (0)", OPTION_FIXED, PETSC_TRUE},
    {"b", "EXPR", "growth rate, a formula in x, z and t (1-x^2; 0 with -source or -fields)", OPTION_FIXED, PETSC_TRUE},
    {"b_poly", "C0,C1,..", "the same as the coefficients of 1, x, x^2, ...", OPTION_FIXED, PETSC_TRUE},
    {"source", "EXPR", "s, a formula in x or the fields, z and t (0)", OPTION_FIXED, PETSC_TRUE},
    {"diffusion", "D", "diffusion coefficient; the inflow then sets the total flux (0)", OPTION_FIXED, PETSC_TRUE},
    {"dirichlet", NULL, "with -diffusion, the inflow sets the value", OPTION_FIXED, PETSC_TRUE},
    {"x0", "EXPR", "initial profile, in z (a pulse of height 1 on 0.05 < z < 0.35; 0 with -fields)", OPTION_FIXED,
     PETSC_TRUE},
    {"x0_file", "F", "the same from text, CSV or HDF5: one column, (z, x) pairs, an array or an earlier run",
     OPTION_FIXED, PETSC_TRUE},
    {"inflow", "EXPR", "value where the flow enters, in t, z, out(NAME) and integral(EXPR) (0)", OPTION_FIXED,
     PETSC_TRUE},
    {"inflow_file", "F", "the same from a table of (t, u)", OPTION_FIXED, PETSC_TRUE},
    {"bounds", "LO,HI", "keep the field within these, and keep its mass; either may be inf", OPTION_FIXED, PETSC_TRUE},
    {"exact", "EXPR", "a known solution in z and t, for the reported error", OPTION_FIXED, PETSC_TRUE},
    {"balance_certify", NULL, NULL, OPTION_FIXED, PETSC_FALSE},
    {"balance_assemble", NULL, NULL, OPTION_KEPT, PETSC_FALSE},
    {0}};

static PetscBool IsNamePart(char c)
{
  return isalnum((unsigned char)c) || c == '_';
}

PetscBool FormulaMentions(const char text[], const char name[])
{
  for (const char *p = text; p && (p = strstr(p, name)); p++)
    if ((p == text || !IsNamePart(p[-1])) && !IsNamePart(p[strlen(name)])) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Copies the next item of a list, without blanks around it, and returns the text after its comma or NULL. Commas in
   parentheses belong to the item. */
static const char *NextItem(const char *text, char item[], size_t size)
{
  size_t n = 0;

  text += strspn(text, " \t");
  for (int depth = 0; text[n] && (text[n] != ',' || depth); n++) depth += (text[n] == '(') - (text[n] == ')');
  (void)snprintf(item, size, "%.*s", (int)n, text);
  (void)TextTrim(item);
  return text[n] ? text + n + 1 : NULL;
}

PetscErrorCode OptionsParseNumbers(const char option[], const char text[], int most, int *count, double values[])
{
  char item[4096];

  PetscFunctionBegin;
  *count = 0;
  for (const char *rest = text; rest; ++*count) {
    rest = NextItem(rest, item, sizeof(item));

    const char *word = item + (*item == '-' || *item == '+');

    PetscCheck(*count<most, WORLD, PETSC_ERR_USER_INPUT, "%s %s: give at most %d number%s", option,
                      TextExcerpt(text).text, most, most> 1
                   ? "s"
                   : "");
    if (!strcasecmp(word, "inf") || !strcasecmp(word, "infinity")) values[*count] = *item == '-' ? -INFINITY : INFINITY;
    else
      PetscCheck((TextToNumber(item, '.', &values[*count]) || ExpressionTextIsConstant(item, &values[*count])) &&
                     !isnan(values[*count]),
                 WORLD, PETSC_ERR_USER_INPUT, "%s %s: '%s' is not a number; write it like 0.5, 1e5 or 2*pi", option,
                 TextExcerpt(text).text, TextExcerpt(item).text);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether c(z) <= 0 at a point where the first-order engine would evaluate it. That engine reports bad values. */
static PetscErrorCode SpeedStalls(const char text[], PetscBool *stalls)
{
  enum {
    BLOCK     = 1024,
    MIDPOINTS = 32768
  };
  const char *n_text = "1000", *length_text = "1";
  double      n, length;
  PetscReal   z[BLOCK], c[BLOCK];
  PetscBool   constant;
  Expression  speed;

  PetscFunctionBegin;
  PetscCall(ProgramGetText("-n", &n_text, NULL));
  PetscCall(ProgramGetText("-length", &length_text, NULL));
  if (!ExpressionTextIsConstant(n_text, &n) || !ExpressionTextIsConstant(length_text, &length) || !(n >= 1) ||
      !(length > 0))
    PetscFunctionReturn(PETSC_SUCCESS);
  n = fmin(floor(n), 1 << 20);
  PetscCall(ExpressionCreate(WORLD, "-c", text, 1, (const char *[]){"z"}, &speed));
  PetscCall(ExpressionIsConstant(speed, &constant, NULL));
  for (int first = 0; first < (constant ? 1 : MIDPOINTS + n) && !*stalls; first += BLOCK) {
    for (int i = 0, k = first; i < BLOCK; i++, k++)
      z[i] = k < MIDPOINTS ? (k + 0.5) * (length / MIDPOINTS) : fmin(k - MIDPOINTS + 1, n) * length / n;
    PetscCall(ExpressionEvaluate(speed, BLOCK, (const PetscReal *[]){z}, c));
    for (int i = 0; i < BLOCK; i++) *stalls = *stalls || c[i] <= 0;
  }
  PetscCall(ExpressionDestroy(&speed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mentions(const char option[], const char *const names[], PetscBool *found)
{
  const char *text = NULL;

  PetscFunctionBegin;
  PetscCall(ProgramGetText(option, &text, NULL));
  for (; *names; names++) *found = *found || FormulaMentions(text, *names);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionsNeedBalance(PetscBool *needed)
{
  static const char *const only_here[] = {"-error",     "-periodic", "-fields",   "-conservative", "-c_file",
                                          "-c1",        "-c2",       "-c3",       "-source",       "-bounds",
                                          "-diffusion", "-exact",    "-dirichlet"};
  const char              *text;
  char                     item[2];
  PetscInt64               order = 1;
  PetscBool                given;

  PetscFunctionBegin;
  PetscCall(ProgramGetInt("-order", 1, LYAP_MAX_ORDER, &order, NULL));
  *needed = order > 1;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(only_here); k++) {
    PetscCall(PetscOptionsHasName(NULL, NULL, only_here[k], &given));
    *needed = *needed || given;
  }
  for (int k = 0; k < 2; k++) {
    PetscCall(ProgramGetText(k ? "-length" : "-n", &text, &given));
    *needed = *needed || (given && NextItem(text, item, sizeof(item)));
  }
  PetscCall(Mentions("-c", (const char *[]){"t", "z1", NULL}, needed));
  PetscCall(Mentions("-b", (const char *[]){"t", "z1", NULL}, needed));
  PetscCall(Mentions("-x0", (const char *[]){"t", "z1", NULL}, needed));
  PetscCall(Mentions("-inflow", (const char *[]){"z", "z1", "out", "integral", NULL}, needed));
  PetscCall(ProgramGetText("-c", &text, &given));
  if (given && !*needed) PetscCall(SpeedStalls(text, needed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Why a field cannot have this name, or NULL if it can. */
static const char *Objection(const Settings *settings, const char name[])
{
  const Option *option = OptionFind(settings->tables, name);

  for (const char *p = name; *p; p++)
    if (!IsNamePart(*p)) return "may hold only letters, digits and underscores";
  if (!isalpha((unsigned char)*name)) return "must start with a letter";
  if (strlen(name) >= FIELD_NAME_SIZE) return "is longer than 31 characters";
  if (FormulaMentions("t z z1 z2 z3 out integral", name)) return "has a meaning of its own in formulas";
  if (ExpressionNameIsTaken(name) && strcmp(name, "e") != 0) return ExpressionNameIsTaken(name); /* as in a,b,c,d,e */
  if (RunFileReservesName(name)) return "is a data set of the output file";
  /* b, n and c1 are usual names of fields, and no -b_source can be mistaken for another option. */
  if (option && (strlen(name) > 2 || !strcasecmp(name, "x0"))) return "is an option";
  return ProgramNameIsOption(name) ? "starts the names of PETSc's options" : NULL;
}

/* -q_source, where q is no field. */
static PetscErrorCode RefuseStrangers(PetscInt count, char names[][FIELD_NAME_SIZE], const char list[])
{
  const Option *const tables[] = {BalanceOptions, NULL};
  char              **left, **values, stranger[PETSC_MAX_OPTION_NAME] = "";
  size_t              prefix = 0;
  PetscInt            n;

  PetscFunctionBegin;
  PetscCall(PetscOptionsLeftGet(NULL, &n, &left, &values));
  for (PetscInt k = 0; k < n && !*stranger; k++) {
    const Option *option = OptionFind(tables, left[k]);
    PetscBool     known  = !option || strlen(option->name) == strlen(left[k]) || NameIsLibraryOption(left[k]);

    if (!known) prefix = strlen(left[k]) - strlen(option->name) - 1;
    for (PetscInt i = 0; i < count && !known; i++)
      known = strlen(names[i]) == prefix && !strncasecmp(names[i], left[k], prefix);
    if (!known) PetscCall(PetscStrncpy(stranger, left[k], sizeof(stranger)));
  }
  PetscCall(PetscOptionsLeftRestore(NULL, &n, &left, &values));
  PetscCheck(!*stranger, WORLD, PETSC_ERR_USER_INPUT, "-%s: %.*s is not a field, for %s%s", stranger, (int)prefix,
             stranger, list ? "the run has -fields " : "the run has no -fields", list ? list : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionsGetFieldNames(const Settings *settings, PetscInt *count, char names[][FIELD_NAME_SIZE])
{
  const char *list = NULL;
  char        name[2 * FIELD_NAME_SIZE];

  PetscFunctionBegin;
  *count = 0;
  PetscCall(ProgramGetText("-fields", &list, NULL));
  for (const char *rest = list; rest; ++*count) {
    rest = NextItem(rest, name, sizeof(name));
    PetscCheck(*count < LYAP_MAX_FIELDS, WORLD, PETSC_ERR_USER_INPUT, "-fields %s: the limit is %d fields",
               TextExcerpt(list).text, LYAP_MAX_FIELDS);
    PetscCheck(!Objection(settings, name), WORLD, PETSC_ERR_USER_INPUT, "-fields %s: the name '%s' %s; choose another",
               TextExcerpt(list).text, TextExcerpt(name).text, Objection(settings, name));
    for (PetscInt i = 0; i < *count; i++)
      PetscCheck(strcasecmp(names[i], name) != 0, WORLD, PETSC_ERR_USER_INPUT,
                 "-fields %s: %s and %s would share their options, whose names ignore case; rename one",
                 TextExcerpt(list).text, names[i], name);
    PetscCall(PetscStrncpy(names[*count], name, FIELD_NAME_SIZE));
  }
  PetscCall(RefuseStrangers(*count, names, list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Get(const char name[], Given *given)
{
  PetscBool found, value = PETSC_FALSE;

  PetscFunctionBegin;
  if (OptionFind((const Option *[]){BalanceOptions, NULL}, name)->value) {
    PetscCall(ProgramGetText(given->option, &given->text, NULL));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscOptionsHasName(NULL, NULL, given->option, &found));
  PetscCall(ProgramGetFlag(given->option, &value));
  if (found) given->text = value ? "true" : "false";
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionsGetForField(const char field[], const char name[], Given *given)
{
  Given own = {.own = PETSC_TRUE};

  PetscFunctionBegin;
  *given = (Given){0};
  PetscCall(PetscSNPrintf(given->option, sizeof(given->option), "-%s", name));
  PetscCall(Get(name, given));
  if (!field) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSNPrintf(own.option, sizeof(own.option), "-%s_%s", field, name));
  PetscCall(Get(name, &own));
  if (own.text || !given->text) *given = own;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionsGetEither(const char field[], const char first[], Given *one, const char second[], Given *other)
{
  PetscFunctionBegin;
  PetscCall(OptionsGetForField(field, first, one));
  PetscCall(OptionsGetForField(field, second, other));
  if (!one->text || !other->text) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(one->own != other->own, WORLD, PETSC_ERR_ARG_INCOMP, "%s and %s give the same thing: use one of them",
             one->option, other->option);
  (one->own ? other : one)->text = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
