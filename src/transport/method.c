/* V and L_f V under PETSc's methods. The rule wants them at both ends of each try, and the record at the start of each
   step. They are found once, for the candidate, and serve again when it has become the state. That holds within an
   advance in which no hook can change the state unseen. */
#include "transportimpl.h"

PetscErrorCode LyapMethodValue(LyapTransport tr, PetscReal t, Vec X, PetscReal *V)
{
  LyapStateSums *end = &tr->candidate;

  PetscFunctionBegin;
  if (tr->start.known && t == tr->start.t) *V = tr->start.V;
  else if (tr->advancing && !tr->hooked && t > tr->start.t && t != end->t) {
    PetscCall(LyapMeasureState(tr, t, X, end));
    *V = end->V;
  } else {
    if (t == end->t) end->known = PETSC_FALSE; /* the rule is probing near the candidate */
    PetscCall(LyapComputeLyapunov(tr, t, X, V, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rule asks for V and then for L_f V at the start. Later calls for that time may concern other states. */
PetscErrorCode LyapMethodDerivative(LyapTransport tr, PetscReal t, Vec X, PetscReal *LfV)
{
  PetscFunctionBegin;
  if (tr->start.known && t == tr->start.t) *LfV = tr->start.LfV;
  else PetscCall(LyapComputeLyapunov(tr, t, X, NULL, LfV));
  tr->start.known = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds V and L_f V of the solution, from which the next step will start, and checks them. */
PetscErrorCode LyapMeasureStepStart(LyapTransport tr)
{
  const TS       ts    = tr->ts;
  LyapStateSums *start = &tr->start;

  PetscFunctionBegin;
  if (tr->candidate.known && tr->candidate.t == LyapTSTime(ts)) *start = tr->candidate;
  else PetscCall(LyapMeasureState(tr, LyapTSTime(ts), LyapTSSolution(ts), start));
  start->known     = !tr->hooked;
  tr->candidate    = (LyapStateSums){.t = -INFINITY};
  tr->outcome.step = (LyapTransportStep){.t = start->t, .V = start->V, .LfV = start->LfV};
  PetscCall(LyapCheckStart(tr, LyapTSSolution(ts), &tr->outcome.step, start->over));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapRecordMethodStep(LyapTransport tr)
{
  LyapTransportStep *step = &tr->outcome.step;

  PetscFunctionBegin;
  step->dt     = LyapTSTime(tr->ts) - step->t;
  step->supply = LyapSupplyOver(tr, step->t, step->dt);
  PetscCall(LyapRecord(tr, PETSC_FALSE, step));
  PetscCall(LyapMeasureStepStart(tr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Some methods carry slopes or states into the next step, and with them a share of the last step's inflow. Where the
   inflow changes from step to step, that would add or lose mass. */
PetscErrorCode LyapRestartAtBreaks(LyapTransport tr)
{
  const TS ts = tr->ts;

  PetscFunctionBegin;
  if (LyapMethodIs(tr->method, LYAP_KEEPS_FORCING) && LyapTSSteps(ts) &&
      (LyapStepTakesMean(tr, LyapTSPrevTime(ts), LyapTSTime(ts) - LyapTSPrevTime(ts)) ||
       LyapStepTakesMean(tr, LyapTSTime(ts), LyapTSTimeStep(ts))))
    PetscCall(TSRestartStep(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
