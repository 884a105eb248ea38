/* What interval arithmetic tells of an Expression: its bounds, jumps and breaks, and its integral between those. */
#include "compat.h"
#include "formula/breaks.h"
#include "model/compiled.h"
#include "model/expression.h"

#include <fenv.h>

/* The ranges of the variables that e uses, apart from `skipped`. */
static void SetRanges(Expression e, PetscInt skipped, const PetscReal low[], const PetscReal high[], Interval ranges[])
{
  for (const FormulaNode *node = e->formula.nodes; node < e->formula.nodes + e->formula.count; node++) {
    const int v = node->variable;

    if (node->op == OP_VARIABLE && v != skipped)
      ranges[v] = (Interval){low ? low[v] : -INFINITY, high ? high[v] : INFINITY, false};
  }
}

/* Interval arithmetic meets infinities in the ordinary way, so each of the following keeps them from -fp_trap. */
PetscErrorCode ExpressionBound(Expression e, const PetscReal low[], const PetscReal high[], PetscReal *min,
                               PetscReal *max)
{
  Interval variables[FORMULA_MAX_VARIABLES], range;
  fenv_t   environment;

  PetscFunctionBeginUser;
  SetRanges(e, -1, low, high, variables);
  (void)feholdexcept(&environment);
  range = IntervalOfFormula(&e->formula, variables, e->ranges);
  (void)fesetenv(&environment);
  *min = range.lo;
  *max = range.hi;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool ExpressionMayHaveJumped(Expression e)
{
  for (int i = 0; i < e->formula.count; i++) {
    const FormulaNode *node = &e->formula.nodes[i];
    const Interval     branch =
        node->op == OP_MOD ? IntervalQuotient(e->ranges[node->in[0]], e->ranges[node->in[1]]) : e->ranges[i];

    if (OperationJumps(node->op) && branch.lo < branch.hi) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

PetscBool ExpressionJumpsIn(Expression e, PetscInt variable)
{
  for (const FormulaNode *node = e->formula.nodes; node < e->formula.nodes + e->formula.count; node++)
    if (OperationJumps(node->op) && VariableSetHas(node->uses, (int)variable)) return PETSC_TRUE;
  return PETSC_FALSE;
}

static bool PrepareSurvey(Expression e, PetscInt variable, const PetscReal low[], const PetscReal high[])
{
  if (!e->survey.in_extended || e->survey.time != variable) {
    SurveyDestroy(&e->survey);
    if (!SurveyCreate(&e->formula, (int)variable, &e->survey)) return false;
  }
  SetRanges(e, variable, low, high, e->survey.variables);
  return true;
}

static PetscErrorCode Seek(double (*seek)(Survey *, double, double, double), Expression e, PetscInt variable,
                           const PetscReal low[], const PetscReal high[], PetscReal t, PetscReal end, PetscReal spacing,
                           PetscReal *next)
{
  fenv_t environment;
  bool   ok;

  PetscFunctionBeginUser;
  (void)feholdexcept(&environment);
  ok = PrepareSurvey(e, variable, low, high);
  if (ok) *next = seek(&e->survey, t, end, spacing);
  (void)fesetenv(&environment);
  PetscCheck(ok, PETSC_COMM_SELF, PETSC_ERR_MEM, "for a formula");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpressionNextBreak(Expression e, PetscInt variable, const PetscReal low[], const PetscReal high[],
                                   PetscReal t, PetscReal end, PetscReal spacing, PetscReal *next)
{
  return Seek(BreaksNext, e, variable, low, high, t, end, spacing, next);
}

PetscErrorCode ExpressionNextSwitch(Expression e, PetscInt variable, const PetscReal low[], const PetscReal high[],
                                    PetscReal t, PetscReal end, PetscReal spacing, PetscReal *next)
{
  return Seek(BreaksNextSwitch, e, variable, low, high, t, end, spacing, next);
}

PetscErrorCode ExpressionIntegrate(Expression e, PetscInt variable, const PetscReal values[], PetscReal a, PetscReal b,
                                   PetscReal *integral, PetscReal *error)
{
  fenv_t environment;
  double estimate = 0;
  bool   ok;

  PetscFunctionBeginUser;
  (void)feholdexcept(&environment);
  ok = PrepareSurvey(e, variable, values, values);
  if (ok) *integral = (a <= b ? 1 : -1) * BreaksIntegrate(&e->survey, fmin(a, b), fmax(a, b), e->values, &estimate);
  (void)fesetenv(&environment);
  PetscCheck(ok, PETSC_COMM_SELF, PETSC_ERR_MEM, "for a formula");
  if (error) *error = estimate;
  PetscFunctionReturn(PETSC_SUCCESS);
}
