#include "model/compiled.h"
#include "model/expression.h"
#include "compat.h"
#include "formula/algebra.h"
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

PetscErrorCode ExpressionChooseTarget(MPI_Comm comm, EvaluatorTarget *target)
{
  int widest = (int)EvaluatorBestTarget();

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &widest, 1, MPI_INT, MPI_MIN, comm));
  *target = (EvaluatorTarget)widest;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpressionCreateInScope(MPI_Comm comm, const char option[], const char text[], const Scope *scope,
                                       Expression *e)
{
  Setting        setting = {.scope = scope};
  FormulaNames   names   = ParametersGetNames(scope->parameters);
  Formula        formula = {0};
  Failure        failure = {"out of memory"};
  fenv_t         environment;
  PetscErrorCode code;

  PetscFunctionBeginUser;
  *e                        = NULL;
  names.nvariables          = (int)scope->nvariables;
  names.variables           = scope->names;
  names.integrand_variables = scope->integrals ? scope->integrals->names : NULL;
  names.add_integral        = AddIntegral;
  names.ctx                 = &setting;
  PetscCall(ExpressionChooseTarget(comm, &setting.target));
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
    if (OperationCallsLibm(pass->op)) *calls = PETSC_TRUE;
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
