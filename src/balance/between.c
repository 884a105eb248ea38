/* An explicit method gets Hermite's cubic through the states and their rates at both ends. In a stiff model those rates
   magnify the error of the states, so an implicit method uses its own interpolant where it has one. */
#include "between.h"
#include "balanceimpl.h"
#include "time/breaks.h"
#include "time/methods/methodsimpl.h"

/* Of x0, f0, x1 and f1, at that share of a step h. */
static void HermiteWeights(PetscReal s, PetscReal h, PetscReal w[4])
{
  w[0] = (1 - s) * (1 - s) * (1 + 2 * s);
  w[1] = h * s * (1 - s) * (1 - s);
  w[2] = s * s * (3 - 2 * s);
  w[3] = h * s * s * (s - 1);
}

/* The step has left its start in the operator's work arrays. */
static PetscErrorCode FromTiles(const Stepper *s, const PetscReal w[4], Vec Y)
{
  const Operator *op     = s->run->op;
  const PetscInt  fields = s->run->equation->fields;

  PetscFunctionBegin;
  for (int64_t i = 0; i < fields * s->X.field_size; i++)
    s->spare.data[i] =
        s->X.data[i] + w[0] * (op->work[0].data[i] - s->X.data[i]) + w[1] * op->work[1].data[i] + w[3] * s->G.data[i];
  PetscCall(ArrayToVec(&op->tiles, fields, &s->spare, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromVecs(LyapBalance b, PetscReal t, PetscReal end, const PetscReal w[4], Vec Y)
{
  Vec F;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(Y, &F));
  PetscCall(OperatorApply(b->run.op, t + 2 * BreakWidth(t), b->methods->old, PART_ALL, Y, NULL));
  PetscCall(OperatorApply(b->run.op, end - 2 * BreakWidth(end), b->X, PART_ALL, F, NULL));
  PetscCall(VecAXPBYPCZ(Y, w[0], w[2], w[1], b->methods->old, b->X));
  PetscCall(VecAXPY(Y, w[3], F));
  PetscCall(VecDestroy(&F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalanceInterpolate(LyapBalance b, PetscReal t, PetscReal when, Vec Y)
{
  const PetscReal end   = LyapTSTime(b->ts);
  PetscErrorCode  lacks = PETSC_ERR_SUP;
  PetscReal       w[4];

  PetscFunctionBegin;
  HermiteWeights((when - t) / (end - t), end - t, w);
  if (b->stepper) PetscFunctionReturn(FromTiles(b->stepper, w, Y));
  if (when == end) PetscFunctionReturn(VecCopy(b->X, Y));
  if (b->methods->implicit) {
    PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
    lacks = TSInterpolate(b->ts, when, Y);
    PetscCall(PetscPopErrorHandler());
  }
  if (lacks) PetscCall(FromVecs(b, t, end, w, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
