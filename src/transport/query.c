/* What a host may ask of the object: the pieces of the equation, and figures of the solution. */
#include "transportimpl.h"

PetscErrorCode LyapTransportComputeRHS(LyapTransport tr, PetscReal t, Vec X, Vec F)
{
  PetscFunctionBegin;
  PetscCall(LyapTransportSetUp(tr));
  PetscCall(LyapComputeRHS(tr, LyapEvaluateCurve(tr, tr->inflow, t), X, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportCreateJacobian(LyapTransport tr, Mat *J)
{
  PetscFunctionBegin;
  PetscCall(LyapSetUpGrid(tr, NULL));
  PetscCall(LyapCreateJacobian(tr, J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportComputeJacobian(LyapTransport tr, Vec X, Mat J)
{
  PetscFunctionBegin;
  PetscCall(LyapTransportSetUp(tr));
  PetscCall(LyapCheckLayout(tr, X, "state"));
  PetscCall(LyapAssembleJacobian(tr, X, 0, 1, J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportComputeLyapunov(LyapTransport tr, PetscReal t, Vec X, PetscReal *V, PetscReal *LfV)
{
  PetscFunctionBegin;
  PetscCall(LyapTransportSetUp(tr));
  PetscCall(LyapComputeLyapunov(tr, t, X, V, LfV));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportGetLyapunov(LyapTransport tr, PetscReal *V)
{
  PetscFunctionBegin;
  PetscCall(LyapTransportSetUp(tr));
  PetscCall(LyapTransportComputeLyapunov(tr, 0, tr->X, V, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportGetMass(LyapTransport tr, PetscReal *mass)
{
  Vec X;

  PetscFunctionBegin;
  PetscCall(LyapTransportGetSolution(tr, &X));
  PetscCall(VecSum(X, mass));
  *mass *= tr->length / (PetscReal)tr->n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportGetOutflow(LyapTransport tr, PetscReal *outflow)
{
  const PetscScalar *x;
  Vec                X;

  PetscFunctionBegin;
  PetscCall(LyapTransportGetSolution(tr, &X));
  PetscCall(VecGetArrayRead(X, &x));
  *outflow = tr->local ? x[tr->local - 1] : 0;
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCallMPI(MPI_Bcast(outflow, 1, MPIU_REAL, (PetscMPIInt)PetscMin(tr->n, tr->size) - 1, LyapComm(tr)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportGetInfo(LyapTransport tr, LyapTransportInfo *info)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  PetscCall(LyapTransportSetUp(tr));
  *info = (LyapTransportInfo){tr->n,         tr->length,   tr->min_speed,
                              tr->max_speed, tr->K,        tr->sigma,
                              tr->max_dt,    tr->lag,      LyapTargetName(tr->target),
                              tr->block,     tr->messages, tr->reductions};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportGetGuarantees(LyapTransport tr, PetscReal *low, PetscReal *high, PetscReal *covered)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  PetscCall(LyapTransportSetUp(tr));
  if (low) *low = tr->survey.reachable.low;
  if (high) *high = tr->survey.reachable.high;
  if (covered) *covered = tr->covered;
  PetscFunctionReturn(PETSC_SUCCESS);
}
