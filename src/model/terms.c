/* From the options to the terms of each field, for a model that is no plant. */
#include "model/choices.h"
#include "model/model.h"
#include <strings.h>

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
  if (!ModelLeavesX(model)) field = -1;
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
  const ModelTable *table;

  PetscFunctionBegin;
  PetscCall(ModelGetTable(model, given, heading, &table));
  c->given = *given;
  c->table = table->series;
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

static PetscErrorCode ReadSpeed(LyapModel model, const FieldChoices *chosen, const Names *names, FieldTerms *f)
{
  PetscFunctionBegin;
  if (chosen->speed_file.text) {
    f->steady[0].term.value = 1;
    PetscCall(ReadTable(model, &chosen->speed_file, "c", &f->speed[0]));
    f->factor[0].term = f->speed[0].term;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt d = 0; d < model->dimensions; d++) {
    PetscCall(ReadTerm(model, &chosen->speed[d], names->place, NULL, &f->speed[d]));
    PetscCall(SplitSpeed(f, d));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadReaction(LyapModel model, PetscInt i, const FieldChoices *chosen, const Names *names)
{
  FieldTerms *f = &model->field[i];
  Given       b = chosen->growth;
  Ranges      ranges;
  PetscReal   min, max;
  Expression  product;

  PetscFunctionBegin;
  if ((f->listed = chosen->listed)) {
    PetscCall(PetscArraycpy(f->list, chosen->list, f->listed));
    PetscCall(PetscStrncpy(f->polynomial, chosen->polynomial, sizeof(f->polynomial)));
    PetscCall(CoefficientDestroy(&f->growth));
    b.text = f->polynomial;
  }
  PetscCall(ReadTerm(model, &b, names->state, NULL, &f->growth));
  PetscCall(ReadTerm(model, &chosen->source, names->state, NULL, &f->source));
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

static PetscErrorCode ReadField(LyapModel model, PetscInt i)
{
  FieldTerms  *f = &model->field[i];
  FieldChoices chosen;
  Names        names;

  PetscFunctionBegin;
  ListNames(model, i, &names);
  PetscCall(ModelChooseTerms(model, i, &chosen));
  PetscCall(ReadSpeed(model, &chosen, &names, f));
  PetscCall(ReadReaction(model, i, &chosen, &names));
  if (chosen.inflow_file.text) PetscCall(ReadTable(model, &chosen.inflow_file, "u", &f->inflow));
  else PetscCall(ReadTerm(model, &chosen.inflow, names.inlet, &model->parsed, &f->inflow));
  if (chosen.diffusion[0].text)
    (void)ParametersEvaluate(&model->options.parameters, chosen.diffusion[0].text, &f->diffusion);
  f->dirichlet    = chosen.dirichlet;
  f->bounds       = chosen.bounds;
  f->low          = chosen.low;
  f->high         = chosen.high;
  f->profile_file = chosen.profile_file;
  PetscCall(ReadTerm(model, &chosen.profile, names.place, NULL, &f->profile));
  PetscCall(ReadTerm(model, &chosen.exact, names.place, NULL, &f->exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelReadTerms(LyapModel model)
{
  Names shared;

  PetscFunctionBegin;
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
