#include "model/compiled.h"
#include "compat.h"
#include "formula/algebra.h"
#include "formula/breaks.h"
#include "formula/derivative.h"
#include "formula/polynomial.h"
#include "text/agree.h"

#include <fenv.h>

_Static_assert(EXPRESSION_MAX_VARIABLES == FORMULA_MAX_VARIABLES, "the limits differ");

/* Leaves only what was typed. */
static void Unfold(Expression e)
{
  SurveyDestroy(&e->survey);
  EvaluatorDestroy(&e->evaluator);
  FormulaDestroy(&e->formula);
  free(e->values);
  free(e->ranges);
  *e = (struct _n_Expression){.typed = e->typed, .scalars = e->scalars, .target = e->target};
}

static void Destroy(Expression e)
{
  if (!e) return;
  Unfold(e);
  FormulaDestroy(&e->typed);
  free(e);
}

static bool Compile(Expression e)
{
  e->values = calloc((size_t)e->formula.count, sizeof(double));
  e->ranges = calloc((size_t)e->formula.count, sizeof(Interval));
  return e->values && e->ranges && EvaluatorCreate(&e->formula, e->scalars, e->target, &e->evaluator);
}

/* Constants such as 1/0 are folded, and -fp_trap is for the run. */
static bool Fold(Expression e, const Parameters *parameters)
{
  fenv_t environment;
  bool   ok;

  Unfold(e);
  (void)feholdexcept(&environment);
  ok = FormulaFold(&e->typed, parameters ? parameters->list : NULL, &e->formula) && Compile(e);
  (void)fesetenv(&environment);
  return ok;
}

typedef struct {
  const Scope    *scope;
  VariableSet     scalars;
  EvaluatorTarget target;
} Setting;

/* Moves the typed formula into a new expression. NULL if memory is short. */
static Expression Create(Formula *typed, const Setting *setting)
{
  Expression e = malloc(sizeof(*e));

  if (!e) return NULL;
  *e     = (struct _n_Expression){.typed = *typed, .scalars = setting->scalars, .target = setting->target};
  *typed = (Formula){0};
  if (Fold(e, setting->scope->parameters)) return e;
  Destroy(e);
  return NULL;
}

static bool AddIntegral(void *ctx, Formula *integrand, int *variable, Failure *failure)
{
  const Setting *setting   = ctx;
  Integrals     *integrals = setting->scope->integrals;
  const int      first     = (int)setting->scope->nvariables,
            most           = PetscMin(EXPRESSION_MAX_INTEGRALS, FORMULA_MAX_VARIABLES - first);
  int k                    = 0;

  while (k < integrals->count && !FormulaEqual(integrand, &integrals->integrand[k]->typed)) k++;
  *variable = first + k;
  if (k < integrals->count) return true;
  if (k == most) return Fail(failure, "there are more different integrals than the limit of %d", most);
  if (!(integrals->integrand[k] = Create(integrand, setting))) return Fail(failure, "out of memory");
  integrals->count++;
  return true;
}

static bool ParametersAreDistinct(const Scope *scope, Failure *failure)
{
  for (int k = 0; scope->parameters && k < scope->parameters->count; k++) {
    const char *name = scope->parameters->list[k].name;

    for (PetscInt v = 0; v < scope->nvariables; v++)
      if (FormulaIsSpelled(scope->names[v], name, strlen(name)))
        return Fail(failure,
                    "%s is a variable of this formula, and also in -parameters; give the parameter another name", name);
  }
  return true;
}

PetscErrorCode ExpressionCreateInScope(MPI_Comm comm, const char option[], const char text[], const Scope *scope,
                                       Expression *e)
{
  Setting            setting = {.scope = scope};
  const FormulaNames names   = {.nvariables          = (int)scope->nvariables,
                                .variables           = scope->names,
                                .nparameters         = scope->parameters ? scope->parameters->count : 0,
                                .parameters          = scope->parameters ? scope->parameters->list : NULL,
                                .integrand_variables = scope->integrals ? scope->integrals->names : NULL,
                                .add_integral        = AddIntegral,
                                .ctx                 = &setting,
                                .hides_e             = scope->parameters && scope->parameters->hides_e};
  int                target  = (int)EvaluatorBestTarget();
  Formula            formula = {0};
  Failure            failure = {"out of memory"};
  fenv_t             environment;
  PetscErrorCode     code;

  PetscFunctionBeginUser;
  *e = NULL;
  /* The vector forms of exp() and the like round differently, so all ranks use the same. */
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &target, 1, MPI_INT, MPI_MIN, comm));
  setting.target = (EvaluatorTarget)target;
  for (PetscInt v = scope->nvariables - scope->nscalars; v < FORMULA_MAX_VARIABLES; v++)
    VariableSetAdd(&setting.scalars, (int)v);
  (void)feholdexcept(&environment);
  if (ParametersAreDistinct(scope, &failure) && FormulaParseTyped(text, &names, &formula, &failure))
    *e = Create(&formula, &setting);
  (void)fesetenv(&environment);
  FormulaDestroy(&formula);
  code = AgreeOnInput(comm, *e, option, TextExcerpt(text).text, &failure);
  if (code) PetscCall(ExpressionDestroy(e));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpressionCreate(MPI_Comm comm, const char option[], const char text[], PetscInt nvariables,
                                const char *const names[], Expression *e)
{
  const Scope scope = {.nvariables = nvariables, .names = names};

  PetscFunctionBeginUser;
  PetscCall(ExpressionCreateInScope(comm, option, text, &scope, e));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpressionRefold(Expression e, const Parameters *parameters)
{
  PetscFunctionBeginUser;
  PetscCheck(Fold(e, parameters), PETSC_COMM_SELF, PETSC_ERR_MEM, "for a formula");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpressionDestroy(Expression *e)
{
  PetscFunctionBeginUser;
  Destroy(*e);
  *e = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IntegralsDestroy(Integrals *integrals)
{
  PetscFunctionBeginUser;
  while (integrals->count) PetscCall(ExpressionDestroy(&integrals->integrand[--integrals->count]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpressionEvaluate(Expression e, PetscInt n, const PetscReal *const variables[], PetscReal result[])
{
  PetscFunctionBeginHot;
  if (n > 0) EvaluatorRun(&e->evaluator, (size_t)n, variables, result);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpressionUses(Expression e, PetscInt variable, PetscBool *uses)
{
  PetscFunctionBeginUser;
  *uses = VariableSetHas(FormulaRoot(&e->formula)->uses, (int)variable) ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpressionIsConstant(Expression e, PetscBool *constant, PetscReal *value)
{
  PetscFunctionBeginUser;
  *constant = FormulaRoot(&e->formula)->op == OP_CONSTANT ? PETSC_TRUE : PETSC_FALSE;
  if (*constant && value) *value = FormulaRoot(&e->formula)->value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpressionIsAffine(Expression e, PetscInt count, const PetscInt variables[], PetscBool *affine)
{
  VariableSet set = {0};
  bool        is;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < count; k++) VariableSetAdd(&set, (int)variables[k]);
  PetscCheck(FormulaIsAffine(&e->formula, set, &is), PETSC_COMM_SELF, PETSC_ERR_MEM, "for a formula");
  *affine = is ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpressionGetPolynomial(Expression e, PetscInt max_degree, PetscInt *degree, PetscReal coefficients[])
{
  double expansion[FORMULA_MAX_DEGREE + 1];

  PetscFunctionBeginUser;
  *degree = FormulaExpand(&e->formula, expansion);
  if (*degree > max_degree) *degree = -1;
  PetscCall(PetscArraycpy(coefficients, expansion, *degree + 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpressionCallsLibm(Expression e, PetscBool *calls)
{
  const Passes *passes = &e->evaluator.passes;

  PetscFunctionBeginUser;
  *calls = PETSC_FALSE;
  for (const Pass *pass = passes->passes; pass < passes->passes + passes->count; pass++)
    if ((pass->op > OP_SQRT && pass->op < OP_ADD) || (pass->op >= OP_MOD && pass->op <= OP_ATAN2)) *calls = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpressionAdopt(bool ok, Formula *formula, VariableSet scalars, EvaluatorTarget target,
                               Expression *result)
{
  const Expression e = ok ? malloc(sizeof(*e)) : NULL;

  PetscFunctionBeginUser;
  if (e) *e = (struct _n_Expression){.formula = *formula, .scalars = scalars, .target = target};
  else FormulaDestroy(formula);
  *formula = (Formula){0};
  *result  = e && Compile(e) ? e : NULL;
  if (!*result) Destroy(e);
  PetscCheck(*result, PETSC_COMM_SELF, PETSC_ERR_MEM, "for a formula");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Derive(Expression e, bool ok, Formula *formula, Expression *result)
{
  return ExpressionAdopt(ok, formula, e->scalars, e->target, result);
}

PetscErrorCode ExpressionWithoutScalars(Expression e, Expression *result)
{
  Formula    copy;
  const bool ok = FormulaBegin(&copy) && FormulaFinish(&copy, FormulaInclude(&copy, &e->formula));

  return ExpressionAdopt(ok, &copy, (VariableSet){0}, e->target, result);
}

PetscErrorCode ExpressionNextPart(Expression e, PetscInt first, PetscInt last, int *cursor, Expression *part)
{
  VariableSet set = {0};
  Formula     formula;

  *part = NULL;
  for (PetscInt v = first; v <= last; v++) VariableSetAdd(&set, (int)v);
  *cursor = FormulaFindPart(&e->formula, set, *cursor) + 1;
  return *cursor ? ExpressionAdopt(FormulaExtract(&e->formula, *cursor - 1, &formula), &formula, (VariableSet){0},
                                   e->target, part)
                 : PETSC_SUCCESS;
}

PetscErrorCode ExpressionDifferentiate(Expression e, PetscInt variable, Expression *derivative)
{
  Formula formula;
  fenv_t  environment;
  bool    ok;

  PetscFunctionBeginUser;
  (void)feholdexcept(&environment);
  ok = FormulaDifferentiate(&e->formula, (int)variable, &formula);
  (void)fesetenv(&environment);
  PetscCall(Derive(e, ok, &formula, derivative));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpressionSubstitute(Expression e, PetscInt variable, PetscReal value, Expression *result)
{
  Formula formula;

  PetscFunctionBeginUser;
  PetscCall(Derive(e, FormulaSubstitute(&e->formula, (int)variable, value, &formula), &formula, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpressionAddProduct(Expression s, Expression b, PetscInt variable, Expression *result)
{
  Formula formula;
  bool    ok;

  PetscFunctionBeginUser;
  PetscCheck(s || b, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "both terms are NULL");
  ok = FormulaAddProduct(s ? &s->formula : NULL, b ? &b->formula : NULL, (int)variable, &formula);
  PetscCall(Derive(s ? s : b, ok, &formula, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpressionSplit(Expression e, PetscInt variable, Expression *f, Expression *g)
{
  Formula own, rest;
  bool    splits = false, ok;

  PetscFunctionBeginUser;
  ok = FormulaSplit(&e->formula, (int)variable, &splits, &own, &rest);
  *f = *g = NULL;
  if (splits || !ok) {
    PetscCall(Derive(e, ok, &own, f));
    PetscCall(Derive(e, ok, &rest, g));
  }
  FormulaDestroy(&own);
  FormulaDestroy(&rest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

    if ((node->op == OP_MOD || OperationIsStep(node->op)) && branch.lo < branch.hi) return PETSC_TRUE;
  }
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
