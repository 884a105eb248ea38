/* What the rates depend on, and where the data vary in t and z. For the latter, a term is sketched with one variable
   in the place of all that is unknown. */
#include "formula/algebra.h"
#include "model/compiled.h"
#include "model/flowsheet/signals.h"

/* The marks of a node. */
enum {
  FEEDS = 1, /* some rate depends on it */
  TIMED = 2  /* and through sums and products alone, which add no break to those of their operands */
};

typedef struct {
  const Draft *draft;
  PetscBool    folds; /* the free parameters are numbers */
} Sketcher;

static int Unknowable(void *ctx, int i, Formula *to)
{
  const Sketcher    *s    = ctx;
  const FormulaNode *node = &s->draft->graph.nodes[i];
  const int          k    = NodeReading(node);

  if (node->op != OP_VARIABLE || node->variable < FIRST_FIELD) return -1;
  if (k < 0 || k >= s->draft->sheet->parameters) return FormulaVariable(to, VARIABLE_FIELD);
  return s->folds ? FormulaConstant(to, s->draft->sheet->reading[k].value) : FormulaVariable(to, VARIABLE_INPUT + k);
}

static PetscErrorCode Sketch(const Draft *draft, int node, PetscBool folds, Expression *sketch)
{
  Formula    f;
  const bool ok = FormulaBegin(&f) &&
                  FormulaFinish(&f, FormulaRewrite(&draft->graph, node, Unknowable, &(Sketcher){draft, folds}, &f));

  return ExpressionAdopt(ok, &f, (VariableSet){0}, TARGET_PORTABLE, sketch);
}

static PetscBool AddsNoBreak(const Draft *draft, const FormulaNode *node)
{
  return node->op == OP_ADD || node->op == OP_SUBTRACT || node->op == OP_MULTIPLY || node->op == OP_NEGATE ||
         node->op == OP_VARIABLE || (node->op == OP_DIVIDE && !(DraftUses(draft, node->in[1]) & USES_T));
}

/* From the terms down to the leaves, and on through the integrands. */
static PetscErrorCode PassMarks(const Draft *draft, char mark[])
{
  SignalProgram *all = draft->sheet->formulas;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(draft->graph.count, &all->part));
  for (int i = draft->graph.count - 1; i >= 0; i--) {
    const FormulaNode *node   = &draft->graph.nodes[i];
    const PetscBool    passes = AddsNoBreak(draft, node);
    const int          k      = NodeReading(node);

    if (!mark[i]) continue;
    if (node->uses.bits[0] & USES_T) all->uses_time = PETSC_TRUE;
    if (node->uses.bits[0] & USES_T && mark[i] & TIMED && !passes)
      PetscCall(Sketch(draft, i, PETSC_FALSE, &all->part[all->timed++]));
    for (int j = 0; j < OperationArity(node->op); j++) mark[node->in[j]] |= passes ? mark[i] : FEEDS;
    if (k < 0) continue;
    draft->sheet->reading[k].feeds = PETSC_TRUE;
    mark[draft->argument[k]]       = FEEDS | TIMED;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAffine(const Draft *draft, const DraftEntry *entry, PetscBool *affine)
{
  const Formula term       = {.count = entry->node + 1, .nodes = draft->graph.nodes};
  const bool    multiplies = entry->role <= ROLE_GROWTH ||
                          (entry->role == ROLE_CONSTRAINT && entry->formula == &draft->growth[entry->unknown]);
  bool is = !(DraftUses(draft, entry->node) & USES_UNKNOWNS);

  PetscFunctionBegin;
  if (!is && !multiplies)
    PetscCheck(FormulaIsAffine(&term, (VariableSet){{USES_UNKNOWNS}}, &is), PETSC_COMM_SELF, PETSC_ERR_MEM,
               "for a formula");
  *affine = is;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TraceRates(const Draft *draft)
{
  const Flowsheet *sheet  = draft->sheet;
  PetscBool       *affine = &sheet->formulas->affine;
  char            *mark;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(draft->graph.count, &mark));
  for (const DraftEntry *entry = draft->entry; entry < draft->entry + draft->entries; entry++)
    if (entry->role <= ROLE_RATE || entry->role == ROLE_WAVE_SPEED) mark[entry->node] = FEEDS | TIMED;
  PetscCall(PassMarks(draft, mark));
  PetscCall(PetscFree(mark));
  *affine = PETSC_TRUE;
  for (const DraftEntry *entry = draft->entry; entry < draft->entry + draft->entries && *affine; entry++)
    if (entry->role <= ROLE_RATE) PetscCall(CheckAffine(draft, entry, affine));
  for (PetscInt k = 0; k < sheet->readings && *affine; k++)
    if (sheet->reading[k].feeds && sheet->reading[k].formula)
      PetscCall(CheckAffine(draft, &(DraftEntry){.role = ROLE_INTEGRAND, .node = draft->argument[k]}, affine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The region whose elements must resolve a term, or NULL. */
static Region *Resolver(const Draft *draft, const DraftEntry *entry)
{
  if (!(DraftUses(draft, entry->node) & USES_Z) || entry->role == ROLE_EXACT) return NULL;
  if ((entry->role == ROLE_INFLOW || entry->role == ROLE_SIDE) && draft->model->dimensions == 1) return NULL;
  return &draft->sheet->region[draft->sheet->unknown[entry->unknown].region];
}

static PetscErrorCode ListData(const Draft *draft)
{
  const DraftEntry *end = draft->entry + draft->entries;
  Region           *region;

  PetscFunctionBegin;
  for (const DraftEntry *entry = draft->entry; entry < end; entry++) {
    PetscInt   count = 0;
    Datum     *datum;
    Expression sketch;

    if (!(region = Resolver(draft, entry))) continue;
    for (const DraftEntry *later = entry; later < end && !region->datum; later++)
      count += Resolver(draft, later) == region;
    if (count) PetscCall(PetscCalloc1(count, &region->datum));
    datum             = &region->datum[region->data++];
    datum->term.given = entry->given;
    datum->probed     = !strncmp(entry->given.option, "-probes ", 8);
    datum->initial    = entry->role == ROLE_PROFILE;
    datum->rate =
        entry->role == ROLE_GROWTH || (entry->role == ROLE_SOURCE && DraftUses(draft, entry->node) & USES_FIELD);
    PetscCall(PetscStrallocpy(entry->given.text, &datum->text));
    datum->term.given.text = datum->text;
    PetscCall(Sketch(draft, entry->node, PETSC_TRUE, &sketch));
    PetscCall(CoefficientSetFormula(sketch, &datum->term));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DraftOutline(Draft *draft)
{
  PetscFunctionBegin;
  PetscCall(TraceRates(draft));
  PetscCall(ListData(draft));
  PetscFunctionReturn(PETSC_SUCCESS);
}
