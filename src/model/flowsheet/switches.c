#include "model/flowsheet/switches.h"
#include "model/compiled.h"
#include "model/flowsheet/signals.h"

/* What a node depends on. */
enum {
  ON_PARAMETER = 1,
  ON_TIME      = 2,
  ON_SPACE     = 4,
  ON_UNKNOWN   = 8,
  ON_SWITCH    = 16 /* with an unknown, within the node */
};

typedef struct {
  const Flowsheet *sheet;
  PetscInt         parameter;
  int             *signal; /* what each depends on */
  Switches        *found;
} SwitchSearch;

/* region is NULL in a signal. */
static int LeafDepends(const SwitchSearch *s, const Region *region, const FormulaNode *leaf)
{
  if (leaf->variable == VARIABLE_T) return ON_TIME;
  if (!region && NodeReading(leaf) >= s->sheet->parameters) return ON_UNKNOWN;
  if (!region) return NodeReading(leaf) == s->parameter ? ON_PARAMETER : 0;
  if (leaf->variable >= VARIABLE_INPUT) return s->signal[region->input[leaf->variable - VARIABLE_INPUT]];
  return leaf->variable >= VARIABLE_Z ? ON_SPACE : ON_UNKNOWN;
}

/* out() chooses between a line's ends, and changes only while nothing flows. */
static PetscBool IsOutlet(const SwitchSearch *s, const Formula *f, const FormulaNode *node)
{
  const int a = NodeReading(&f->nodes[node->in[1]]), b = NodeReading(&f->nodes[node->in[2]]);

  return node->op == OP_SELECT && a >= 0 && b >= 0 && s->sheet->reading[a].kind == READING_POINT &&
         s->sheet->reading[a].unknown == s->sheet->reading[b].unknown;
}

/* Notes the jumps of one operation, and returns what it then depends on. That of a comparison is only its jump. */
static int Note(const SwitchSearch *s, Operation op, int on)
{
  const PetscBool jumps = OperationJumps(op) && op != OP_AND && op != OP_OR;

  if ((jumps || op == OP_TABLE) && on & ON_PARAMETER && on & ON_TIME) s->found->in_time = PETSC_TRUE;
  if (!jumps) return on;
  if (on & ON_PARAMETER && on & ON_SPACE) s->found->in_space = PETSC_TRUE;
  if (on & ON_PARAMETER && on & ON_UNKNOWN) s->found->in_unknown = PETSC_TRUE;
  return (OperationIsStep(op) ? 0 : on) | (on & ON_UNKNOWN ? ON_SWITCH : on & ON_SWITCH);
}

static PetscErrorCode Walk(const SwitchSearch *s, const Region *region, const Formula *f, int root, int *depends)
{
  int *on;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(root + 1, &on));
  for (int i = 0; i <= root; i++) {
    const FormulaNode *node = &f->nodes[i];

    if (node->op == OP_VARIABLE) on[i] = LeafDepends(s, region, node);
    for (int k = IsOutlet(s, f, node); k < OperationArity(node->op); k++) on[i] |= on[node->in[k]];
    on[i] = Note(s, node->op, on[i]);
  }
  *depends = on[root];
  PetscCall(PetscFree(on));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WalkTerms(const SwitchSearch *s, PetscInt region, size_t count, const Expression terms[])
{
  int depends;

  PetscFunctionBegin;
  for (size_t k = 0; k < count; k++) {
    if (!terms[k]) continue;
    PetscCall(Walk(s, &s->sheet->region[region], &terms[k]->formula, terms[k]->formula.count - 1, &depends));
    if (depends & ON_SWITCH) s->found->with_unknown = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WalkUnknown(const SwitchSearch *s, const Unknown *u)
{
  const Expression local[] = {u->reaction, u->storage, u->inflow, u->profile};

  PetscFunctionBegin;
  if (u->kind == UNKNOWN_STATE && s->signal[u->rate] & ON_SWITCH) s->found->with_unknown = PETSC_TRUE;
  PetscCall(WalkTerms(s, u->region, PETSC_STATIC_ARRAY_LENGTH(local), local));
  for (int d = 0; d < 3; d++) {
    const Expression along[] = {u->speed[d],    u->flux[d],      u->diffusion[d], u->value[d][0],
                                u->value[d][1], u->influx[d][0], u->influx[d][1]};

    PetscCall(WalkTerms(s, u->region, PETSC_STATIC_ARRAY_LENGTH(along), along));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlowsheetFindSwitches(const Flowsheet *sheet, PetscInt parameter, Switches *switches)
{
  SwitchSearch s = {sheet, parameter, NULL, switches};

  PetscFunctionBegin;
  *switches = (Switches){0};
  PetscCall(PetscCalloc1(sheet->signals, &s.signal));
  for (PetscInt k = 0; k < sheet->signals; k++)
    PetscCall(Walk(&s, NULL, &sheet->formulas->of[k].formula, sheet->formulas->of[k].root, &s.signal[k]));
  for (PetscInt u = 0; u < sheet->unknowns; u++) PetscCall(WalkUnknown(&s, &sheet->unknown[u]));
  for (const Reading *r = sheet->reading; r < sheet->reading + sheet->readings; r++)
    PetscCall(WalkTerms(&s, r->region, 1, &r->formula));
  PetscCall(PetscFree(s.signal));
  PetscFunctionReturn(PETSC_SUCCESS);
}
