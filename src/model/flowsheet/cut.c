/* Cuts each term out of the graph, in the variables of its region. Its largest scalar parts become signals. */
#include "formula/algebra.h"
#include "model/compiled.h"
#include "model/flowsheet/signals.h"

#define AREA_SAMPLES 256

typedef struct {
  Draft          *draft;
  EvaluatorTarget target;
  int            *signal; /* 1 + that of each node, or 0 */
  int            *node;   /* of each signal */
  Region         *region; /* of the term at hand */
  PetscBool       full;   /* that has no room for another input */
} Cutter;

static PetscInt SignalOf(Cutter *c, int node)
{
  if (!c->signal[node]) {
    c->node[c->draft->sheet->signals++] = node;
    c->signal[node]                     = (int)c->draft->sheet->signals;
  }
  return c->signal[node] - 1;
}

/* Half of a region's inputs are kept for the parts that cannot do without one. */
static int InRegion(void *ctx, int i, Formula *to)
{
  Cutter            *c      = ctx;
  Region            *region = c->region;
  const FormulaNode *node   = &c->draft->graph.nodes[i];
  const uint64_t     uses   = node->uses.bits[0];
  int                k      = 0;

  if (uses == USES_FIELD && node->op == OP_VARIABLE)
    return FormulaVariable(to, VARIABLE_FIELD + (int)c->draft->sheet->unknown[node->variable - FIRST_FIELD].slot);
  if (!uses || uses & (USES_FIELD | USES_Z)) return -1;
  while (k < region->inputs && region->input[k] != c->signal[i] - 1) k++;
  if (uses == USES_T && (node->op == OP_VARIABLE || (k == region->inputs && k >= MAX_REGION_INPUTS / 2))) return -1;
  if (k == MAX_REGION_INPUTS) {
    c->full = PETSC_TRUE;
    return 0;
  }
  if (k == region->inputs) region->input[region->inputs++] = SignalOf(c, i);
  return FormulaVariable(to, VARIABLE_INPUT + k);
}

static PetscErrorCode CutTerm(Cutter *c, const DraftEntry *entry, Expression *result)
{
  Formula     typed, formula = {0};
  VariableSet scalars = {0};
  bool        ok;

  PetscFunctionBegin;
  for (int v = VARIABLE_T; v < EXPRESSION_MAX_VARIABLES; v++) VariableSetAdd(&scalars, v);
  ok = FormulaBegin(&typed) &&
       FormulaFinish(&typed, FormulaRewrite(&c->draft->graph, entry->node, InRegion, c, &typed)) &&
       FormulaCollectTerms(&typed, &formula);
  FormulaDestroy(&typed);
  PetscCall(ExpressionAdopt(ok, &formula, scalars, c->target, result));
  PetscCheck(!c->full, ModelComm(c->draft->model), PETSC_ERR_USER_INPUT,
             "%s: the terms on this line use more than %d different scalars; add those up before a field or z joins "
             "them, or give some fields lines of their own",
             entry->given.option, MAX_REGION_INPUTS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fields of a line may each give its area, entropy and wave speed. A field's own outranks a default. */
static PetscErrorCode FindRival(const Draft *draft, const DraftEntry *entry, PetscBool *yields)
{
  const Unknown *unknown = draft->sheet->unknown;

  PetscFunctionBegin;
  *yields = PETSC_FALSE;
  for (const DraftEntry *other = draft->entry; other < draft->entry + draft->entries; other++)
    if (other->role == entry->role && unknown[other->unknown].region == unknown[entry->unknown].region)
      *yields = *yields || (other->given.own && !entry->given.own);
  for (const DraftEntry *other = draft->entry; other < entry && !*yields; other++) {
    if (other->role != entry->role || unknown[other->unknown].region != unknown[entry->unknown].region) continue;
    *yields = other->given.own == entry->given.own;
    PetscCheck(!*yields || other->node == entry->node, ModelComm(draft->model), PETSC_ERR_ARG_INCOMP,
               "%s of %s and %s of %s differ, but the two fields share a line: give one formula for both",
               other->given.option, unknown[other->unknown].name, entry->given.option, unknown[entry->unknown].name);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckArea(const Draft *draft, const DraftEntry *entry, const Region *region)
{
  PetscReal z[AREA_SAMPLES], area[AREA_SAMPLES];

  PetscFunctionBegin;
  for (int i = 0; i < AREA_SAMPLES; i++) z[i] = region->length[0] * (i + 0.5) / AREA_SAMPLES;
  PetscCall(ExpressionEvaluate(region->area, AREA_SAMPLES, (const PetscReal *[VARIABLE_T]){[VARIABLE_Z] = z}, area));
  for (int i = 0; i < AREA_SAMPLES; i++)
    PetscCheck(area[i] > 0 && isfinite(area[i]), ModelComm(draft->model), PETSC_ERR_USER_INPUT,
               "%s %s: the area must be positive and finite between the ends, but is %.6g at z = %.6g",
               entry->given.option, TextExcerpt(entry->given.text).text, area[i], z[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CutOfLine(Cutter *c, const DraftEntry *entry)
{
  Expression *const place[] = {&c->region->area, &c->region->entropy, &c->region->wave_speed};
  PetscBool         yields;

  PetscFunctionBegin;
  PetscCall(FindRival(c->draft, entry, &yields));
  if (yields) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CutTerm(c, entry, place[entry->role - ROLE_AREA]));
  if (entry->role == ROLE_AREA) PetscCall(CheckArea(c->draft, entry, c->region));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the equation is the same without the term. */
static PetscBool IsIdle(const Draft *draft, const DraftEntry *entry)
{
  const FormulaNode *node = &draft->graph.nodes[entry->node];

  if (entry->role == ROLE_STORAGE) return node->op == OP_VARIABLE && node->variable == FIRST_FIELD + entry->unknown;
  return entry->role <= ROLE_SOURCE && FormulaNodeIs(&draft->graph, entry->node, 0);
}

static PetscErrorCode CutEntry(Cutter *c, const DraftEntry *entry)
{
  const Draft *draft = c->draft;

  PetscFunctionBegin;
  PetscCheck((entry->role != ROLE_STORAGE && entry->role != ROLE_CONSTRAINT) ||
                 DraftUses(draft, entry->node) & USES_FIELD || entry->formula == &draft->growth[entry->unknown] ||
                 (entry->role == ROLE_CONSTRAINT && draft->growth[entry->unknown]),
             ModelComm(draft->model), PETSC_ERR_USER_INPUT, "%s %s: %s", entry->given.option,
             TextExcerpt(entry->given.text).text,
             entry->role == ROLE_STORAGE
                 ? "the storage is the amount itself, so it must use a field: write 0.4*x for a porosity of 0.4"
                 : "the equation of an algebraic field must use a field: write f - x for x = f");
  if (entry->signal) *entry->signal = SignalOf(c, entry->node);
  if (entry->signal || IsIdle(draft, entry)) PetscFunctionReturn(PETSC_SUCCESS);
  c->region = &draft->sheet->region[draft->sheet->unknown[entry->unknown].region];
  PetscCall(entry->formula ? CutTerm(c, entry, entry->formula) : CutOfLine(c, entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FinishField(Unknown *u, Expression growth)
{
  Expression source = u->reaction;

  PetscFunctionBegin;
  u->dirichlet = u->dirichlet && (u->diffusion[0] || u->diffusion[1] || u->diffusion[2]);
  if (!growth) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ExpressionAddProduct(source, growth, VARIABLE_FIELD + u->slot, &u->reaction));
  PetscCall(ExpressionDestroy(&source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An integrand reads only earlier readings. */
static PetscErrorCode FindLevels(Flowsheet *sheet)
{
  PetscFunctionBegin;
  sheet->levels = 1;
  for (Reading *r = sheet->reading; r < sheet->reading + sheet->readings; r++)
    for (PetscInt k = 0; r->formula && k < sheet->region[r->region].inputs; k++) {
      const PetscInt *source;
      const PetscInt  sources = FlowsheetSources(sheet, sheet->region[r->region].input[k], &source);
      PetscBool       uses;

      PetscCall(ExpressionUses(r->formula, VARIABLE_INPUT + k, &uses));
      if (uses) r->level = PetscMax(r->level, 1);
      for (PetscInt j = 0; uses && j < sources; j++) r->level = PetscMax(r->level, sheet->reading[source[j]].level + 1);
      sheet->levels = PetscMax(sheet->levels, r->level + 1);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CutAll(Cutter *c)
{
  const Draft *draft = c->draft;
  Flowsheet   *sheet = draft->sheet;

  PetscFunctionBegin;
  PetscCall(ExpressionChooseTarget(ModelComm(draft->model), &c->target));
  for (PetscInt k = 0; k < sheet->readings; k++) (void)SignalOf(c, draft->leaf[k]);
  for (PetscInt k = 0; k < draft->entries; k++) PetscCall(CutEntry(c, &draft->entry[k]));
  for (PetscInt i = 0; i < sheet->fields; i++) PetscCall(FinishField(&sheet->unknown[i], draft->growth[i]));
  PetscCall(SignalsCompile(sheet, &draft->graph, c->node));
  PetscCall(FindLevels(sheet));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DraftCut(Draft *draft)
{
  Cutter         c = {.draft = draft};
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(draft->graph.count, &c.signal, draft->graph.count, &c.node));
  code = CutAll(&c);
  PetscCall(PetscFree2(c.signal, c.node));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
