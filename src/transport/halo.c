/* Communication: halos of any depth, which may span many ranks, and the reduction. */
#include "transportimpl.h"

PetscErrorCode LyapHaloCreate(LyapTransport tr, PetscInt room, LyapHalo *halo)
{
  PetscFunctionBegin;
  *halo = (LyapHalo){.room = room};
  PetscCall(PetscCalloc3(room, &halo->values, room, &halo->sent, 2 * PetscMin(room, tr->size), &halo->requests));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapHaloDestroy(LyapHalo *halo)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(halo->values, halo->sent, halo->requests));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x is this rank's part of the vector, and is not needed after the call. Ranks with no cells come last, and rest. */
PetscErrorCode LyapHaloBegin(LyapTransport tr, const PetscReal x[], PetscInt depth, LyapHalo *halo)
{
  const PetscInt  end = tr->first + tr->local, kept = PetscMin(depth, tr->local);
  const PetscInt *ranges;

  PetscFunctionBegin;
  halo->depth    = depth;
  halo->reusable = PETSC_FALSE;
  if (!tr->local || tr->size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(LYAP_Exchange, tr, 0, 0, 0));
  PetscCall(VecGetOwnershipRanges(tr->X, &ranges));
  for (PetscMPIInt r = tr->rank - 1; r >= 0 && ranges[r + 1] > tr->first - depth; r--) {
    const PetscInt from = PetscMax(ranges[r], tr->first - depth);

    PetscCallMPI(MPI_Irecv(halo->values + halo->room - (tr->first - from), (PetscMPIInt)(ranges[r + 1] - from),
                           MPIU_REAL, r, tr->tag, LyapComm(tr), &halo->requests[halo->pending++]));
  }
  PetscCall(PetscArraycpy(halo->sent, x + tr->local - kept, kept));
  for (PetscMPIInt r = tr->rank + 1; r < tr->size && ranges[r] < tr->n && ranges[r] - depth < end; r++) {
    const PetscInt count = end - PetscMax(tr->first, ranges[r] - depth);

    PetscCallMPI(MPI_Isend(halo->sent + kept - count, (PetscMPIInt)count, MPIU_REAL, r, tr->tag, LyapComm(tr),
                           &halo->requests[halo->pending++]));
    tr->messages++;
  }
  PetscCall(PetscLogEventEnd(LYAP_Exchange, tr, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapHaloEnd(LyapHalo *halo)
{
  PetscFunctionBegin;
  if (halo->pending) PetscCallMPI(MPI_Waitall(halo->pending, halo->requests, MPI_STATUSES_IGNORE));
  halo->pending = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapHaloExchange(LyapTransport tr, Vec X, PetscInt depth, LyapHalo *halo)
{
  const PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(LyapHaloBegin(tr, x, depth, halo));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(LyapHaloEnd(halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Exchanges unless the halo of the last block will do. The host may since have changed X, perhaps on one rank only,
   and all ranks must still decide alike. So a rank whose cells are no longer what it sent adds 1 to *outdated, which
   the caller sums over the ranks before it trusts its results. */
PetscErrorCode LyapHaloReuse(LyapTransport tr, Vec X, PetscInt depth, LyapHalo *halo, PetscReal *outdated)
{
  const PetscInt     kept = PetscMin(halo->depth, tr->local);
  const PetscScalar *x;
  PetscBool          same = PETSC_TRUE;

  PetscFunctionBegin;
  if (!halo->reusable || halo->depth < depth) {
    PetscCall(LyapHaloExchange(tr, X, depth, halo));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetArrayRead(X, &x));
  if (kept && tr->size > 1) PetscCall(PetscArraycmp(halo->sent, x + tr->local - kept, kept, &same));
  PetscCall(VecRestoreArrayRead(X, &x));
  *outdated += !same;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sums n values over the ranks. sums[n] carries a callback's failure on any rank to all of them. */
PetscErrorCode LyapSum(LyapTransport tr, PetscReal sums[], PetscInt n)
{
  PetscFunctionBegin;
  sums[n]     = tr->failure != PETSC_SUCCESS;
  tr->failure = PETSC_SUCCESS;
  if (tr->size > 1) {
    PetscCall(PetscLogEventBegin(LYAP_Reduce, tr, 0, 0, 0));
    PetscCall(LyapReductionSum(tr->reduction, sums, n + 1));
    PetscCall(PetscLogEventEnd(LYAP_Reduce, tr, 0, 0, 0));
    tr->reductions++;
  }
  PetscCheck(sums[n] == 0, LyapComm(tr), PETSC_ERR_USER,
             "A callback for b, the speed, the inflow or the profile failed on %d rank(s)", (int)sums[n]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
