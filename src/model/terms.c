/* From the options to the terms of each field. */
#include "model/model.h"
#include <strings.h>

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
static void ListNames(LyapModel model, PetscInt field, Names *names)
{
  static const char *const coordinates[] = {"z1", "z2", "z3"};

  *names = (Names){0};
  for (PetscInt d = 0; d < model->dimensions; d++) names->place[VARIABLE_Z + d] = coordinates[d];
  if (model->dimensions == 1) names->place[VARIABLE_Z] = "z z1";
  names->place[VARIABLE_T] = "t";
  memcpy(names->state, names->place, sizeof(names->place));
  memcpy(names->inlet, names->place, sizeof(names->place));
  for (PetscInt i = 0; i < model->fields; i++)
    if (!strcmp(model->names[i], "x") || ParametersFind(&model->options.parameters, "x") >= 0) field = -1;
  for (PetscInt i = 0; i < model->fields; i++) {
    (void)snprintf(names->outlets[i], sizeof(names->outlets[i]), "out(%s)%s", model->names[i],
                   i == field ? " out(x)" : "");
    if (i == field) (void)snprintf(names->own, sizeof(names->own), "%s x", model->names[i]);
    names->state[VARIABLE_FIELD + i]  = i == field ? names->own : model->names[i];
    names->inlet[VARIABLE_OUTLET + i] = names->outlets[i];
  }
}

static PetscErrorCode ReadTerm(LyapModel model, const Given *given, const char *const names[], Integrals *integrals,
                               Coefficient *c)
{
  const Scope scope = CoefficientScope(names, integrals, &model->options.parameters);
  PetscInt    k     = model->callbacks - 1;

  PetscFunctionBegin;
  if (!given->text || strcmp(given->text, MODEL_CALLBACK) != 0) {
    PetscCall(CoefficientParse(ModelComm(model), given, &scope, c));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  while (k >= 0 && strcasecmp(model->callback[k].option, given->option) != 0) k--;
  PetscCheck(k >= 0, ModelComm(model), PETSC_ERR_USER_INPUT,
             "%s was a callback of the program that made this run, and a file cannot keep that", given->option);
  c->given = *given;
  CoefficientUseCallback(&model->callback[k].term, &scope, c);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTable(LyapModel model, const Given *given, const char heading[], Coefficient *c)
{
  PetscFunctionBegin;
  c->given = *given;
  if (c->table.rows) PetscFunctionReturn(PETSC_SUCCESS);
  if (model->load_table) PetscCall(model->load_table(model, given, &c->table, model->table_ctx));
  else PetscCall(SeriesLoad(ModelComm(model), given->option, given->text, heading, model->time_unit, &c->table));
  CoefficientUseTable(c);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A speed f(t) g(z) is stored once, and scaled at each stage. */
static PetscErrorCode SplitSpeed(FieldTerms *f, PetscInt d)
{
  Expression factor, steady;

  PetscFunctionBegin;
  PetscCall(CoefficientDestroy(&f->factor[d]));
  PetscCall(CoefficientDestroy(&f->steady[d]));
  if (!f->speed[d].formula || !CoefficientUses(&f->speed[d], LYAP_TIME)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ExpressionSplit(f->speed[d].formula, VARIABLE_T, &factor, &steady));
  if (!factor) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CoefficientSetFormula(factor, &f->factor[d]));
  PetscCall(CoefficientSetFormula(steady, &f->steady[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSpeed(LyapModel model, const char name[], const Names *names, FieldTerms *f)
{
  Given c, table, along[3], *line;

  PetscFunctionBegin;
  PetscCall(ModelGetEither(model, name, "c", &c, "c_file", &table));
  line = table.text ? &table : &c;
  for (int d = 0; d < 3; d++) {
    PetscCall(ModelGetForField(model, name, components[d], &along[d]));
    PetscCheck(!along[d].text || d < model->dimensions, model->options.comm, PETSC_ERR_ARG_INCOMP,
               "%s needs a grid with %d directions: give as many sizes, as in -n %s", along[d].option, d + 1,
               d == 1 ? "64,64" : "32,32,32");
  }
  if (model->dimensions > 1) {
    double value = 1;

    /* A field that stays in place has no direction to name. */
    if (c.text && ParametersEvaluate(&model->options.parameters, c.text, &value) && value == 0) {
      for (int d = 0; d < model->dimensions; d++)
        if (!along[d].text || (c.own && !along[d].own)) along[d] = c;
    } else
      PetscCheck(!line->text, model->options.comm, PETSC_ERR_ARG_INCOMP,
                 "%s is the speed on a line, but the grid has %" PetscInt_FMT
                 " directions: give the velocity's components, -c1, -c2 and -c3, as formulas",
                 line->option, model->dimensions);
  } else if (along[0].text) PetscCall(ModelGetEither(model, name, table.text ? "c_file" : "c", line, "c1", &along[0]));
  if (model->dimensions == 1 && !along[0].text) along[0] = c;
  if (table.text) {
    f->steady[0].term.value = 1;
    PetscCall(ReadTable(model, &table, "c", &f->speed[0]));
    f->factor[0].term = f->speed[0].term;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!along[0].text && !along[1].text && !along[2].text) along[0].text = "1";
  for (PetscInt d = 0; d < model->dimensions; d++) {
    PetscCall(ReadTerm(model, &along[d], names->place, NULL, &f->speed[d]));
    PetscCall(SplitSpeed(f, d));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WritePolynomial(LyapModel model, const Given *given, const char variable[], FieldTerms *f)
{
  const size_t size = (size_t)(LYAP_MAX_DEGREE + 1) * (32 + FIELD_NAME_SIZE);

  PetscFunctionBegin;
  PetscCall(OptionsParseNumbers(&model->options, given->option, given->text, LYAP_MAX_DEGREE + 1, &f->listed, f->list));
  PetscCall(PetscFree(f->polynomial));
  PetscCall(PetscCalloc1(size, &f->polynomial));
  for (int k = 0; k < f->listed; k++) {
    const size_t used = strlen(f->polynomial);

    PetscCheck(isfinite(f->list[k]), ModelComm(model), PETSC_ERR_USER_INPUT, "%s %s: entry %d is not finite",
               given->option, given->text, k + 1);
    if (k) (void)snprintf(f->polynomial + used, size - used, "%+.17g*%s^%d", f->list[k], variable, k);
    else (void)snprintf(f->polynomial, size, "%.17g", f->list[0]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadReaction(LyapModel model, PetscInt i, const char name[], const Names *names)
{
  FieldTerms *f = &model->field[i];
  Given       b, list, source;
  Ranges      ranges;
  PetscReal   min, max;
  Expression  product;

  PetscFunctionBegin;
  PetscCall(ModelGetEither(model, name, "b", &b, "b_poly", &list));
  PetscCall(ModelGetForField(model, name, "source", &source));
  if (list.text) {
    PetscCall(WritePolynomial(model, &list, model->names[i], f));
    PetscCall(CoefficientDestroy(&f->growth));
    b      = list;
    b.text = f->polynomial;
  }
  model->demo_b = !b.text && !source.text && !model->named;
  if (model->demo_b) b.text = "1-x^2";
  PetscCall(ReadTerm(model, &b, names->state, NULL, &f->growth));
  PetscCall(ReadTerm(model, &source, names->state, NULL, &f->source));
  PetscCall(CoefficientDestroy(&f->product));
  if (!CoefficientUses(&f->growth, LYAP_FIELD(i)) || !f->growth.formula || CoefficientIsCallback(&f->source))
    PetscFunctionReturn(PETSC_SUCCESS);

  ModelGetRanges(model, 0, 1, &ranges);
  for (PetscInt k = 0; k < model->fields; k++) {
    ranges.low[VARIABLE_FIELD + k]  = k == i ? -1e-300 : 1;
    ranges.high[VARIABLE_FIELD + k] = k == i ? 1e-300 : 1;
  }
  PetscCall(CoefficientBound(&f->growth, &ranges, &min, &max));
  if (min > -1e150 && max < 1e150) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ExpressionAddProduct(f->source.formula, f->growth.formula, VARIABLE_FIELD + i, &product));
  PetscCall(CoefficientSetFormula(product, &f->product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadInflow(LyapModel model, const char name[], const Names *names, FieldTerms *f)
{
  Given formula, table;

  PetscFunctionBegin;
  PetscCall(ModelGetEither(model, name, "inflow", &formula, "inflow_file", &table));
  PetscCheck(!model->periodic || !(formula.text || table.text), model->options.comm, PETSC_ERR_ARG_INCOMP,
             "%s contradicts -periodic, where no flow enters: leave out one of them",
             table.text ? table.option : formula.option);
  PetscCheck(model->dimensions == 1 || !FormulaMentions(formula.text, "out"), model->options.comm, PETSC_ERR_ARG_INCOMP,
             "%s %s: out() is the value at the end of a line, and has no meaning in %" PetscInt_FMT
             " dimensions; integral() has one",
             formula.option, TextExcerpt(formula.text).text, model->dimensions);
  if (table.text) PetscCall(ReadTable(model, &table, "u", &f->inflow));
  else PetscCall(ReadTerm(model, &formula, names->inlet, &model->parsed, &f->inflow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadDiffusion(LyapModel model, const char name[], FieldTerms *f)
{
  Given  diffusion, dirichlet;
  double D = 0;

  PetscFunctionBegin;
  PetscCall(ModelGetForField(model, name, "diffusion", &diffusion));
  PetscCall(ModelGetForField(model, name, "dirichlet", &dirichlet));
  PetscCheck(!diffusion.text ||
                 (ParametersEvaluate(&model->options.parameters, diffusion.text, &D) && D >= 0 && isfinite(D)),
             model->options.comm, PETSC_ERR_USER_INPUT,
             "%s %s: the diffusion coefficient must be a constant, finite and at least 0", diffusion.option,
             TextExcerpt(diffusion.text).text);
  f->diffusion = D;
  f->dirichlet = dirichlet.text && !strcmp(dirichlet.text, "true");
  PetscCheck(!f->dirichlet || !model->periodic, model->options.comm, PETSC_ERR_ARG_INCOMP,
             "%s contradicts -periodic, where no flow enters: leave out one of them", dirichlet.option);
  PetscCheck(!f->dirichlet || diffusion.text || (model->fields > 1 && !dirichlet.own), model->options.comm,
             PETSC_ERR_ARG_INCOMP,
             "%s has no effect without %s, for then the inflow always sets the value: leave it out", dirichlet.option,
             diffusion.option);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadBounds(LyapModel model, const char name[], FieldTerms *f)
{
  const Given *given     = &f->bounds;
  double       bounds[2] = {-INFINITY, INFINITY};
  int          count;

  PetscFunctionBegin;
  PetscCall(ModelGetForField(model, name, "bounds", &f->bounds));
  PetscCall(OptionsParseNumbers(&model->options, given->option, given->text, 2, &count, bounds));
  PetscCheck(count != 1 && bounds[0] < bounds[1], model->options.comm, PETSC_ERR_USER_INPUT,
             "%s %s: give LO,HI with LO < HI, such as 0,1 or 0,inf", given->option, TextExcerpt(given->text).text);
  f->low  = bounds[0];
  f->high = bounds[1];
  PetscCheck(!f->inflow.formula || f->inflow.term.function ||
                 (f->inflow.term.value >= f->low && f->inflow.term.value <= f->high),
             model->options.comm, PETSC_ERR_ARG_INCOMP, "%s %s lies outside %s %s: widen the bounds",
             f->inflow.given.option, f->inflow.given.text, given->option, given->text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadField(LyapModel model, PetscInt i)
{
  const char *name = model->named ? model->names[i] : NULL;
  FieldTerms *f    = &model->field[i];
  Names       names;
  Given       given;

  PetscFunctionBegin;
  ListNames(model, i, &names);
  PetscCall(ReadSpeed(model, name, &names, f));
  PetscCall(ReadReaction(model, i, name, &names));
  PetscCall(ReadInflow(model, name, &names, f));
  PetscCall(ReadDiffusion(model, name, f));
  PetscCall(ReadBounds(model, name, f));
  PetscCall(ModelGetEither(model, name, "x0", &given, "x0_file", &f->profile_file));
  if (!given.text && !f->profile_file.text && !model->named) given.text = pulses[model->dimensions - 1];
  PetscCall(ReadTerm(model, &given, names.place, NULL, &f->profile));
  PetscCall(ModelGetForField(model, name, "exact", &given));
  PetscCall(ReadTerm(model, &given, names.place, NULL, &f->exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelRead(LyapModel model)
{
  const char *unit = "s";
  Names       shared;

  PetscFunctionBegin;
  PetscCall(ModelReadOptions(model));
  if (!model->field) PetscCall(ModelReadFields(model));
  PetscCall(ModelReadDomain(model));
  PetscCall(OptionsGetFlag(&model->options, "-conservative", &model->conservative));
  PetscCall(OptionsGetText(&model->options, "-time_unit", &unit, NULL));
  PetscCall(SeriesParseTimeUnit(ModelComm(model), "-time_unit", unit, &model->time_unit));
  if (!model->field) PetscCall(PetscCalloc1(model->fields, &model->field));
  ListNames(model, model->fields == 1 ? 0 : -1, &shared);
  model->parsed.names = shared.state;
  for (PetscInt k = 0; k < model->parsed.count; k++)
    PetscCall(ExpressionRefold(model->parsed.integrand[k], &model->options.parameters));
  for (PetscInt i = 0; i < model->fields; i++) PetscCall(ReadField(model, i));
  model->parsed.names = NULL;
  model->integrals    = model->parsed.count;
  for (PetscInt k = 0; k < model->integrals; k++)
    PetscCall(CoefficientSetFormula(model->parsed.integrand[k], &model->integrand[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
