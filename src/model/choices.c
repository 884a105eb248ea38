#include "model/choices.h"
#include "model/model.h"

#define PULSE(z) "abs((" z "-0.2)/0.15)<1 ? cos(_pi*((" z "-0.2)/0.15)/2)^4 : 0"
static const char *const pulses[] = {PULSE("z"), "(" PULSE("z1") ")*(" PULSE("z2") ")",
                                     "(" PULSE("z1") ")*(" PULSE("z2") ")*(" PULSE("z3") ")"};

static PetscBool IsConstant(LyapModel model, const Given *given, double *value)
{
  return given->text && ParametersEvaluate(&model->options.parameters, given->text, value);
}

static PetscBool IsZero(LyapModel model, const Given *given)
{
  double value = 1;

  return IsConstant(model, given, &value) && value == 0;
}

static PetscBool AnyIsGiven(const Given along[3])
{
  return along[0].text || along[1].text || along[2].text;
}

static PetscErrorCode RefuseDirection(LyapModel model, const Given *given, int d)
{
  PetscFunctionBegin;
  PetscCheck(!given->text || d < model->dimensions, ModelComm(model), PETSC_ERR_ARG_INCOMP,
             "%s needs a grid with %d directions: give as many sizes, as in -n %s", given->option, d + 1,
             d == 1 ? "64,64" : "32,32,32");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -NAME1, -NAME2 and -NAME3 */
static PetscErrorCode GetComponents(LyapModel model, const char field[], const char name[], Given along[3])
{
  char component[OPTION_NAME_SIZE];

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) {
    PetscCall(PetscSNPrintf(component, sizeof(component), "%s%d", name, d + 1));
    PetscCall(ModelGetForField(model, field, component, &along[d]));
    PetscCall(RefuseDirection(model, &along[d], d));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives a term to each direction that has none, or only the default of all fields. */
static void Spread(LyapModel model, const Given *all, Given along[3])
{
  for (int d = 0; d < model->dimensions; d++)
    if (!along[d].text || (all->text && all->own && !along[d].own)) along[d] = *all;
}

static PetscErrorCode ChooseFlux(LyapModel model, const char field[], Given along[3])
{
  Given line;

  PetscFunctionBegin;
  PetscCall(GetComponents(model, field, "flux", along));
  PetscCall(ModelGetEither(model, field, "flux", &line, "flux1", &along[0]));
  PetscCheck(!line.text || model->dimensions == 1 || IsZero(model, &line), ModelComm(model), PETSC_ERR_ARG_INCOMP,
             "%s is the flux on a line, but the grid has %" PetscInt_FMT
             " directions: give its components, -flux1, -flux2 and -flux3",
             line.option, model->dimensions);
  if (line.text) Spread(model, &line, along);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseSpeed(LyapModel model, const char field[], FieldChoices *chosen)
{
  Given c, *table = &chosen->speed_file, *along = chosen->speed, *line;

  PetscFunctionBegin;
  PetscCall(ModelGetEither(model, field, "c", &c, "c_file", table));
  PetscCall(GetComponents(model, field, "c", along));
  line = table->text ? table : &c;
  if (model->dimensions == 1) {
    if (along[0].text) PetscCall(ModelGetEither(model, field, table->text ? "c_file" : "c", line, "c1", &along[0]));
    if (!along[0].text) along[0] = c;
  } else if (IsZero(model, &c)) Spread(model, &c, along); /* a field that stays in place has no direction to name */
  else
    PetscCheck(!line->text, ModelComm(model), PETSC_ERR_ARG_INCOMP,
               "%s is the speed on a line, but the grid has %" PetscInt_FMT
               " directions: give the velocity's components, -c1, -c2 and -c3, as formulas",
               line->option, model->dimensions);
  if (!table->text && !AnyIsGiven(along) && !AnyIsGiven(chosen->flux) && !chosen->algebraic) along[0].text = "1";
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WritePolynomial(LyapModel model, const Given *given, const char variable[], FieldChoices *chosen)
{
  char *const text = chosen->polynomial;

  PetscFunctionBegin;
  PetscCall(OptionsParseNumbers(&model->options, given->option, given->text, LYAP_MAX_DEGREE + 1, &chosen->listed,
                                chosen->list));
  for (int k = 0; k < chosen->listed; k++) {
    const size_t used = strlen(text), room = sizeof(chosen->polynomial) - used;

    PetscCheck(isfinite(chosen->list[k]), ModelComm(model), PETSC_ERR_USER_INPUT, "%s %s: entry %d is not finite",
               given->option, given->text, k + 1);
    if (k) (void)snprintf(text + used, room, "%+.17g*%s^%d", chosen->list[k], variable, k);
    else (void)snprintf(text, room, "%.17g", chosen->list[0]);
  }
  chosen->growth      = *given;
  chosen->growth.text = text;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseReaction(LyapModel model, PetscInt i, FieldChoices *chosen)
{
  Given list;

  PetscFunctionBegin;
  PetscCall(ModelGetEither(model, ModelPrefix(model, i), "b", &chosen->growth, "b_poly", &list));
  PetscCall(ModelGetForField(model, ModelPrefix(model, i), "source", &chosen->source));
  if (list.text) PetscCall(WritePolynomial(model, &list, model->names[i], chosen));
  model->demo_b =
      !chosen->growth.text && !chosen->source.text && !model->named && !AnyIsGiven(chosen->flux) && !chosen->algebraic;
  if (model->demo_b) chosen->growth.text = "1-x^2";
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseDiffusion(LyapModel model, const char field[], FieldChoices *chosen)
{
  Given all, dirichlet;

  PetscFunctionBegin;
  PetscCall(ModelGetForField(model, field, "diffusion", &all));
  PetscCall(GetComponents(model, field, "diffusion", chosen->diffusion));
  Spread(model, &all, chosen->diffusion);
  for (const Given *given = chosen->diffusion; given < chosen->diffusion + model->dimensions; given++) {
    double D = 0;

    PetscCheck(!IsConstant(model, given, &D) || (D >= 0 && isfinite(D)), ModelComm(model), PETSC_ERR_USER_INPUT,
               "%s %s: the diffusion coefficient must be finite and at least 0", given->option,
               TextExcerpt(given->text).text);
  }
  PetscCall(ModelGetForField(model, field, "dirichlet", &dirichlet));
  chosen->dirichlet = dirichlet.text && !strcmp(dirichlet.text, "true");
  PetscCheck(!chosen->dirichlet || !model->periodic, ModelComm(model), PETSC_ERR_ARG_INCOMP,
             "%s contradicts -periodic, where no flow enters: leave out one of them", dirichlet.option);
  PetscCheck(!chosen->dirichlet || AnyIsGiven(chosen->diffusion) || (model->fields > 1 && !dirichlet.own),
             ModelComm(model), PETSC_ERR_ARG_INCOMP,
             "%s has no effect without %s, for then the inflow always sets the value: leave it out", dirichlet.option,
             all.option);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseSide(LyapModel model, const char field[], int d, int side, FieldChoices *chosen)
{
  static const char *const sides[3][2] = {{"left", "right"}, {"bottom", "top"}, {"back", "front"}};
  Given *const value = &chosen->value[d][side], *const flux = &chosen->influx[d][side];
  char names[2][OPTION_NAME_SIZE];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(names[0], sizeof(names[0]), "%s_value", sides[d][side]));
  PetscCall(PetscSNPrintf(names[1], sizeof(names[1]), "%s_flux", sides[d][side]));
  PetscCall(ModelGetEither(model, field, names[0], value, names[1], flux));

  const Given *given = value->text ? value : flux;

  PetscCheck(!flux->text || flux->own || ModelFindUnknown(model, sides[d][side]) < 0, ModelComm(model),
             PETSC_ERR_ARG_INCOMP, "%s may mean a side or the field %s: rename the field", flux->option,
             sides[d][side]);
  PetscCall(RefuseDirection(model, given, d));
  PetscCheck(!given->text || !chosen->periodic[d], ModelComm(model), PETSC_ERR_ARG_INCOMP,
             "%s contradicts -periodic, which joins that side to the opposite one: leave out one of them",
             given->option);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseBoundary(LyapModel model, const char field[], FieldChoices *chosen)
{
  const Given *inflow = &chosen->inflow, *table = &chosen->inflow_file;
  PetscBool    closed = PETSC_TRUE;
  char         option[OPTION_NAME_SIZE];

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) {
    PetscCall(PetscSNPrintf(option, sizeof(option), "-periodic%d", d + 1));
    chosen->periodic[d] = model->periodic && d < model->dimensions;
    PetscCall(OptionsGetFlag(&model->options, option, &chosen->periodic[d]));
    PetscCheck(!chosen->periodic[d] || d < model->dimensions, ModelComm(model), PETSC_ERR_ARG_INCOMP,
               "%s needs a grid with %d directions: give -n as many sizes", option, d + 1);
    closed = closed && (chosen->periodic[d] || d >= model->dimensions);
    for (int side = 0; side < 2; side++) PetscCall(ChooseSide(model, field, d, side, chosen));
  }
  PetscCall(ModelGetEither(model, field, "inflow", &chosen->inflow, "inflow_file", &chosen->inflow_file));
  PetscCheck(!closed || !(inflow->text || table->text), ModelComm(model), PETSC_ERR_ARG_INCOMP,
             "%s contradicts -periodic, where no flow enters: leave out one of them",
             table->text ? table->option : inflow->option);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelParseBounds(LyapModel model, const Given *given, PetscReal *low, PetscReal *high)
{
  double bounds[2] = {-INFINITY, INFINITY};
  int    count;

  PetscFunctionBegin;
  PetscCall(OptionsParseNumbers(&model->options, given->option, given->text, 2, &count, bounds));
  PetscCheck(count != 1 && bounds[0] < bounds[1], ModelComm(model), PETSC_ERR_USER_INPUT,
             "%s %s: give LO,HI with LO < HI, such as 0,1 or 0,inf", given->option, TextExcerpt(given->text).text);
  *low  = bounds[0];
  *high = bounds[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseBounds(LyapModel model, const char field[], FieldChoices *chosen)
{
  double u = 0;

  PetscFunctionBegin;
  PetscCall(ModelGetForField(model, field, "bounds", &chosen->bounds));
  PetscCall(ModelParseBounds(model, &chosen->bounds, &chosen->low, &chosen->high));
  PetscCheck(!IsConstant(model, &chosen->inflow, &u) || !(u < chosen->low || u > chosen->high), ModelComm(model),
             PETSC_ERR_ARG_INCOMP, "%s %s lies outside %s %s: widen the bounds", chosen->inflow.option,
             chosen->inflow.text, chosen->bounds.option, chosen->bounds.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Nothing moves an algebraic field, and what is given to all fields is meant for the others. */
static PetscErrorCode DropTransport(LyapModel model, FieldChoices *c)
{
  const struct {
    Given *first;
    int    count;
  } terms[] = {{c->speed, 3},    {&c->speed_file, 1},  {c->flux, 3},      {c->diffusion, 3},
               {&c->inflow, 1},  {&c->inflow_file, 1}, {c->value[0], 2},  {c->value[1], 2},
               {c->value[2], 2}, {c->influx[0], 2},    {c->influx[1], 2}, {c->influx[2], 2}};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(terms); k++)
    for (Given *given = terms[k].first; given < terms[k].first + terms[k].count; given++) {
      PetscCheck(!given->text || (model->named && !given->own) || IsZero(model, given), ModelComm(model),
                 PETSC_ERR_ARG_INCOMP,
                 "%s contradicts %s 0: an algebraic field has only its source, which is held at 0", given->option,
                 c->storage.option);
      given->text = NULL;
    }
  if (model->named && !c->growth.own) c->growth.text = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelChooseTerms(LyapModel model, PetscInt i, FieldChoices *chosen)
{
  const char *field = ModelPrefix(model, i);

  PetscFunctionBegin;
  *chosen = (FieldChoices){0};
  PetscCall(ModelGetForField(model, field, "storage", &chosen->storage));
  chosen->algebraic = IsZero(model, &chosen->storage);
  PetscCall(ChooseFlux(model, field, chosen->flux));
  PetscCall(ChooseSpeed(model, field, chosen));
  PetscCall(ChooseReaction(model, i, chosen));
  PetscCall(ChooseBoundary(model, field, chosen));
  PetscCall(ChooseDiffusion(model, field, chosen));
  if (chosen->algebraic) PetscCall(DropTransport(model, chosen));
  PetscCall(ChooseBounds(model, field, chosen));
  PetscCall(ModelGetEither(model, field, "x0", &chosen->profile, "x0_file", &chosen->profile_file));
  if (!chosen->profile.text && !chosen->profile_file.text && !model->named)
    chosen->profile.text = pulses[model->dimensions - 1];
  PetscCall(ModelGetForField(model, field, "exact", &chosen->exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}
