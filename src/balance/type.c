/* The TS type balance, through which TSSolve() and TSStep() take the steps of LyapBalanceAdvance(). */
#include "time/breaks.h"
#include "compose.h"
#include "setup.h"

/* What TSRollBack() returns to. */
typedef struct {
  Vec     X;
  Account account[LYAP_MAX_FIELDS];
} RollBackState;

static PetscErrorCode GetBalance(TS ts, LyapBalance *b)
{
  PetscFunctionBegin;
  PetscCall(LyapQueryData((PetscObject)ts, "LyapBalance", (void **)b));
  PetscCheck(*b, PetscObjectComm((PetscObject)ts), PETSC_ERR_ARG_WRONG,
             "The TS type balance serves only the TS of a LyapBalance that still exists");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSStep_Balance(TS ts)
{
  RollBackState  *before = LyapTSData(ts);
  PetscReal       target = LyapTSExactFinalTime(ts) == TS_EXACTFINALTIME_STEPOVER ? INFINITY : LyapTSMaxTime(ts);
  LyapBalance     b;
  LyapBalanceStep record;
  PetscBool       jump;

  PetscFunctionBegin;
  PetscCall(GetBalance(ts, &b));
  PetscCheck(LyapTSSolution(ts) == b->X, BalanceComm(b), PETSC_ERR_ARG_WRONG,
             "The TS type balance advances only the vector of LyapBalanceGetSolution()");
  if (LyapTSEvent(ts) && b->stepper && LyapTSTimeStep(ts) != b->stepper->left_dt)
    target = PetscMin(target, LyapTSTime(ts) + LyapTSTimeStep(ts));
  if (LyapTSKeptTimes(ts)) target = PetscMin(target, LyapTSNextKeptTime(ts));
  if (!(target > LyapTSTime(ts))) target = INFINITY;
  PetscCall(BalanceBegin(b, target));
  PetscCheck(b->stepper, BalanceComm(b), PETSC_ERR_ORDER,
             "This stiff model gets another TS type: call LyapBalanceSetUp() before TSSolve() or TSStep()");
  PetscCall(BalanceReview(b));
  if (!b->stepper) { /* the run has just changed to an implicit type */
    PetscUseTypeMethod(ts, step);
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  if (!before->X) PetscCall(VecDuplicate(b->X, &before->X));
  PetscCall(VecCopy(b->X, before->X));
  PetscCall(PetscArraycpy(before->account, b->run.account, b->equation.fields));
  PetscCall(BreakBefore(&b->run, LyapTSTime(ts), &target, &jump));
  PetscCall(StepperStep(b->stepper, target, jump, &record));
  if (LyapTSKeptTimes(ts)) LyapKeptSetTolerance(LyapTSKeptTimes(ts), record.dt);
  PetscCall(StepperStore(b->stepper));
  if (b->recorder) PetscCall(b->recorder(&record, b->recorder_ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSRollBack_Balance(TS ts)
{
  const RollBackState *before = LyapTSData(ts);
  LyapBalance          b;

  PetscFunctionBegin;
  PetscCall(GetBalance(ts, &b));
  PetscCheck(before->X, BalanceComm(b), PETSC_ERR_ORDER, "Only a step by TSSolve() or TSStep() can be rolled back");
  PetscCall(VecCopy(before->X, b->X));
  PetscCall(PetscArraycpy(b->run.account, before->account, b->equation.fields));
  b->run.next_break = -INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSAdjointStep_Balance(TS ts)
{
  SETERRQ(PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP, NO_ADJOINT_MESSAGE, TSBALANCE);
}

static PetscErrorCode TSReset_Balance(TS ts)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&((RollBackState *)LyapTSData(ts))->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSDestroy_Balance(TS ts)
{
  PetscFunctionBegin;
  PetscCall(TSReset_Balance(ts));
  PetscCall(PetscObjectComposeFunction((PetscObject)ts, "LyapTSTestsItself_C", NULL));
  PetscCall(PetscFree(LyapTSData(ts)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSCreate_Balance(TS ts)
{
  RollBackState *before;

  PetscFunctionBegin;
  PetscCall(PetscNew(&before));
  LyapTSData(ts)            = before;
  LyapTSOp(ts, step)        = TSStep_Balance;
  LyapTSOp(ts, rollback)    = TSRollBack_Balance;
  LyapTSOp(ts, adjointstep) = TSAdjointStep_Balance;
  LyapTSOp(ts, reset)       = TSReset_Balance;
  LyapTSOp(ts, destroy)     = TSDestroy_Balance;
  PetscCall(PetscObjectComposeFunction((PetscObject)ts, "LyapTSTestsItself_C", TSStep_Balance));
  PetscFunctionReturn(PETSC_SUCCESS);
}
