#include "vectors.h"
#include "observe.h"
#include "sweep.h"

static PetscErrorCode Load(Operator *op, Vec X)
{
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X, &size));
  PetscCheck(size == op->grid->owned * op->grid->nodes * op->equation->fields, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
             "The vector is not laid out as the solution: get it by VecDuplicate() from LyapBalanceGetSolution()");
  PetscCall(ArrayFromVec(&op->tiles, op->equation->fields, X, &op->work[0], NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorApply(Operator *op, PetscReal t, Vec X, int parts, Vec F, SweepResult *result)
{
  PetscFunctionBegin;
  PetscCall(Load(op, X));
  PetscCall(OperatorEvaluate(op, t, &op->work[0], parts, &op->work[1], NULL, NULL, result));
  PetscCall(ArrayToVec(&op->tiles, op->equation->fields, &op->work[1], F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorObserveVec(Operator *op, PetscReal t, Vec X, PetscReal outlet[], int side[],
                                  PetscReal integral[])
{
  PetscFunctionBegin;
  PetscCall(Load(op, X));
  PetscCall(OperatorObserve(op, t, &op->work[0], outlet, side, integral));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorLimitVec(Operator *op, Vec X, Turnover amount[])
{
  PetscFunctionBegin;
  if (!EquationHasBounds(op->equation)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Load(op, X));
  for (PetscInt k = 0; k < op->tiles.count; k++) OperatorLimitTile(op, &op->tiles.tile[k], &op->work[0], amount);
  PetscCall(ArrayToVec(&op->tiles, op->equation->fields, &op->work[0], X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorSurveyVec(Operator *op, PetscReal t, Vec X, PetscReal courant, const PetscReal scale[],
                                 StateSurvey *survey)
{
  PetscFunctionBegin;
  PetscCall(Load(op, X));
  PetscCall(OperatorSurvey(op, t, &op->work[0], &op->work[1], courant, scale, survey));
  PetscFunctionReturn(PETSC_SUCCESS);
}
