#include "coefficient.h"

static uint64_t ArgumentOf(PetscInt variable)
{
  if (variable < VARIABLE_Z) return LYAP_FIELD(variable - VARIABLE_FIELD);
  if (variable < VARIABLE_T) return LYAP_COORDINATE(variable - VARIABLE_Z);
  if (variable == VARIABLE_T) return LYAP_TIME;
  return variable < VARIABLE_INTEGRAL ? LYAP_OUTLETS : LYAP_INTEGRALS;
}

static PetscErrorCode Evaluate(const Coefficient *c, Expression e, const LyapPoints *points, PetscReal value[])
{
  const uint64_t   used = ~c->term.ignores;
  const PetscReal *variables[VARIABLE_COUNT];

  PetscFunctionBegin;
  for (int i = 0; (used & LYAP_FIELDS) >> i; i++)
    variables[VARIABLE_FIELD + i] = used & LYAP_FIELD(i) ? points->x[i] : NULL;
  for (int d = 0; d < 3; d++) variables[VARIABLE_Z + d] = points->z[d];
  variables[VARIABLE_T] = &points->t;
  if (used & (LYAP_OUTLETS | LYAP_INTEGRALS))
    for (int v = VARIABLE_OUTLET; v < VARIABLE_COUNT; v++) {
      if (!c->derivative[v]) variables[v] = NULL;
      else if (v < VARIABLE_INTEGRAL) variables[v] = &points->outlet[v - VARIABLE_OUTLET];
      else variables[v] = &points->integral[v - VARIABLE_INTEGRAL];
    }
  PetscCall(ExpressionEvaluate(e, points->n, variables, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormulaValue(const LyapPoints *points, PetscReal value[], void *ctx)
{
  const Coefficient *c = ctx;

  PetscFunctionBegin;
  PetscCall(Evaluate(c, c->formula, points, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormulaDerivative(const LyapPoints *points, LyapVariable by, PetscInt index, PetscReal value[],
                                        void *ctx)
{
  static const int first[] = {
      [LYAP_BY_FIELD] = VARIABLE_FIELD, [LYAP_BY_OUTLET] = VARIABLE_OUTLET, [LYAP_BY_INTEGRAL] = VARIABLE_INTEGRAL};
  const Coefficient *c          = ctx;
  Expression         derivative = c->derivative[first[by] + index];

  PetscFunctionBegin;
  if (derivative) PetscCall(Evaluate(c, derivative, points, value));
  else PetscCall(PetscArrayzero(value, points->n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TableValue(const LyapPoints *points, PetscReal value[], void *c)
{
  const PetscReal u = SeriesEvaluate(&((Coefficient *)c)->table, points->t);

  PetscFunctionBegin;
  for (PetscInt i = 0; i < points->n; i++) value[i] = u;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyDerived(Coefficient *c)
{
  PetscFunctionBegin;
  PetscCall(ExpressionDestroy(&c->pointwise));
  for (int v = 0; v < VARIABLE_COUNT; v++)
    if (c->derivative[v]) PetscCall(ExpressionDestroy(&c->derivative[v]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoefficientSetFormula(Expression formula, Coefficient *c)
{
  PetscInt  unknowns[VARIABLE_COUNT], count = 0;
  PetscBool constant, uses;

  PetscFunctionBegin;
  PetscCall(DestroyDerived(c));
  if (c->formula != formula) PetscCall(ExpressionDestroy(&c->formula));
  c->formula = formula;
  c->term    = (LyapTerm){.ignores = ~UINT64_C(0), .affine = PETSC_TRUE};
  PetscCall(ExpressionIsConstant(formula, &constant, &c->term.value));
  if (constant) PetscFunctionReturn(PETSC_SUCCESS);
  c->term = (LyapTerm){.function = FormulaValue, .derivative = FormulaDerivative, .ctx = c, .ignores = ~UINT64_C(0)};
  for (PetscInt v = 0; v < VARIABLE_COUNT; v++) {
    PetscCall(ExpressionUses(formula, v, &uses));
    if (!uses) continue;
    c->term.ignores &= ~ArgumentOf(v);
    if (v >= VARIABLE_Z && v <= VARIABLE_T) continue;
    unknowns[count++] = v;
    PetscCall(ExpressionDifferentiate(formula, v, &c->derivative[v]));
  }
  PetscCall(ExpressionIsAffine(formula, count, unknowns, &c->term.affine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

Scope CoefficientScope(const char *const names[], Integrals *integrals, const Parameters *parameters)
{
  return (Scope){VARIABLE_INTEGRAL, names, VARIABLE_INTEGRAL - VARIABLE_T, integrals, parameters};
}

PetscErrorCode CoefficientParse(MPI_Comm comm, const Given *given, const Scope *scope, Coefficient *c)
{
  PetscFunctionBegin;
  c->given = *given;
  if (!given->text) PetscFunctionReturn(PETSC_SUCCESS);
  if (c->formula) PetscCall(ExpressionRefold(c->formula, scope->parameters));
  else PetscCall(ExpressionCreateInScope(comm, given->option, given->text, scope, &c->formula));
  PetscCheck(!scope->integrals || scope->integrals->count <= LYAP_MAX_INTEGRALS, comm, PETSC_ERR_USER_INPUT,
             "%s: the inflows hold more than %d different integrals; join some, as in integral(f+g)", given->option,
             LYAP_MAX_INTEGRALS);
  PetscCall(CoefficientSetFormula(c->formula, c));
  PetscCheck(isfinite(c->term.value), comm, PETSC_ERR_USER_INPUT, "%s %s: the value is not finite", given->option,
             given->text);
  if (!CoefficientUses(c, LYAP_OUTLETS | LYAP_INTEGRALS))
    PetscCall(ExpressionWithoutScalars(c->formula, &c->pointwise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void CoefficientUseCallback(const LyapTerm *term, const Scope *scope, Coefficient *c)
{
  uint64_t may_use = 0;

  for (PetscInt v = 0; v < scope->nvariables; v++) may_use |= scope->names[v] ? ArgumentOf(v) : 0;
  c->term = *term;
  c->term.ignores |= ~may_use;
}

void CoefficientUseTable(Coefficient *c)
{
  c->term = (LyapTerm){.function = TableValue, .ctx = c, .ignores = ~LYAP_TIME, .affine = PETSC_TRUE};
}

PetscErrorCode CoefficientDestroy(Coefficient *c)
{
  PetscFunctionBegin;
  PetscCall(ExpressionDestroy(&c->formula));
  PetscCall(DestroyDerived(c));
  *c = (Coefficient){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

const Coefficient *CoefficientOfTerm(const LyapTerm *term)
{
  return term->function == FormulaValue || term->function == TableValue ? term->ctx : NULL;
}

PetscErrorCode CoefficientEvaluate(const Coefficient *c, PetscInt n, const PetscReal *const variables[],
                                   PetscReal values[])
{
  PetscFunctionBegin;
  if (!c->term.function)
    for (PetscInt i = 0; i < n; i++) values[i] = c->term.value;
  else if (c->table.rows)
    for (PetscInt i = 0; i < n; i++) values[i] = SeriesEvaluate(&c->table, variables[VARIABLE_T][i]);
  else if (c->formula) PetscCall(ExpressionEvaluate(c->pointwise, n, variables, values));
  else
    for (PetscInt i = 0; i < n; i++) {
      LyapPoints point = {.n = 1, .t = variables[VARIABLE_T] ? variables[VARIABLE_T][i] : 0};

      for (int d = 0; d < 3; d++) point.z[d] = variables[VARIABLE_Z + d] ? &variables[VARIABLE_Z + d][i] : NULL;
      PetscCall(c->term.function(&point, &values[i], c->term.ctx));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoefficientBound(const Coefficient *c, const Ranges *ranges, PetscReal *min, PetscReal *max)
{
  PetscFunctionBegin;
  if (!c->term.function) *min = *max = c->term.value;
  else if (c->table.rows) SeriesBound(&c->table, ranges->low[VARIABLE_T], ranges->high[VARIABLE_T], min, max);
  else if (c->formula) PetscCall(ExpressionBound(c->formula, ranges->low, ranges->high, min, max));
  else *min = -(*max = INFINITY);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoefficientNextBreak(const Coefficient *c, PetscInt variable, const Ranges *ranges, PetscReal from,
                                    PetscReal spacing, PetscReal *next)
{
  PetscFunctionBegin;
  if (!CoefficientUses(c, ArgumentOf(variable)) || from >= *next) PetscFunctionReturn(PETSC_SUCCESS);
  if (c->table.rows) *next = SeriesNextBreak(&c->table, from, *next);
  else if (c->formula)
    PetscCall(ExpressionNextBreak(c->formula, variable, ranges->low, ranges->high, from, *next, spacing, next));
  PetscFunctionReturn(PETSC_SUCCESS);
}
