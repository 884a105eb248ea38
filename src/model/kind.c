/* Whether an Equation can hold a model. A formula with a fault counts as one that it can, and its reader reports it. */
#include "model/model.h"
#include "options/table.h"

/* What a formula uses, as the bits of its nodes. */
enum {
  FIELD    = 1,
  OUTLET   = 2,
  INTEGRAL = 4,
  POINT    = 8, /* at() or peak() */
  DELAY    = 16,
  NESTED   = 32 /* an integral of any of the last four */
};

/* The formulas that an Equation holds, and what they may use. */
static const struct {
  const char *options;
  uint64_t    may_use;
} held[] = {{"c c1 c2 c3 x0 exact", 0}, {"b source", FIELD}, {"inflow", OUTLET | INTEGRAL}};

typedef struct {
  LyapModel model;
  Formula   graph;
  PetscInt  owner; /* the field that x stands for, or -1 */
  int       integrals;
} Scan;

static int Symbol(Scan *scan, PetscInt variable, uint64_t uses)
{
  return FormulaSymbol(&scan->graph, (int)variable, (VariableSet){{uses}});
}

static int Find(void *ctx, const char name[])
{
  Scan          *scan = ctx;
  const PetscInt field =
      !strcmp(name, "x") && ModelLeavesX(scan->model) ? scan->owner : ModelFindUnknown(scan->model, name);

  if (field >= 0) return Symbol(scan, field, FIELD);
  return FormulaMentions("t z z1 z2 z3", name) ? Symbol(scan, MAX_UNKNOWNS + name[0] + name[1], 0) : -1;
}

static bool Call(void *ctx, const FormulaCall *call, int *node, Failure *failure)
{
  Scan     *scan  = ctx;
  const int first = call->argument[0], before = scan->graph.count;

  (void)failure;
  if (!strcmp(call->function, "integral")) {
    const uint64_t within = scan->graph.nodes[first].uses.bits[0] & ~(uint64_t)FIELD;

    *node = Symbol(scan, 2 * MAX_UNKNOWNS + first, within ? within | NESTED : INTEGRAL);
    scan->integrals += scan->graph.count > before;
  } else if (!strcmp(call->function, "out")) *node = Symbol(scan, -1, ModelHasOutlets(scan->model) ? OUTLET : POINT);
  else if (!strcmp(call->function, "delay")) *node = Symbol(scan, -2, DELAY);
  else {
    const uint64_t delays = scan->graph.nodes[first].uses.bits[0] & DELAY;

    *node = Symbol(scan, delays ? -2 : -3, delays ? DELAY : POINT);
  }
  return true;
}

static uint64_t Uses(Scan *scan, const char text[])
{
  FormulaNames names = ParametersGetNames(&scan->model->options.parameters);
  Failure      ignored;
  int          root = 0;

  names.find = Find;
  names.call = Call;
  names.ctx  = scan;
  return FormulaParseInto(text, &names, &scan->graph, &root, &ignored) ? scan->graph.nodes[root].uses.bits[0] : 0;
}

static PetscBool NeedsPlant(Scan *scan, const OptionDeclaration *row, const Given *given)
{
  double D;

  if (FormulaMentions("n length faces grading", row->name)) return given->own;
  if (!strcmp(row->name, "diffusion")) return !ParametersEvaluate(&scan->model->options.parameters, given->text, &D);
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(held); k++)
    if (FormulaMentions(held[k].options, row->name)) return (Uses(scan, given->text) & ~held[k].may_use) != 0;
  return row->recent;
}

static PetscErrorCode ScanProbes(Scan *scan, PetscBool *plant)
{
  const char *typed = "";
  char       *copy;

  PetscFunctionBegin;
  scan->owner = 0;
  PetscCall(OptionsGetText(&scan->model->options, "-probes", &typed, NULL));
  PetscCall(PetscStrallocpy(typed, &copy));
  for (char *list = copy, *name, *value; ListNextPair(&list, &name, &value);)
    if (Uses(scan, value ? value : name) & DELAY) *plant = PETSC_TRUE;
  PetscCall(PetscFree(copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScanAll(Scan *scan, PetscBool *plant)
{
  static const char *const directions[] = {"-periodic1", "-periodic2", "-periodic3"};
  const LyapModel          model        = scan->model;
  Given                    given;

  PetscFunctionBegin;
  *plant = model->states || model->fields > LYAP_MAX_FIELDS;
  for (int d = 0; d < 3 && !*plant; d++) PetscCall(OptionsHave(&model->options, directions[d], plant));
  for (scan->owner = 0; scan->owner < model->fields; scan->owner++)
    for (const OptionDeclaration *row = CaseOptions; row->name && !*plant; row++) {
      if (!row->per_field) continue;
      PetscCall(ModelGetForField(model, ModelPrefix(model, scan->owner), row->name, &given));
      *plant = given.text && NeedsPlant(scan, row, &given);
    }
  if (scan->integrals > LYAP_MAX_INTEGRALS) *plant = PETSC_TRUE;
  if (!*plant) PetscCall(ScanProbes(scan, plant));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelFindKind(LyapModel model)
{
  Scan           scan = {.model = model};
  PetscErrorCode code;

  PetscFunctionBegin;
  code = FormulaBegin(&scan.graph) ? ScanAll(&scan, &model->plant) : PETSC_ERR_MEM;
  FormulaDestroy(&scan.graph);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
