/* What the names in a formula mean, and which of them each formula may use. */
#include "model/flowsheet/draft.h"

#define ON_LINE (USES_Z | USES_SCALARS)
#define LOCAL   (USES_FIELD | USES_Z | USES_STATE | USES_PARAMETER | USES_T)
#define DATA    (USES_Z | USES_PARAMETER | USES_T)

// clang-format off
static const struct {
  uint64_t    may_use;
  const char *name;
} roles[] = {
  [ROLE_SPEED]      = {ON_LINE, "a speed"},
  [ROLE_DIFFUSION]  = {ON_LINE | USES_FIELD, "a diffusion coefficient"},
  [ROLE_GROWTH]     = {ON_LINE | USES_FIELD, "a growth rate"},
  [ROLE_SOURCE]     = {ON_LINE | USES_FIELD, "a source"},
  [ROLE_CONSTRAINT] = {LOCAL, "the equation of an algebraic field"},
  [ROLE_FLUX]       = {ON_LINE | USES_FIELD, "a flux"},
  [ROLE_STORAGE]    = {LOCAL, "a storage"},
  [ROLE_INFLOW]     = {ON_LINE, "an inflow"},
  [ROLE_SIDE]       = {ON_LINE | USES_FIELD, "a side's condition"},
  [ROLE_RATE]       = {USES_SCALARS, "a state's rate"},
  [ROLE_PROFILE]    = {DATA, "an initial profile"},
  [ROLE_EXACT]      = {DATA, "a known solution"},
  [ROLE_INITIAL]    = {USES_PARAMETER | USES_T, "an initial value"},
  [ROLE_AREA]       = {USES_Z, "an area"},
  [ROLE_ENTROPY]    = {ON_LINE | USES_FIELD, "an entropy"},
  [ROLE_WAVE_SPEED] = {ON_LINE | USES_FIELD, "a wave speed"},
  [ROLE_PROBE]      = {USES_SCALARS | USES_PEAK, "a probe"},
};
// clang-format on

/* One of the leaves that bring a node what it may not use. */
static const FormulaNode *Culprit(const Draft *draft, int node, uint64_t uses)
{
  const FormulaNode *at = &draft->graph.nodes[node];

  while (at->op != OP_VARIABLE) {
    int k = 0;

    while (!(DraftUses(draft, at->in[k]) & uses)) k++;
    at = &draft->graph.nodes[at->in[k]];
  }
  return at;
}

static bool RefuseField(const Draft *draft, int node, const char user[], uint64_t may_use, Failure *failure)
{
  const char *name = draft->model->names[Culprit(draft, node, USES_FIELD)->variable - FIRST_FIELD];

  if (user == roles[ROLE_SPEED].name)
    return Fail(failure, "a speed may not use the field %s; give the flux instead, as -flux '%s^2/2' for the speed %s",
                name, name, name);
  if (!(may_use & USES_SAMPLE))
    return Fail(failure, "%s may not use the field %s; -source, -b, -flux, -storage and -diffusion may", user, name);
  return Fail(failure,
              "%s may not use the field %s, which has a value at each point; use out(%s), at(%s, Z) or integral(%s)",
              user, name, name, name, name);
}

static bool CheckUses(const Draft *draft, int node, const char user[], uint64_t may_use, Failure *failure)
{
  const uint64_t wrong = DraftUses(draft, node) & ~may_use;

  if (wrong & USES_FIELD) return RefuseField(draft, node, user, may_use, failure);
  if (wrong & USES_Z)
    return Fail(failure, "%s is one number, so it may use z only within integral(); a field's terms may use z", user);
  if (wrong & USES_PEAK) return Fail(failure, "%s may not use peak(); only -probes may", user);
  if (wrong & USES_SAMPLE)
    return Fail(failure,
                "%s may not use out(), at(), integral() or delay(); speeds, inflows, rates, probes and the sources of "
                "other fields may",
                user);
  if (wrong & USES_STATE)
    return Fail(failure, "%s may not use a state; speeds, sources, inflows, rates and probes may", user);
  if (wrong & USES_T) return Fail(failure, "%s may not use t; -storage and the other terms may", user);
  return !wrong || Fail(failure, "%s may not use a parameter that is varied or fitted", user);
}

static PetscInt FindUnknown(const Draft *draft, const char name[])
{
  const PetscInt owner = draft->entry[draft->current].unknown;

  if (strcmp(name, "x") != 0 || !ModelLeavesX(draft->model)) return ModelFindUnknown(draft->model, name);
  return owner >= 0 && owner < draft->model->fields ? owner : draft->model->fields == 1 ? 0 : -1;
}

static int Find(void *ctx, const char name[])
{
  Draft            *draft      = ctx;
  const LyapModel   model      = draft->model;
  const Parameters *parameters = &model->options.parameters;
  const PetscInt    i          = FindUnknown(draft, name);
  const int         k          = ParametersFind(parameters, name);

  if (i >= model->fields) return draft->leaf[draft->sheet->parameters + i - model->fields];
  if (i >= 0) return FormulaSymbol(&draft->graph, FIRST_FIELD + (int)i, (VariableSet){{USES_FIELD}});
  if (!strcmp(name, "t")) return FormulaVariable(&draft->graph, VARIABLE_T);
  if (!strcmp(name, "z") && model->dimensions == 1) return FormulaVariable(&draft->graph, VARIABLE_Z);
  if (name[0] == 'z' && name[1] >= '1' && name[1] < '1' + model->dimensions && !name[2])
    return FormulaVariable(&draft->graph, VARIABLE_Z + name[1] - '1');
  for (PetscInt j = 0; j < draft->sheet->parameters; j++)
    if (!strcmp(name, draft->free[j])) return draft->leaf[j];
  return k < 0 ? -1 : FormulaConstant(&draft->graph, parameters->list[k].value);
}

static const FormulaTable *TableOf(const Draft *draft, const DraftEntry *entry)
{
  const ModelTable *table = draft->model->tables;

  while (strcmp(table->given.option, entry->given.option) != 0) table = table->next;
  return &table->function;
}

static bool ParseEntry(Draft *draft, PetscInt k, Failure *failure)
{
  DraftEntry *const entry = &draft->entry[k];
  const PetscInt    outer = draft->current;
  bool              ok    = true;

  if (entry->parsed) return true;
  if (entry->begun)
    return Fail(failure, "the end that out() reads depends on the speed, which uses out(); write at(NAME, Z) there");
  entry->begun   = PETSC_TRUE;
  draft->current = k;
  if (entry->heading)
    entry->node =
        FormulaLookUp(&draft->graph, OP_TABLE, TableOf(draft, entry), FormulaVariable(&draft->graph, VARIABLE_T));
  else ok = FormulaParseInto(entry->given.text, &draft->names, &draft->graph, &entry->node, failure);
  draft->current = outer;
  entry->parsed  = PETSC_TRUE;
  return ok && CheckUses(draft, entry->node, roles[entry->role].name, roles[entry->role].may_use, failure) &&
         (isfinite(draft->graph.nodes[entry->node].value) || Fail(failure, "the value is not finite")) &&
         (draft->has_lines || DraftJoin(draft, entry->node, &entry->unknown, failure));
}

/* What stands for any reading of a field while the lines are not known. */
static bool Placeholder(Draft *draft, uint64_t uses, int *node)
{
  *node = FormulaSymbol(&draft->graph, -1 - (int)(uses & USES_PEAK), (VariableSet){{USES_SAMPLE | (uses & USES_PEAK)}});
  return true;
}

static bool CallOnField(Draft *draft, const FormulaCall *call, int *node, Failure *failure)
{
  const LyapModel model  = draft->model;
  const PetscInt  i      = FindUnknown(draft, call->field);
  const bool      outlet = !strcmp(call->function, "out");

  if (i < 0 || i >= model->fields)
    return Fail(failure, "%s() takes the name of a field, and %s is %s", call->function, call->field,
                i < 0 ? "not among -fields" : "a state: use it by its name");
  if (outlet && (model->dimensions > 1 || draft->chosen[i].periodic[0]))
    return Fail(failure, "out() is the value at the end of a line, and has no meaning %s; at() and integral() have one",
                model->dimensions == 1   ? "with -periodic"
                : model->dimensions == 2 ? "in 2 dimensions"
                                         : "in 3 dimensions");
  if (outlet && call->count) return Fail(failure, "out() takes only the name of a field");
  if (!outlet && call->count != model->dimensions)
    return Fail(failure, "at() takes a field and a point, as in at(%s, %s)", call->field,
                model->dimensions == 1   ? "0.5"
                : model->dimensions == 2 ? "0.5, 0.5"
                                         : "0.5, 0.5, 0.5");
  if (!draft->has_lines) return Placeholder(draft, 0, node);
  if (!outlet) return DraftPoint(draft, i, call, node, failure);
  if (draft->speed[i] < 0 || draft->chosen[i].flux[0].text) return DraftOutlet(draft, i, 0, node, failure);
  return ParseEntry(draft, draft->speed[i], failure) &&
         DraftOutlet(draft, i, draft->entry[draft->speed[i]].node, node, failure);
}

static bool Call(void *ctx, const FormulaCall *call, int *node, Failure *failure)
{
  Draft     *draft = ctx;
  const int  first = call->argument[0];
  const bool peak  = !strcmp(call->function, "peak");
  PetscInt   field = -1;

  if (*call->field) return CallOnField(draft, call, node, failure);
  if (!strcmp(call->function, "delay")) {
    if (call->count != 2) return Fail(failure, "delay() takes a formula and a time, as in delay(y, 2)");
    if (DraftUses(draft, call->argument[1]) & ~USES_PARAMETER)
      return Fail(failure, "the time of a delay must be a constant; for one that varies, use a field with a speed");
    *node = first;
    return CheckUses(draft, first, "what is delayed", USES_SCALARS, failure) &&
           (!draft->has_lines || DraftDelay(draft, first, call->argument[1], node, failure));
  }
  if (call->count != 1) return Fail(failure, "%s() takes one formula", call->function);
  if (draft->has_lines) return DraftIntegral(draft, peak ? READING_PEAK : READING_INTEGRAL, first, node, failure);
  return DraftJoin(draft, first, &field, failure) &&
         Placeholder(draft, peak ? USES_PEAK : DraftUses(draft, first), node);
}

/* The free parameters and the states are the first readings. */
static bool StartGraph(Draft *draft, Failure *failure)
{
  const Parameters *parameters = &draft->model->options.parameters;
  Flowsheet        *sheet      = draft->sheet;
  int               node;
  bool              ok;

  FormulaDestroy(&draft->graph);
  sheet->readings = 0;
  ok              = FormulaBegin(&draft->graph) || Fail(failure, "out of memory");
  for (PetscInt k = 0; ok && k < sheet->parameters; k++) {
    const PetscReal value = parameters->list[ParametersFind(parameters, draft->free[k])].value;

    ok = DraftRead(draft, (Reading){.kind = READING_PARAMETER, .unknown = -1 - k, .region = -1, .value = value}, 0,
                   USES_PARAMETER, &node, failure);
  }
  for (PetscInt i = sheet->fields; ok && i < sheet->fields + sheet->states; i++)
    ok = DraftRead(draft, (Reading){.kind = READING_STATE, .unknown = i, .region = -1}, 0, USES_STATE, &node, failure);
  return ok;
}

PetscErrorCode DraftParse(Draft *draft)
{
  const MPI_Comm    comm  = ModelComm(draft->model);
  const PetscInt    typed = draft->entries;
  const ModelTable *table;
  Failure           failure;

  PetscFunctionBegin;
  PetscCheck(StartGraph(draft, &failure), PETSC_COMM_SELF, PETSC_ERR_MEM, "for a formula");
  for (DraftEntry *entry = draft->entry; entry < draft->entry + typed; entry++) {
    entry->begun = entry->parsed = PETSC_FALSE;
    PetscCheck(strcmp(entry->given.text, MODEL_CALLBACK) != 0, comm, PETSC_ERR_SUP,
               "%s is a callback, but this model needs all its terms as formulas", entry->given.option);
    if (entry->heading) PetscCall(ModelGetTable(draft->model, &entry->given, entry->heading, &table));
  }
  for (PetscInt k = 0; k < typed; k++)
    PetscCheck(ParseEntry(draft, k, &failure), comm, PETSC_ERR_USER_INPUT, "%s %s: %s", draft->entry[k].given.option,
               TextExcerpt(draft->entry[k].given.text).text, failure.text);
  PetscCheck(!draft->graph.failed, PETSC_COMM_SELF, PETSC_ERR_MEM, "for a formula");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a formula names a free parameter, or one of the definitions that are marked. */
static bool Varies(const Draft *draft, const char text[], const bool marked[])
{
  for (PetscInt k = 0; k < draft->sheet->parameters; k++)
    if (FormulaMentions(text, draft->free[k])) return true;
  for (int k = 0; k < draft->names.ndefinitions; k++)
    if (marked[k] && FormulaMentions(text, draft->definitions[k].name)) return true;
  return false;
}

static PetscErrorCode RefuseVarying(const Draft *draft, const bool marked[])
{
  static const char *const fixed[] = {"length", "bounds", "b_poly"};
  Given                    given;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < draft->sheet->unknowns; i++)
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(fixed); k++) {
      PetscCall(ModelGetForField(draft->model, ModelPrefix(draft->model, i), fixed[k], &given));
      PetscCheck(!Varies(draft, given.text, marked), ModelComm(draft->model), PETSC_ERR_USER_INPUT,
                 "%s %s may not use a parameter that is varied or fitted%s", given.option, TextExcerpt(given.text).text,
                 k ? "" : "; keep the length fixed, and divide the speed by it");
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With k free, a parameter such as m=k/4 is a definition. The others come out as the same numbers either way. */
static PetscErrorCode DefineParameters(Draft *draft)
{
  const char *typed                           = "";
  bool        marked[FORMULA_MAX_DEFINITIONS] = {0};

  PetscFunctionBegin;
  PetscCall(OptionsGetText(&draft->model->options, "-parameters", &typed, NULL));
  PetscCall(PetscStrallocpy(typed, &draft->parameters));
  for (char *list = draft->parameters, *name, *value; ListNextPair(&list, &name, &value);) {
    Definition *next = &draft->definitions[draft->names.ndefinitions];

    *next = (Definition){.text = value};
    PetscCall(PetscStrncpy(next->name, name, sizeof(next->name)));
    draft->names.ndefinitions += !Varies(draft, name, marked);
  }
  for (bool grew = true; grew;) {
    grew = false;
    for (int k = 0; k < draft->names.ndefinitions; k++)
      if (!marked[k] && Varies(draft, draft->definitions[k].text, marked)) grew = marked[k] = true;
  }
  PetscCall(RefuseVarying(draft, marked));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DraftSetNames(Draft *draft)
{
  static const char *const coordinates[] = {"z", "z1,z2", "z1,z2,z3"};
  const LyapModel          model         = draft->model;
  const Parameters        *parameters    = &model->options.parameters;

  PetscFunctionBegin;
  for (int k = 0; k < parameters->count; k++)
    PetscCheck(!FormulaMentions("t z z1 z2 z3", parameters->list[k].name), ModelComm(model), PETSC_ERR_USER_INPUT,
               "%s is a variable of the formulas, and also in -parameters; give the parameter another name",
               parameters->list[k].name);
  PetscCall(PetscMalloc1(parameters->ndefinitions + parameters->count + 1, &draft->definitions));
  PetscCall(PetscArraycpy(draft->definitions, parameters->definitions, parameters->ndefinitions));
  draft->known[0] = "t";
  draft->known[1] = coordinates[model->dimensions - 1];
  for (PetscInt i = 0; i < draft->sheet->unknowns; i++) draft->known[2 + i] = model->names[i];
  draft->names             = ParametersGetNames(parameters);
  draft->names.nvariables  = 2 + (int)draft->sheet->unknowns;
  draft->names.variables   = draft->known;
  draft->names.definitions = draft->definitions;
  draft->names.find        = Find;
  draft->names.call        = Call;
  draft->names.ctx         = draft;
  if (draft->sheet->parameters) PetscCall(DefineParameters(draft));
  PetscFunctionReturn(PETSC_SUCCESS);
}
