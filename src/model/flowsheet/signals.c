#include "model/flowsheet/signals.h"
#include "formula/algebra.h"
#include "formula/derivative.h"

#include <fenv.h>

static PetscErrorCode ListSources(SignalFormula *s, const int slope[])
{
  PetscFunctionBegin;
  for (int i = 0; i <= s->root; i++) s->sources += NodeReading(&s->formula.nodes[i]) >= 0;
  PetscCall(PetscMalloc2(s->sources, &s->source, s->sources, &s->slope));
  for (int i = 0, k = 0; i <= s->root; i++) {
    const int reading = NodeReading(&s->formula.nodes[i]);
    int       place   = k;

    if (reading < 0) continue;
    for (k++; place && s->source[place - 1] > reading; place--) {
      s->source[place] = s->source[place - 1];
      s->slope[place]  = s->slope[place - 1];
    }
    s->source[place] = reading;
    s->slope[place]  = slope[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompileOne(const Formula *graph, int node, SignalFormula *s)
{
  bool affine = true, ok = FormulaBegin(&s->formula);
  int *slope;

  PetscFunctionBegin;
  if (ok) s->root = FormulaRewrite(graph, node, NULL, NULL, &s->formula);
  PetscCall(PetscMalloc1(s->root + 1, &slope));
  ok = ok &&
       FormulaIsAffine(&(Formula){.count = s->root + 1, .nodes = s->formula.nodes}, (VariableSet){{USES_UNKNOWNS}},
                       &affine) &&
       FormulaGradient(&s->formula, s->root, (VariableSet){{USES_UNKNOWNS | USES_PARAMETER}}, slope);
  s->affine = affine;
  if (ok) PetscCall(ListSources(s, slope));
  PetscCall(PetscFree(slope));
  PetscCheck(ok, PETSC_COMM_SELF, PETSC_ERR_MEM, "for a formula");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SignalsCompile(Flowsheet *sheet, const Formula *graph, const int node[])
{
  SignalProgram *all     = sheet->formulas;
  int            longest = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(sheet->signals, &all->root, sheet->signals, &all->of));
  PetscCheck(FormulaBegin(&all->program), PETSC_COMM_SELF, PETSC_ERR_MEM, "for a formula");
  for (PetscInt s = 0; s < sheet->signals; s++) {
    PetscCall(CompileOne(graph, node[s], &all->of[s]));
    if (s >= sheet->readings) all->root[s] = FormulaRewrite(graph, node[s], NULL, NULL, &all->program);
    longest = PetscMax(longest, all->of[s].formula.count);
  }
  PetscCheck(!all->program.failed, PETSC_COMM_SELF, PETSC_ERR_MEM, "for a formula");
  PetscCall(PetscCalloc3(all->program.count, &all->value, longest, &all->work, PetscMax(longest, all->program.count),
                         &all->ranges));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SignalsDestroy(Flowsheet *sheet)
{
  SignalProgram *all = sheet->formulas;

  PetscFunctionBegin;
  if (!all) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt s = 0; all->of && s < sheet->signals; s++) {
    FormulaDestroy(&all->of[s].formula);
    PetscCall(PetscFree2(all->of[s].source, all->of[s].slope));
  }
  FormulaDestroy(&all->program);
  while (all->timed) PetscCall(ExpressionDestroy(&all->part[--all->timed]));
  PetscCall(PetscFree(all->part));
  PetscCall(PetscFree2(all->root, all->of));
  PetscCall(PetscFree3(all->value, all->work, all->ranges));
  PetscCall(PetscFree(sheet->formulas));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Run(const Formula *f, PetscReal t, const PetscReal reading[], double x[])
{
  for (int i = 0; i < f->count; i++) {
    const FormulaNode *node = &f->nodes[i];

    if (node->op == OP_CONSTANT) x[i] = node->value;
    else if (node->op == OP_VARIABLE) x[i] = node->variable == VARIABLE_T ? t : reading[NodeReading(node)];
    else if (node->op == OP_ADD) x[i] = x[node->in[0]] + x[node->in[1]];
    else if (node->op == OP_MULTIPLY) x[i] = x[node->in[0]] * x[node->in[1]];
    else x[i] = FormulaNodeApply(node, x[node->in[0]], x[node->in[1]], x[node->in[2]]);
  }
}

void FlowsheetEvaluate(const Flowsheet *sheet, PetscReal t, PetscReal signal[])
{
  const SignalProgram *all = sheet->formulas;

  Run(&all->program, t, signal, all->value);
  for (PetscInt s = sheet->readings; s < sheet->signals; s++) signal[s] = all->value[all->root[s]];
}

PetscInt FlowsheetSources(const Flowsheet *sheet, PetscInt signal, const PetscInt **reading)
{
  *reading = sheet->formulas->of[signal].source;
  return sheet->formulas->of[signal].sources;
}

void FlowsheetDifferentiate(const Flowsheet *sheet, PetscInt signal, PetscReal t, const PetscReal value[],
                            PetscReal slope[])
{
  const SignalFormula *s = &sheet->formulas->of[signal];

  Run(&s->formula, t, value, sheet->formulas->work);
  for (PetscInt k = 0; k < s->sources; k++) slope[k] = sheet->formulas->work[s->slope[k]];
}

/* Interval arithmetic meets infinities in the ordinary way, so they are kept from -fp_trap. */
static void Enclose(const Formula *f, LyapRange t, const LyapRange reading[], Interval x[])
{
  fenv_t environment;

  (void)feholdexcept(&environment);
  for (int i = 0; i < f->count; i++) {
    const FormulaNode *node  = &f->nodes[i];
    const LyapRange    range = NodeReading(node) < 0 ? t : reading[NodeReading(node)];

    x[i] = node->op == OP_VARIABLE ? (Interval){range.low, range.high, false} : IntervalOfNode(node, NULL, x);
  }
  (void)fesetenv(&environment);
}

void FlowsheetBound(const Flowsheet *sheet, LyapRange t, LyapRange signal[])
{
  const SignalProgram *all = sheet->formulas;

  Enclose(&all->program, t, signal, all->ranges);
  for (PetscInt s = sheet->readings; s < sheet->signals; s++)
    signal[s] = (LyapRange){all->ranges[all->root[s]].lo, all->ranges[all->root[s]].hi};
}

/* Whether a jump that the ranges x leave open has the reading among its operands. `uses` is work space. */
static bool MayJumpIn(const SignalFormula *s, PetscInt reading, const Interval x[], double uses[])
{
  for (int i = 0; i <= s->root; i++) {
    const FormulaNode *node = &s->formula.nodes[i];

    uses[i] = NodeReading(node) == reading;
    for (int k = 0; k < OperationArity(node->op); k++) uses[i] = fmax(uses[i], uses[node->in[k]]);
    if (uses[i] != 0 && OperationJumps(node->op) && x[i].lo < x[i].hi) return true;
  }
  return false;
}

void FlowsheetBoundSlopes(const Flowsheet *sheet, PetscInt signal, LyapRange t, const LyapRange value[],
                          LyapRange slope[])
{
  const SignalFormula *s = &sheet->formulas->of[signal];
  Interval *const      x = sheet->formulas->ranges;

  Enclose(&s->formula, t, value, x);
  for (PetscInt k = 0; k < s->sources; k++)
    slope[k] = MayJumpIn(s, s->source[k], x, sheet->formulas->work) ? (LyapRange){-INFINITY, INFINITY}
                                                                    : (LyapRange){x[s->slope[k]].lo, x[s->slope[k]].hi};
}

PetscBool FlowsheetSignalUsesTime(const Flowsheet *sheet, PetscInt signal)
{
  const SignalFormula *s = &sheet->formulas->of[signal];

  return (s->formula.nodes[s->root].uses.bits[0] & USES_T) != 0;
}

PetscBool FlowsheetSignalIsAffine(const Flowsheet *sheet, PetscInt signal)
{
  return sheet->formulas->of[signal].affine;
}

PetscBool FlowsheetUsesTime(const Flowsheet *sheet)
{
  return sheet->formulas->uses_time;
}

PetscBool FlowsheetIsAffine(const Flowsheet *sheet)
{
  return sheet->formulas->affine;
}

PetscErrorCode FlowsheetNextBreak(const Flowsheet *sheet, PetscReal start, PetscReal end, PetscReal t,
                                  PetscReal spacing, PetscReal *next)
{
  PetscReal low[EXPRESSION_MAX_VARIABLES]  = {[VARIABLE_FIELD] = -INFINITY, [VARIABLE_T] = start};
  PetscReal high[EXPRESSION_MAX_VARIABLES] = {[VARIABLE_FIELD] = INFINITY, [VARIABLE_T] = end};

  PetscFunctionBegin;
  for (const Region *region = sheet->region; region < sheet->region + sheet->regions; region++)
    for (int d = 0; d < 3 && region->delay == 0; d++)
      high[VARIABLE_Z + d] = fmax(high[VARIABLE_Z + d], region->length[d]);
  for (PetscInt k = 0; k < sheet->parameters; k++)
    low[VARIABLE_INPUT + k] = high[VARIABLE_INPUT + k] = sheet->reading[k].value;
  *next = end;
  for (PetscInt k = 0; k < sheet->formulas->timed && t < *next; k++)
    PetscCall(ExpressionNextBreak(sheet->formulas->part[k], VARIABLE_T, low, high, t, *next, spacing, next));
  PetscFunctionReturn(PETSC_SUCCESS);
}
