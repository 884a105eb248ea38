/* Edits of the state by the host, between steps. Methods carry slopes and history, which an edit makes wrong.

   PETSc's state counter misses a write through a pointer that the host has kept, so a checksum is compared too. Both
   are facts of one rank, and a restart changes the collective calls of a method, so the ranks must agree. That takes
   a reduction. Beside an implicit solve it costs nothing; an explicit method tries its step regardless, the ranks agree
   in the reduction of the adaptor's test, and after an edit the try is repeated. */
#include "parts.h"

typedef uint64_t ChecksumLanes __attribute__((vector_size(16)));

typedef struct {
  ChecksumLanes sum, sum_of_sums;
} Fletcher;

static inline void AddPair(Fletcher *f, const PetscScalar x[2])
{
  ChecksumLanes bits;

  memcpy(&bits, x, sizeof(bits));
  f->sum += bits ^ (bits >> 32); /* or the signs would cancel in pairs */
  f->sum_of_sums += f->sum;
}

/* Fletcher's sums over the bits of this rank's entries, four side by side. */
static PetscErrorCode Checksum(Vec X, uint64_t *checksum)
{
  const PetscScalar *x;
  PetscScalar        rest[4] = {0};
  Fletcher           low = {{0}, {0}}, high = low;
  PetscInt           n, i;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArrayRead(X, &x));
  for (i = 0; i + 4 <= n; i += 4) {
    AddPair(&low, x + i);
    AddPair(&high, x + i + 2);
  }
  for (int k = 0; i + k < n; k++) rest[k] = x[i + k];
  AddPair(&low, rest);
  AddPair(&high, rest + 2);
  PetscCall(VecRestoreArrayRead(X, &x));

  const ChecksumLanes parts[] = {low.sum, low.sum_of_sums, high.sum, high.sum_of_sums};

  *checksum = 0;
  for (int k = 0; k < 8; k++) *checksum = *checksum * UINT64_C(0x9e3779b97f4a7c15) + parts[k / 2][k % 2];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapAdaptorSum(TSAdapt adapt, PetscReal sums[], int n)
{
  LyapAdaptor *a = LyapAdaptData(adapt);
  PetscReal    all[LYAP_MOST_SUMS + 1];

  PetscFunctionBegin;
  for (int k = 0; k < n; k++) all[k] = sums[k];
  all[n] = a->edits.changed_here;
  PetscCall(MPIU_Allreduce(MPI_IN_PLACE, all, n + 1, MPIU_REAL, MPIU_SUM, LyapComm(adapt)));
  for (int k = 0; k < n; k++) sums[k] = all[k];
  if (a->edits.pending) a->edits.changed = a->edits.late = all[n] > 0;
  a->edits.pending = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a step. */
PetscErrorCode LyapRememberState(LyapAdaptor *a, TS ts, const LyapMethod *method)
{
  PetscBool matters = PETSC_FALSE;

  PetscFunctionBegin;
  a->edits = (LyapEdits){.changed = a->edits.changed};
  if (!a->type->keeps_host_steps) PetscCall(LyapHasHistory(ts, method, &matters));
  if (!matters) PetscFunctionReturn(PETSC_SUCCESS);
  a->edits.id = LyapObjectId(LyapTSSolution(ts));
  PetscCall(PetscObjectStateGet((PetscObject)LyapTSSolution(ts), &a->edits.state));
  PetscCall(Checksum(LyapTSSolution(ts), &a->edits.checksum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before a step. */
PetscErrorCode LyapNoticeEdit(LyapAdaptor *a, TS ts, const LyapMethod *method)
{
  LyapEdits *e = &a->edits;
  /* A host that edited the last step may edit each, and an event may keep the adaptor from being asked. */
  const PetscBool may_repeat = method->family == LYAP_METHOD_RK && !e->changed && !LyapTSEvent(ts) &&
                               !LyapTSRolledBack(ts) && !LyapTSRestarts(ts);

  PetscObjectState state;
  PetscMPIInt      ranks, anywhere;
  PetscBool        same     = PETSC_FALSE;
  uint64_t         checksum = 0;

  PetscFunctionBegin;
  e->changed = e->pending = e->late = PETSC_FALSE;
  PetscCall(PetscObjectStateGet((PetscObject)LyapTSSolution(ts), &state));
  /* PETSc caches norms by that counter. After an edit they would be stale, or valid on some ranks only. */
  if (method->family != LYAP_METHOD_COMPOSED) PetscCall(PetscObjectStateIncrease((PetscObject)LyapTSSolution(ts)));
  if (!e->id) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Checksum(LyapTSSolution(ts), &checksum));
  e->changed_here = e->id != LyapObjectId(LyapTSSolution(ts)) || e->state != state || e->checksum != checksum;
  PetscCallMPI(MPI_Comm_size(LyapComm(ts), &ranks));
  e->pending = ranks > 1 && may_repeat;
  if (e->pending) PetscFunctionReturn(PETSC_SUCCESS);
  anywhere = e->changed_here;
  if (ranks > 1) PetscCall(MPIU_Allreduce(MPI_IN_PLACE, &anywhere, 1, MPI_INT, MPI_LOR, LyapComm(ts)));
  e->changed = anywhere != 0;

  if (!e->changed) PetscFunctionReturn(PETSC_SUCCESS);
  if (LyapTSRolledBack(ts) && method->undo != LYAP_UNDO_OWN_STATE) {
    if (method->undo != LYAP_UNDO_COPY) PetscFunctionReturn(PETSC_SUCCESS);
    if (a->old) PetscCall(VecEqual(a->old, LyapTSSolution(ts), &same));
  }
  if (!same) PetscCall(LyapRestartMethod(a, ts, method));
  PetscFunctionReturn(PETSC_SUCCESS);
}
