/* Evens out the work of a block when much of the field is zero.

   The kernel skips zeros, so the ranks that own a pulse would work while the others wait. For one block, the cells
   that are not zero, or may become so, are dealt out in equal shares, and the results go back to their owners. */
#include "transportimpl.h"

#define SHORTEST_BLOCK   64 /* fewer steps do not pay for moving the cells */
#define STEEPEST_WEIGHTS 20 /* K L/c; with steeper weights, those of another rank could make a sum underflow */
#define IDLE_BLOCKS      16 /* blocks for which the field is not looked at again, once sharing did not pay */

static PetscBool IsZero(const PetscReal x[], PetscInt n)
{
  static const PetscReal zeros[64];

  return !memcmp(x, zeros, (size_t)n * sizeof(PetscReal)); /* NOLINT(bugprone-suspicious-memory-comparison): not -0 */
}

/* All of X outside the cells from span[0] up to span[1] is zero. */
static PetscErrorCode FindSupport(LyapTransport tr, const PetscReal x[], PetscInt span[2])
{
  PetscInt low = 0, high = tr->local;

  PetscFunctionBegin;
  while (low < high && IsZero(x + low, PetscMin(64, high - low))) low += PetscMin(64, high - low);
  while (high - low > 64 && IsZero(x + high - 64, 64)) high -= 64;
  span[0] = low < high ? tr->first + low : tr->n;
  span[1] = low < high ? -(tr->first + high) : 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, span, 2, MPIU_INT, MPI_MIN, LyapComm(tr)));
  tr->reductions++;
  span[1] = -span[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves cells between their owners and the ranks whose share, with `depth` cells upstream of it, holds them. */
static PetscErrorCode Move(LyapTransport tr, PetscBool fetch, PetscInt depth, PetscReal own[], PetscReal shared[])
{
  const LyapShare *s    = &tr->share;
  const PetscInt   mine = s->first + tr->rank * s->n;
  const PetscInt  *ranges;
  MPI_Request     *requests;
  PetscMPIInt      pending = 0;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(LYAP_Exchange, tr, 0, 0, 0));
  PetscCall(VecGetOwnershipRanges(tr->X, &ranges));
  PetscCall(PetscMalloc1(2 * tr->size, &requests));
  for (PetscMPIInt r = 0; r < tr->size; r++) {
    for (int as_owner = 0; as_owner < 2; as_owner++) {
      const PetscMPIInt owner = as_owner ? tr->rank : r, worker = as_owner ? r : tr->rank;
      const PetscInt    from  = PetscMax(ranges[owner], s->first + worker * s->n - depth);
      const PetscMPIInt count = (PetscMPIInt)(PetscMin(ranges[owner + 1], s->first + (worker + 1) * s->n) - from);

      if (count <= 0) continue;
      PetscReal *cells = as_owner ? own + (from - tr->first) : shared + (from - mine);

      if (as_owner == (int)fetch) {
        PetscCallMPI(MPI_Isend(cells, count, MPIU_REAL, r, tr->tag, LyapComm(tr), &requests[pending++]));
        tr->messages += r != tr->rank;
      } else PetscCallMPI(MPI_Irecv(cells, count, MPIU_REAL, r, tr->tag, LyapComm(tr), &requests[pending++]));
    }
  }
  PetscCallMPI(MPI_Waitall(pending, requests, MPI_STATUSES_IGNORE));
  PetscCall(PetscFree(requests));
  PetscCall(PetscLogEventEnd(LYAP_Exchange, tr, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets tr->share for a block of k steps and fetches its cells, or leaves tr->share.n = 0. A share is a multiple of the
   kernel's padding and fits every rank's weights, so that those serve for it but for a factor. */
PetscErrorCode LyapShareOut(LyapTransport tr, PetscInt k, Vec X)
{
  LyapShare         *s = &tr->share;
  const PetscInt    *ranges;
  const PetscScalar *x;
  PetscInt           span[2], fewest = tr->n, n;

  PetscFunctionBegin;
  s->n = 0;
  if (tr->size == 1 || LyapReductionIsShared(tr->reduction) || tr->rate || tr->field || k < SHORTEST_BLOCK ||
      s->rest-- > 0)
    PetscFunctionReturn(PETSC_SUCCESS);
  if (tr->K * tr->length > STEEPEST_WEIGHTS * tr->speed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetOwnershipRanges(X, &ranges));
  for (PetscMPIInt r = 0; r < tr->size; r++) fewest = PetscMin(fewest, ranges[r + 1] - ranges[r]);
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(FindSupport(tr, x, span));
  if (tr->inflow.f) span[0] = 0;
  span[1] = PetscMin(span[1] + k, tr->n);
  n       = ((span[1] - span[0]) / tr->size / LYAP_PAD + 1) * LYAP_PAD;
  s->rest = IDLE_BLOCKS;
  if (span[1] > span[0] && n <= fewest - fewest / 8 && fewest - n > LYAP_TILE) {
    s->n     = n;
    s->first = PetscMin(span[0], tr->n - n * tr->size);
    s->rest  = 0;
    if (!s->in) PetscCall(PetscMalloc2(tr->block + fewest, &s->in, fewest, &s->out));
    PetscCall(Move(tr, PETSC_TRUE, k, (PetscReal *)x, s->in + tr->block));
  }
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapShareBack(LyapTransport tr, Vec Y)
{
  const LyapShare *s    = &tr->share;
  const PetscInt   low  = PetscClipInterval(s->first - tr->first, 0, tr->local);
  const PetscInt   high = PetscClipInterval(s->first + tr->size * s->n - tr->first, 0, tr->local);
  PetscScalar     *y;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(Y, &y));
  PetscCall(PetscArrayzero(y, low));
  PetscCall(PetscArrayzero(y + high, tr->local - high));
  PetscCall(Move(tr, PETSC_FALSE, 0, y, s->out));
  PetscCall(VecRestoreArrayWrite(Y, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
