#include "cli/expression.h"
#include "compat.h"
#include "text/agree.h"
#include "formula/evaluator.h"

struct _n_Expression {
  Evaluator *evaluator;
};

PetscErrorCode ExpressionCreate(MPI_Comm comm, const char option[], const char text[], PetscInt nvariables,
                                const char *const names[], Expression *e)
{
  int            target = (int)EvaluatorBestTarget();
  Evaluator     *evaluator;
  Failure        failure;
  PetscErrorCode code;

  PetscFunctionBeginUser;
  *e = NULL;
  /* The vector forms of exp() and the like round differently, so all ranks use the same. */
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &target, 1, MPI_INT, MPI_MIN, comm));
  evaluator = EvaluatorCreate(text, (int)nvariables, names, (EvaluatorTarget)target, &failure);
  code      = AgreeOnInput(comm, evaluator, option, TextExcerpt(text).text, &failure);
  if (!code) code = PetscNew(e);
  if (code) EvaluatorDestroy(evaluator);
  PetscCall(code);
  (*e)->evaluator = evaluator;
  PetscCall(PetscInfo(NULL, "%s is evaluated %s\n", option, evaluator->run ? "by vector code" : "point by point"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpressionDestroy(Expression *e)
{
  PetscFunctionBeginUser;
  if (*e) EvaluatorDestroy((*e)->evaluator);
  PetscCall(PetscFree(*e));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpressionEvaluate(Expression e, PetscInt n, const PetscReal *const variables[], PetscReal result[])
{
  PetscFunctionBeginHot;
  if (n > 0) EvaluatorRun(e->evaluator, (size_t)n, variables, result);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpressionUses(Expression e, PetscInt variable, PetscBool *uses)
{
  PetscFunctionBeginUser;
  *uses = FormulaUses(&e->evaluator->formula, (int)variable) ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpressionGetPolynomial(Expression e, PetscInt max_degree, PetscInt *degree, PetscReal coefficients[])
{
  double expansion[FORMULA_MAX_DEGREE + 1];

  PetscFunctionBeginUser;
  *degree = e->evaluator->disagrees ? -1 : FormulaExpand(&e->evaluator->formula, expansion);
  if (*degree > max_degree) *degree = -1;
  PetscCall(PetscArraycpy(coefficients, expansion, *degree + 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpressionIsVectorized(Expression e, PetscBool *vectorized)
{
  PetscFunctionBeginUser;
  *vectorized = e->evaluator->run ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
