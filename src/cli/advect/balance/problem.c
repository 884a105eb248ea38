#include "problem.h"
#include "cli/program.h"
#include "text/text.h"

#define WORLD      PETSC_COMM_WORLD
#define MAX_DEGREE 16

#define PULSE(z) "abs((" z "-0.2)/0.15)<1 ? cos(_pi*((" z "-0.2)/0.15)/2)^4 : 0"
static const char *const pulses[]     = {PULSE("z"), "(" PULSE("z1") ")*(" PULSE("z2") ")",
                                         "(" PULSE("z1") ")*(" PULSE("z2") ")*(" PULSE("z3") ")"};
static const char *const components[] = {"c1", "c2", "c3"};

/* The names of the variables that one field's formulas may use. Its own value is also x, unless that is another's. */
typedef struct {
  const char *place[VARIABLE_INTEGRAL]; /* the coordinates and t */
  const char *state[VARIABLE_INTEGRAL]; /* these and the fields */
  const char *inlet[VARIABLE_INTEGRAL]; /* these and the outlets */
  char        own[FIELD_NAME_SIZE + 2], outlets[LYAP_MAX_FIELDS][FIELD_NAME_SIZE + 12];
} Names;

/* field is -1 for formulas that belong to no one field. */
static void ListNames(const Problem *problem, PetscInt field, Names *names)
{
  static const char *const coordinates[] = {"z1", "z2", "z3"};

  *names = (Names){0};
  for (PetscInt d = 0; d < problem->dimensions; d++) names->place[VARIABLE_Z + d] = coordinates[d];
  if (problem->dimensions == 1) names->place[VARIABLE_Z] = "z z1";
  names->place[VARIABLE_T] = "t";
  memcpy(names->state, names->place, sizeof(names->place));
  memcpy(names->inlet, names->place, sizeof(names->place));
  for (PetscInt i = 0; i < problem->fields; i++)
    if (!strcmp(problem->names[i], "x") || ExpressionNameIsTaken("x")) field = -1;
  for (PetscInt i = 0; i < problem->fields; i++) {
    (void)snprintf(names->outlets[i], sizeof(names->outlets[i]), "out(%s)%s", problem->names[i],
                   i == field ? " out(x)" : "");
    if (i == field) (void)snprintf(names->own, sizeof(names->own), "%s x", problem->names[i]);
    names->state[VARIABLE_FIELD + i]  = i == field ? names->own : problem->names[i];
    names->inlet[VARIABLE_OUTLET + i] = names->outlets[i];
  }
}

/* The data set of a table's times or values in the run's file. */
static void NameTable(const Problem *problem, const Given *given, char column, char name[80])
{
  if (!problem->named && !strcmp(given->option, "-inflow_file")) (void)snprintf(name, 80, "inflow/%c", column);
  else (void)snprintf(name, 80, "tables/%s_%c", given->option + 1, column);
}

/* A resumed run has its tables in its own file. */
static PetscErrorCode ReadTable(const Settings *settings, const Problem *problem, const Given *given,
                                const char heading[], Coefficient *c)
{
  char     name[80];
  PetscInt rows;

  PetscFunctionBegin;
  c->given = *given;
  if (settings->earlier) {
    NameTable(problem, given, 't', name);
    PetscCall(RunFileGetArray(settings->earlier, name, &c->table.rows, &c->table.t));
    NameTable(problem, given, 'u', name);
    PetscCall(RunFileGetArray(settings->earlier, name, &rows, &c->table.u));
    PetscCheck(rows > 0 && rows == c->table.rows, WORLD, PETSC_ERR_FILE_UNEXPECTED,
               "%s is damaged: the table of %s is missing", settings->restart, given->option);
  } else PetscCall(SeriesReadNamed(WORLD, given->option, given->text, heading, &c->table));
  CoefficientUseTable(c);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A speed f(t) g(z) is stored once, and scaled at each stage. */
static PetscErrorCode SplitSpeed(FieldTerms *f, PetscInt d)
{
  Expression factor, steady;

  PetscFunctionBegin;
  if (!f->speed[d].formula || !CoefficientUses(&f->speed[d], LYAP_TIME)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ExpressionSplit(f->speed[d].formula, VARIABLE_T, &factor, &steady));
  if (!factor) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CoefficientSetFormula(factor, &f->factor[d]));
  PetscCall(CoefficientSetFormula(steady, &f->steady[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSpeed(const Settings *settings, const Problem *problem, const char name[], const Names *names,
                                FieldTerms *f)
{
  Given c, table, along[3], *line;

  PetscFunctionBegin;
  PetscCall(OptionsGetEither(name, "c", &c, "c_file", &table));
  line = table.text ? &table : &c;
  for (int d = 0; d < 3; d++) {
    PetscCall(OptionsGetForField(name, components[d], &along[d]));
    PetscCheck(!along[d].text || d < problem->dimensions, WORLD, PETSC_ERR_ARG_INCOMP,
               "%s needs a grid with %d directions: give as many sizes, as in -n %s", along[d].option, d + 1,
               d == 1 ? "64,64" : "32,32,32");
  }
  if (problem->dimensions > 1) {
    double value = 1;

    /* A field that stays in place has no direction to name. */
    if (c.text && ExpressionTextIsConstant(c.text, &value) && value == 0) {
      for (int d = 0; d < problem->dimensions; d++)
        if (!along[d].text || (c.own && !along[d].own)) along[d] = c;
    } else
      PetscCheck(!line->text, WORLD, PETSC_ERR_ARG_INCOMP,
                 "%s is the speed on a line, but the grid has %" PetscInt_FMT
                 " directions: give the velocity's components, -c1, -c2 and -c3, as formulas",
                 line->option, problem->dimensions);
  } else if (along[0].text) PetscCall(OptionsGetEither(name, table.text ? "c_file" : "c", line, "c1", &along[0]));
  if (problem->dimensions == 1 && !along[0].text) along[0] = c;
  if (table.text) {
    f->steady[0].term.value = 1;
    PetscCall(ReadTable(settings, problem, &table, "c", &f->speed[0]));
    f->factor[0].term = f->speed[0].term;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!along[0].text && !along[1].text && !along[2].text) along[0].text = "1";
  for (PetscInt d = 0; d < problem->dimensions; d++) {
    PetscCall(CoefficientParse(&along[d], names->place, NULL, &f->speed[d]));
    PetscCall(SplitSpeed(f, d));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WritePolynomial(const Given *list, const char variable[], char **formula)
{
  const size_t size = (size_t)(MAX_DEGREE + 1) * (32 + FIELD_NAME_SIZE);
  double       c[MAX_DEGREE + 1];
  int          count;

  PetscFunctionBegin;
  PetscCall(OptionsParseNumbers(list->option, list->text, MAX_DEGREE + 1, &count, c));
  PetscCall(PetscCalloc1(size, formula));
  for (int k = 0; k < count; k++) {
    const size_t used = strlen(*formula);

    PetscCheck(isfinite(c[k]), WORLD, PETSC_ERR_USER_INPUT, "%s %s: entry %d is not finite", list->option, list->text,
               k + 1);
    if (k) (void)snprintf(*formula + used, size - used, "%+.17g*%s^%d", c[k], variable, k);
    else (void)snprintf(*formula, size, "%.17g", c[0]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadReaction(const Problem *problem, PetscInt i, const char name[], const Names *names)
{
  FieldTerms *f = &problem->field[i];
  Given       b, list, source;
  Ranges      ranges;
  PetscReal   min, max;
  Expression  product;

  PetscFunctionBegin;
  PetscCall(OptionsGetEither(name, "b", &b, "b_poly", &list));
  PetscCall(OptionsGetForField(name, "source", &source));
  if (list.text) {
    PetscCall(WritePolynomial(&list, problem->names[i], &f->polynomial));
    b      = list;
    b.text = f->polynomial;
  }
  if (!b.text && !source.text && !problem->named) b.text = "1-x^2";
  PetscCall(CoefficientParse(&b, names->state, NULL, &f->growth));
  PetscCall(CoefficientParse(&source, names->state, NULL, &f->source));
  if (!CoefficientUses(&f->growth, LYAP_FIELD(i))) PetscFunctionReturn(PETSC_SUCCESS);

  ProblemGetRanges(problem, 0, 1, &ranges);
  for (PetscInt k = 0; k < problem->fields; k++) {
    ranges.low[VARIABLE_FIELD + k]  = k == i ? -1e-300 : 1;
    ranges.high[VARIABLE_FIELD + k] = k == i ? 1e-300 : 1;
  }
  PetscCall(CoefficientBound(&f->growth, &ranges, &min, &max));
  if (min > -1e150 && max < 1e150) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ExpressionAddProduct(f->source.formula, f->growth.formula, VARIABLE_FIELD + i, &product));
  PetscCall(CoefficientSetFormula(product, &f->product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadInflow(const Settings *settings, const Problem *problem, const char name[],
                                 const Names *names, Integrals *integrals, FieldTerms *f)
{
  Given formula, table;

  PetscFunctionBegin;
  PetscCall(OptionsGetEither(name, "inflow", &formula, "inflow_file", &table));
  PetscCheck(!problem->periodic || !(formula.text || table.text), WORLD, PETSC_ERR_ARG_INCOMP,
             "%s contradicts -periodic, where no flow enters: leave out one of them",
             table.text ? table.option : formula.option);
  PetscCheck(problem->dimensions == 1 || !FormulaMentions(formula.text, "out"), WORLD, PETSC_ERR_ARG_INCOMP,
             "%s %s: out() is the value at the end of a line, and has no meaning in %" PetscInt_FMT
             " dimensions; integral() has one",
             formula.option, TextExcerpt(formula.text).text, problem->dimensions);
  if (table.text) PetscCall(ReadTable(settings, problem, &table, "u", &f->inflow));
  else PetscCall(CoefficientParse(&formula, names->inlet, integrals, &f->inflow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadDiffusion(const Problem *problem, const char name[], FieldTerms *f)
{
  Given  diffusion, dirichlet;
  double D = 0;

  PetscFunctionBegin;
  PetscCall(OptionsGetForField(name, "diffusion", &diffusion));
  PetscCall(OptionsGetForField(name, "dirichlet", &dirichlet));
  PetscCheck(!diffusion.text || (ExpressionTextIsConstant(diffusion.text, &D) && D >= 0 && isfinite(D)), WORLD,
             PETSC_ERR_USER_INPUT, "%s %s: the diffusion coefficient must be a constant, finite and at least 0",
             diffusion.option, TextExcerpt(diffusion.text).text);
  f->diffusion = D;
  f->dirichlet = dirichlet.text && !strcmp(dirichlet.text, "true");
  PetscCheck(!f->dirichlet || !problem->periodic, WORLD, PETSC_ERR_ARG_INCOMP,
             "%s contradicts -periodic, where no flow enters: leave out one of them", dirichlet.option);
  PetscCheck(!f->dirichlet || diffusion.text || (problem->fields > 1 && !dirichlet.own), WORLD, PETSC_ERR_ARG_INCOMP,
             "%s has no effect without %s, for then the inflow always sets the value: leave it out", dirichlet.option,
             diffusion.option);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadBounds(const char name[], FieldTerms *f)
{
  const Given *given     = &f->bounds;
  double       bounds[2] = {-INFINITY, INFINITY};
  int          count;

  PetscFunctionBegin;
  PetscCall(OptionsGetForField(name, "bounds", &f->bounds));
  PetscCall(OptionsParseNumbers(given->option, given->text, 2, &count, bounds));
  PetscCheck(count != 1 && bounds[0] < bounds[1], WORLD, PETSC_ERR_USER_INPUT,
             "%s %s: give LO,HI with LO < HI, such as 0,1 or 0,inf", given->option, TextExcerpt(given->text).text);
  f->low  = bounds[0];
  f->high = bounds[1];
  PetscCheck(!f->inflow.formula || f->inflow.term.function ||
                 (f->inflow.term.value >= f->low && f->inflow.term.value <= f->high),
             WORLD, PETSC_ERR_ARG_INCOMP, "%s %s lies outside %s %s: widen the bounds", f->inflow.given.option,
             f->inflow.given.text, given->option, given->text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadField(const Settings *settings, const Problem *problem, PetscInt i, Integrals *integrals)
{
  const char *name = problem->named ? problem->names[i] : NULL;
  FieldTerms *f    = &problem->field[i];
  Names       names;
  Given       given;

  PetscFunctionBegin;
  ListNames(problem, i, &names);
  PetscCall(ReadSpeed(settings, problem, name, &names, f));
  PetscCall(ReadReaction(problem, i, name, &names));
  PetscCall(ReadInflow(settings, problem, name, &names, integrals, f));
  PetscCall(ReadDiffusion(problem, name, f));
  PetscCall(ReadBounds(name, f));
  PetscCall(OptionsGetEither(name, "x0", &given, "x0_file", &f->profile_file));
  if (!given.text && !f->profile_file.text && !problem->named) given.text = pulses[problem->dimensions - 1];
  PetscCall(CoefficientParse(&given, names.place, NULL, &f->profile));
  PetscCall(OptionsGetForField(name, "exact", &given));
  PetscCall(CoefficientParse(&given, names.place, NULL, &f->exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* advect has its own names for these, and must know their values. */
static PetscErrorCode RefuseLibraryNames(void)
{
  static const char *const names[] = {"-balance_n", "-balance_length", "-balance_order", "-balance_cfl"};
  PetscBool                given;

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(names); k++) {
    PetscCall(PetscOptionsHasName(NULL, NULL, names[k], &given));
    PetscCheck(!given, WORLD, PETSC_ERR_ARG_WRONG, "advect does not take %s: use -%s", names[k],
               strchr(names[k], '_') + 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemRead(const Settings *settings, Problem *problem)
{
  Names     shared;
  Integrals integrals = {.names = shared.state};

  PetscFunctionBegin;
  *problem = (Problem){.names = {"x"}};
  PetscCall(RefuseLibraryNames());
  PetscCall(OptionsGetFieldNames(settings, &problem->fields, problem->names));
  problem->named  = problem->fields > 0;
  problem->fields = PetscMax(problem->fields, 1);
  PetscCall(ProgramGetFlag("-periodic", &problem->periodic));
  PetscCall(ProgramGetFlag("-conservative", &problem->conservative));
  PetscCall(ProblemReadGrid(problem));
  problem->resumes_choice = settings->earlier && problem->tolerance > 0;
  PetscCall(PetscCalloc1(problem->fields, &problem->field));
  ListNames(problem, problem->fields == 1 ? 0 : -1, &shared);
  for (PetscInt i = 0; i < problem->fields; i++) PetscCall(ReadField(settings, problem, i, &integrals));
  for (; problem->integrals < integrals.count; problem->integrals++)
    PetscCall(CoefficientSetFormula(integrals.integrand[problem->integrals], &problem->integrand[problem->integrals]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fields may share a table, which is written once. */
static PetscErrorCode DescribeTable(const Problem *problem, const Coefficient *c, PetscBool *shared, RunFile file)
{
  char name[80];

  PetscFunctionBegin;
  if (!c->table.rows || (*shared && !c->given.own)) PetscFunctionReturn(PETSC_SUCCESS);
  *shared = *shared || !c->given.own;
  NameTable(problem, &c->given, 't', name);
  PetscCall(RunFileSetArray(file, name, c->table.rows, c->table.t));
  NameTable(problem, &c->given, 'u', name);
  PetscCall(RunFileSetArray(file, name, c->table.rows, c->table.u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemDescribe(const Problem *problem, Settings *settings, RunFile file)
{
  const FieldTerms *x         = problem->field;
  PetscBool         shared[2] = {PETSC_FALSE, PETSC_FALSE};

  PetscFunctionBegin;
  PetscCall(RunFileSetInt(file, "periodic", problem->periodic));
  PetscCall(RunFileSetInt(file, "conservative", problem->conservative));
  for (PetscInt i = 0; i < problem->fields; i++) {
    PetscCall(DescribeTable(problem, &problem->field[i].speed[0], &shared[0], file));
    PetscCall(DescribeTable(problem, &problem->field[i].inflow, &shared[1], file));
  }
  if (problem->named) PetscFunctionReturn(PETSC_SUCCESS);

  const Given *const typed[] = {&x->growth.given, &x->source.given, &x->profile.given, &x->profile_file,
                                &x->inflow.given};
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(typed); k++) {
    if (!typed[k]->text) continue;
    PetscCall(RunFileSetText(file, k ? typed[k]->option + 1 : "b", typed[k]->text));
    PetscCall(SettingsKeep(settings, typed[k]->option + 1, typed[k]->text));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ProblemGetRanges(const Problem *problem, PetscReal start, PetscReal end, Ranges *ranges)
{
  for (int v = 0; v < VARIABLE_COUNT; v++) {
    const PetscBool coordinate = v >= VARIABLE_Z && v < VARIABLE_T;

    ranges->low[v]  = coordinate ? 0 : -INFINITY;
    ranges->high[v] = coordinate ? problem->length[v - VARIABLE_Z] : INFINITY;
  }
  ranges->low[VARIABLE_T]  = start;
  ranges->high[VARIABLE_T] = end;
}

PetscErrorCode ProblemDestroy(Problem *problem)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; problem->field && i < problem->fields; i++) {
    FieldTerms        *f     = &problem->field[i];
    Coefficient *const all[] = {&f->growth, &f->source, &f->product, &f->inflow, &f->profile, &f->exact};

    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(all); k++) PetscCall(CoefficientDestroy(all[k]));
    for (int d = 0; d < 3; d++) {
      PetscCall(CoefficientDestroy(&f->speed[d]));
      PetscCall(CoefficientDestroy(&f->steady[d]));
      PetscCall(CoefficientDestroy(&f->factor[d]));
    }
    PetscCall(PetscFree(f->polynomial));
  }
  for (PetscInt k = 0; k < problem->integrals; k++) PetscCall(CoefficientDestroy(&problem->integrand[k]));
  PetscCall(PetscFree(problem->field));
  PetscFunctionReturn(PETSC_SUCCESS);
}
