#include "vectors.h"
#include "operator/operator.h"

static PetscErrorCode Load(LyapBalance b, Vec X)
{
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X, &size));
  PetscCheck(size == b->grid.owned * b->grid.nodes * b->equation.fields, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
             "The vector is not laid out as the solution: get it by VecDuplicate() from LyapBalanceGetSolution()");
  PetscCall(ArrayFromVec(&b->op->tiles, b->equation.fields, X, &b->op->work[0], NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalanceApply(LyapBalance b, PetscReal t, Vec X, int parts, Vec F, Turnover rate[])
{
  const Operator *op = b->op;

  PetscFunctionBegin;
  PetscCall(Load(b, X));
  PetscCall(OperatorEvaluate(b, t, &op->work[0], parts, &op->work[1], NULL, NULL));
  PetscCall(ArrayToVec(&op->tiles, b->equation.fields, &op->work[1], F));
  if (rate) PetscCall(PetscArraycpy(rate, op->rate[0], b->equation.fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalanceObserve(LyapBalance b, PetscReal t, Vec X, PetscReal outlet[], int side[], PetscReal integral[])
{
  PetscFunctionBegin;
  PetscCall(Load(b, X));
  PetscCall(OperatorObserve(b, t, &b->op->work[0], outlet, side, integral));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalanceLimit(LyapBalance b, Vec X, Turnover amount[])
{
  const Operator *op = b->op;

  PetscFunctionBegin;
  if (!EquationHasBounds(&b->equation)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Load(b, X));
  for (PetscInt k = 0; k < op->tiles.count; k++) OperatorLimitTile(b, &op->tiles.tile[k], &op->work[0], amount);
  PetscCall(ArrayToVec(&op->tiles, b->equation.fields, &op->work[0], X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalanceSurvey(LyapBalance b, PetscReal t, Vec X, PetscReal elapsed, Resolution resolution[])
{
  Resolution found[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  PetscCall(Load(b, X));
  PetscCall(OperatorSurvey(b, t, &b->op->work[0], &b->op->work[1], found));
  OperatorAccountDamping(b, elapsed, found);
  if (resolution) PetscCall(PetscArraycpy(resolution, found, b->equation.fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}
