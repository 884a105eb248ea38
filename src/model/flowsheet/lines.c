/* Which fields share a line, and the regions that follow. */
#include "formula/algebra.h"
#include "model/flowsheet/draft.h"

static PetscInt Root(const Draft *draft, PetscInt field)
{
  while (draft->group[field].parent != field) field = draft->group[field].parent;
  return field;
}

static PetscErrorCode ReadSize(LyapModel model, const Given *given, PetscBool whole, PetscReal *value)
{
  int count;

  PetscFunctionBegin;
  PetscCall(OptionsParseNumbers(&model->options, given->option, given->text, 1, &count, value));
  PetscCheck(*value > 0 && isfinite(*value) && (!whole || *value == floor(*value)), ModelComm(model),
             PETSC_ERR_USER_INPUT, "%s %s: it must be %s", given->option, TextExcerpt(given->text).text,
             whole ? "a whole number, and at least 1" : "positive and finite");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DraftStartGroups(Draft *draft)
{
  static const char *const options[] = {"length", "n", "area", "faces", "grading"}; /* each gives a line of its own */
  const LyapModel          model     = draft->model;
  Given                    given;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < model->fields; i++) {
    Group *group = &draft->group[i];

    group->parent = i;
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); k++) {
      PetscCall(ModelGetForField(model, ModelPrefix(model, i), options[k], &given));
      if (!given.text || !given.own) continue;
      PetscCheck(model->dimensions == 1, ModelComm(model), PETSC_ERR_ARG_INCOMP,
                 "%s puts a field on a line of its own, but the grid has %" PetscInt_FMT
                 " directions, and all fields share that box",
                 given.option, model->dimensions);
      group->own = PETSC_TRUE;
      if (k >= 2) continue;
      group->given[k] = given;
      PetscCall(ReadSize(model, &given, k == 1, &group->value[k]));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool Join(Draft *draft, PetscInt first, PetscInt second, Failure *failure)
{
  const PetscInt roots[2] = {Root(draft, first), Root(draft, second)};
  Group         *a = &draft->group[PetscMin(roots[0], roots[1])], *b = &draft->group[PetscMax(roots[0], roots[1])];
  const char    *name = draft->model->names[second];

  for (int k = 0; k < 2; k++) {
    if (a->given[k].text && b->given[k].text && a->value[k] != b->value[k])
      return Fail(failure,
                  "fields that name one another share a line, but %s is on another than %s (%s %.6g, %s %.6g). Make "
                  "those equal, or use out(%s), at(%s, Z) or integral(%s)",
                  name, draft->model->names[first], a->given[k].option, a->value[k], b->given[k].option, b->value[k],
                  name, name, name);
    if (a->given[k].text) continue;
    a->given[k] = b->given[k];
    a->value[k] = b->value[k];
  }
  a->own    = a->own || b->own;
  b->parent = a->parent;
  return true;
}

bool DraftJoin(Draft *draft, int node, PetscInt *field, Failure *failure)
{
  Formula part;
  bool    ok;

  if (!(DraftUses(draft, node) & USES_FIELD)) return true;
  ok = FormulaExtract(&draft->graph, node, &part) || Fail(failure, "out of memory");
  for (const FormulaNode *leaf = part.nodes; ok && leaf < part.nodes + part.count; leaf++) {
    if (leaf->op != OP_VARIABLE || leaf->uses.bits[0] != USES_FIELD) continue;
    if (*field < 0) *field = leaf->variable - FIRST_FIELD;
    ok = Join(draft, *field, leaf->variable - FIRST_FIELD, failure);
  }
  FormulaDestroy(&part);
  return ok;
}

static PetscErrorCode StartRegion(const Draft *draft, PetscInt root, PetscBool own_line, Region *region)
{
  const LyapModel model = draft->model;
  const Group    *group = &draft->group[root];
  const char     *n     = NULL;
  int             sizes;

  PetscFunctionBegin;
  *region = (Region){.dimensions = model->dimensions, .conservative = model->conservative, .own_line = own_line};
  PetscCall(PetscArraycpy(region->length, model->length, 3));
  PetscCall(PetscArraycpy(region->periodic, draft->chosen[root].periodic, 3));
  PetscCall(OptionsGetText(&model->options, "-n", &n, NULL));
  PetscCall(OptionsParseNumbers(&model->options, "-n", n, 3, &sizes, region->n));
  for (int d = 0; d < sizes; d++)
    PetscCheck(region->n[d] >= 1 && region->n[d] == floor(region->n[d]) && isfinite(region->n[d]), ModelComm(model),
               PETSC_ERR_USER_INPUT, "-n %s: each size must be a whole number, and at least 1", n);
  if (group->given[0].text) region->length[0] = group->value[0];
  if (group->given[1].text) region->n[0] = group->value[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fields that ask for no line of their own are one region, if that can hold them. */
PetscErrorCode DraftMakeRegions(Draft *draft)
{
  Flowsheet *sheet  = draft->sheet;
  PetscInt   others = 0, common = -1;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < sheet->fields; i++) others += !draft->group[Root(draft, i)].own;
  PetscCheck(others <= LYAP_MAX_FIELDS || draft->model->dimensions == 1, ModelComm(draft->model), PETSC_ERR_USER_INPUT,
             "-fields: the limit is %d fields in a box", LYAP_MAX_FIELDS);
  for (PetscInt i = 0; i < sheet->fields; i++) {
    const PetscInt  root = Root(draft, i);
    const PetscBool own  = draft->group[root].own || others > LYAP_MAX_FIELDS;
    Unknown        *u    = &sheet->unknown[i];
    Region         *region;

    u->region = root < i ? sheet->unknown[root].region : own ? -1 : common;
    if (u->region < 0) {
      u->region = sheet->regions++;
      PetscCall(StartRegion(draft, root, own, &sheet->region[u->region]));
    }
    if (!own) common = u->region;
    region = &sheet->region[u->region];
    PetscCheck(region->fields < LYAP_MAX_FIELDS, ModelComm(draft->model), PETSC_ERR_USER_INPUT,
               "-fields: %s and the fields that it names share a line, for which the limit is %d fields", u->name,
               LYAP_MAX_FIELDS);
    u->slot                  = region->fields++;
    region->unknown[u->slot] = i;
  }
  draft->has_lines = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
