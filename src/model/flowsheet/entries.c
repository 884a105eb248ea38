/* From the options to the unknowns, the probes and the list of their formulas. */
#include "model/flowsheet/draft.h"

#define FIELD_ENTRIES 32 /* at most, of one field */

static void Add(Draft *draft, const Given *given, EntryRole role, PetscInt unknown, Expression *formula)
{
  if (given->text) (void)DraftAdd(draft, given, role, unknown, formula);
}

static PetscBool HasFlux(const FieldChoices *chosen)
{
  return chosen->flux[0].text || chosen->flux[1].text || chosen->flux[2].text;
}

static PetscErrorCode ListOfLine(Draft *draft, PetscInt i)
{
  const LyapModel model = draft->model;
  const char     *name  = ModelPrefix(model, i);
  Given           given;

  PetscFunctionBegin;
  PetscCall(ModelGetForField(model, name, "area", &given));
  PetscCheck(!given.text || model->dimensions == 1, ModelComm(model), PETSC_ERR_ARG_INCOMP,
             "%s is the cross-section of a line, but the grid has %" PetscInt_FMT " directions", given.option,
             model->dimensions);
  Add(draft, &given, ROLE_AREA, i, NULL);
  for (EntryRole role = ROLE_ENTROPY; role <= ROLE_WAVE_SPEED; role++) {
    PetscBool serves = HasFlux(&draft->chosen[i]);

    PetscCall(ModelGetForField(model, name, role == ROLE_ENTROPY ? "entropy" : "wave_speed", &given));
    if (serves) Add(draft, &given, role, i, NULL);
    for (PetscInt k = 0; k < model->fields && given.text && !given.own; k++)
      serves = serves || HasFlux(&draft->chosen[k]);
    PetscCheck(serves || !given.text, ModelComm(model), PETSC_ERR_ARG_INCOMP,
               "%s has no effect without a -flux: leave it out", given.option);
  }
  PetscCall(ModelGetForField(model, name, "rate", &given));
  PetscCheck(!given.text, ModelComm(model), PETSC_ERR_ARG_INCOMP,
             "%s: a rate belongs to a state, as in -states y -y_rate EXPR; a field has a -source", given.option);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListField(Draft *draft, PetscInt i)
{
  const FieldChoices *c = &draft->chosen[i];
  Unknown            *u = &draft->sheet->unknown[i];

  PetscFunctionBegin;
  *u              = (Unknown){.kind         = UNKNOWN_FIELD,
                              .low          = c->low,
                              .high         = c->high,
                              .algebraic    = c->algebraic,
                              .dirichlet    = c->dirichlet,
                              .profile_file = c->profile_file,
                              .rate         = -1,
                              .initial      = -1};
  draft->speed[i] = c->speed_file.text || c->speed[0].text ? draft->entries : -1;
  if (c->speed_file.text) DraftAdd(draft, &c->speed_file, ROLE_SPEED, i, &u->speed[0])->heading = "c";
  for (int d = 0; d < draft->model->dimensions; d++) {
    if (!c->speed_file.text) Add(draft, &c->speed[d], ROLE_SPEED, i, &u->speed[d]);
    Add(draft, &c->flux[d], ROLE_FLUX, i, &u->flux[d]);
    Add(draft, &c->diffusion[d], ROLE_DIFFUSION, i, &u->diffusion[d]);
    for (int side = 0; side < 2; side++) {
      Add(draft, &c->value[d][side], ROLE_SIDE, i, &u->value[d][side]);
      Add(draft, &c->influx[d][side], ROLE_SIDE, i, &u->influx[d][side]);
    }
  }
  Add(draft, &c->growth, c->algebraic ? ROLE_CONSTRAINT : ROLE_GROWTH, i, &draft->growth[i]);
  Add(draft, &c->source, c->algebraic ? ROLE_CONSTRAINT : ROLE_SOURCE, i, &u->reaction);
  PetscCheck(!c->algebraic || c->growth.text || c->source.text, ModelComm(draft->model), PETSC_ERR_ARG_INCOMP,
             "%s 0 makes the field algebraic, so it needs its equation 0 = s: give %s", c->storage.option,
             c->source.option);
  if (!c->algebraic) Add(draft, &c->storage, ROLE_STORAGE, i, &u->storage);
  if (c->inflow_file.text) DraftAdd(draft, &c->inflow_file, ROLE_INFLOW, i, &u->inflow)->heading = "u";
  Add(draft, &c->inflow, ROLE_INFLOW, i, &u->inflow);
  Add(draft, &c->profile, ROLE_PROFILE, i, &u->profile);
  Add(draft, &c->exact, ROLE_EXACT, i, &u->exact);
  PetscCall(ListOfLine(draft, i));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A state takes nothing from the options that have no name in front. */
static PetscErrorCode GetForState(LyapModel model, PetscInt i, const char name[], Given *given)
{
  PetscFunctionBegin;
  *given = (Given){.own = PETSC_TRUE};
  PetscCall(PetscSNPrintf(given->option, sizeof(given->option), "-%s_%s", model->names[i], name));
  PetscCall(ModelGetText(model, given->option, &given->text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListState(Draft *draft, PetscInt i)
{
  const LyapModel model = draft->model;
  Unknown        *u     = &draft->sheet->unknown[i];
  Given           given;

  PetscFunctionBegin;
  *u = (Unknown){.kind = UNKNOWN_STATE, .region = -1};
  PetscCall(GetForState(model, i, "bounds", &given));
  PetscCall(ModelParseBounds(model, &given, &u->low, &u->high));
  PetscCall(GetForState(model, i, "rate", &given));
  PetscCheck(given.text, ModelComm(model), PETSC_ERR_USER_INPUT, "The state %s has no rate: give %s", model->names[i],
             given.option);
  DraftAdd(draft, &given, ROLE_RATE, i, NULL)->signal = &u->rate;
  PetscCall(GetForState(model, i, "x0", &given));
  if (!given.text) given.text = "0";
  DraftAdd(draft, &given, ROLE_INITIAL, i, NULL)->signal = &u->initial;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddProbe(Draft *draft, const char name[], const char text[])
{
  Flowsheet *sheet = draft->sheet;
  Probe     *probe = &sheet->probe[sheet->probes];
  Given      given = {.text = text};

  PetscFunctionBegin;
  PetscCheck(sheet->probes < MAX_PROBES, ModelComm(draft->model), PETSC_ERR_USER_INPUT, "-probes: the limit is %d",
             MAX_PROBES);
  PetscCall(PetscStrncpy(probe->name, name, sizeof(probe->name)));
  PetscCall(PetscSNPrintf(given.option, sizeof(given.option), "-probes %s =", name));
  DraftAdd(draft, &given, ROLE_PROBE, -1, NULL)->signal = &probe->signal;
  sheet->probes++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Why a probe cannot have this name, or NULL if it can. */
static const char *Objection(const Draft *draft, const char name[], const char text[])
{
  const PetscInt unknown = ModelFindUnknown(draft->model, name);

  if (!*name || name[OptionNameLength(name)])
    return "is not a letter followed by letters, digits and underscores; write each probe as NAME=FORMULA";
  if (strlen(name) >= sizeof(draft->sheet->probe->name)) return "is longer than 39 characters";
  if (FormulaMentions("t z", name)) return "is that of a coordinate";
  if (unknown >= 0 && unknown < draft->model->fields) return "is a field's; write a probe as p=out(NAME), or with at()";
  if (unknown >= 0 && strcmp(name, text) != 0) return "is a state's";
  for (PetscInt k = 0; k < draft->sheet->probes; k++)
    if (!strcmp(draft->sheet->probe[k].name, name)) return "is given twice";
  return NULL;
}

static PetscBool HasOutlet(const Draft *draft, PetscInt i)
{
  const FieldChoices *c     = &draft->chosen[i];
  double              speed = c->speed_file.text || c->speed[0].text || HasFlux(c);

  if (c->speed[0].text && !HasFlux(c))
    (void)ParametersEvaluate(&draft->model->options.parameters, c->speed[0].text, &speed);
  return draft->model->dimensions == 1 && !c->periodic[0] && speed != 0;
}

/* Each state, and each outlet, unless a state or a field has its name. */
static PetscErrorCode WriteUsualProbes(Draft *draft)
{
  const LyapModel model = draft->model;
  char           *end, name[FIELD_NAME_SIZE + 4];

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(MAX_UNKNOWNS * (2 * FIELD_NAME_SIZE + 12), &draft->probes));
  end = draft->probes;
  for (PetscInt i = model->fields; i < model->fields + model->states; i++) end += sprintf(end, "%s,", model->names[i]);
  for (PetscInt i = 0; i < model->fields; i++) {
    (void)snprintf(name, sizeof(name), "out_%s", model->names[i]);
    if (HasOutlet(draft, i) && ModelFindUnknown(model, name) < 0)
      end += sprintf(end, "%s=out(%s),", name, model->names[i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListProbes(Draft *draft)
{
  const char *typed = NULL;

  PetscFunctionBegin;
  PetscCall(OptionsGetText(&draft->model->options, "-probes", &typed, NULL));
  if (typed) PetscCall(PetscStrallocpy(typed, &draft->probes));
  else PetscCall(WriteUsualProbes(draft));
  for (char *list = draft->probes, *name, *value; ListNextPair(&list, &name, &value);) {
    const char *text = value ? value : name, *objection = Objection(draft, name, text);

    PetscCheck(!objection, ModelComm(draft->model), PETSC_ERR_USER_INPUT, "-probes: the name '%s' %s",
               TextExcerpt(name).text, objection);
    PetscCall(AddProbe(draft, name, text));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DraftListEntries(Draft *draft)
{
  const LyapModel model = draft->model;
  Flowsheet      *sheet = draft->sheet;
  PetscBool       rate;

  PetscFunctionBegin;
  PetscCall(OptionsHave(&model->options, "-rate", &rate));
  PetscCheck(!rate, ModelComm(model), PETSC_ERR_USER_INPUT,
             "-rate needs the name of its state in front, as in -states y -y_rate EXPR");
  PetscCall(PetscMalloc1(FIELD_ENTRIES * model->fields + 2 * model->states + 3 * MAX_DELAYS + MAX_PROBES + MAX_READINGS,
                         &draft->entry));
  for (PetscInt i = 0; i < model->fields; i++) PetscCall(ModelChooseTerms(model, i, &draft->chosen[i]));
  for (PetscInt i = 0; i < model->fields + model->states; i++) {
    PetscCall(i < model->fields ? ListField(draft, i) : ListState(draft, i));
    PetscCall(PetscStrncpy(sheet->unknown[sheet->unknowns++].name, model->names[i], FIELD_NAME_SIZE));
  }
  PetscCall(ListProbes(draft));
  PetscFunctionReturn(PETSC_SUCCESS);
}
