#include "shared_reduction.h"
#include <stdatomic.h>
#if defined(__linux__)
  #include <linux/futex.h>
  #include <sys/syscall.h>
  #include <unistd.h>
#endif

typedef struct {
  _Atomic uint32_t arrived, round;
  PetscReal        rows[]; /* one for each rank, and then the sums */
} Shared;

struct LyapSharedReduction {
  MPI_Comm    node;
  MPI_Win     window;
  Shared     *shared;
  size_t      length;
  PetscMPIInt rank, size;
};

#if defined(__linux__)
  #define HAVE_FUTEX 1
  #define Sleep(word, value)                                                                                           \
    syscall(SYS_futex, word, FUTEX_WAIT, value, &(struct timespec){.tv_nsec = 50000000}, NULL, 0)
  #define WakeAll(word) syscall(SYS_futex, word, FUTEX_WAKE, INT_MAX, NULL, NULL, 0)
#else
  #define HAVE_FUTEX         0
  #define Sleep(word, value) ((void)0)
  #define WakeAll(word)      ((void)0)
#endif

/* Loads and stores on another rank's part of a window are defined only in the unified memory model. */
static PetscBool IsUnified(MPI_Win window)
{
  int *model, found;

  return !MPI_Win_get_attr(window, MPI_WIN_MODEL, &model, &found) && found && *model == MPI_WIN_UNIFIED;
}

PetscErrorCode LyapSharedReductionCreate(MPI_Comm comm, PetscInt length, LyapSharedReduction **reduction)
{
  LyapSharedReduction r = {.window = MPI_WIN_NULL, .length = (size_t)length};
  PetscMPIInt         here, unit, have[2]; /* a window, and one that can be used */
  MPI_Aint            bytes;

  PetscFunctionBegin;
  *reduction = NULL;
  if (!HAVE_FUTEX) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_size(comm, &r.size));
  PetscCallMPI(MPI_Comm_rank(comm, &r.rank));
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, r.rank, MPI_INFO_NULL, &r.node));
  PetscCallMPI(MPI_Comm_size(r.node, &here));
  PetscCallMPI(MPI_Comm_set_errhandler(r.node, MPI_ERRORS_RETURN));
  bytes   = r.rank ? 0 : (MPI_Aint)(sizeof(Shared) + ((size_t)r.size + 1) * r.length * sizeof(PetscReal));
  have[0] = here == r.size && !MPI_Win_allocate_shared(bytes, 1, MPI_INFO_NULL, r.node, &r.shared, &r.window);
  have[1] = have[0] && IsUnified(r.window) && !MPI_Win_shared_query(r.window, 0, &bytes, &unit, &r.shared);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, have, 2, MPI_INT, MPI_MIN, comm));
  if (!have[1]) {
    if (have[0]) PetscCallMPI(MPI_Win_free(&r.window));
    PetscCallMPI(MPI_Comm_free(&r.node));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCallMPI(MPI_Win_lock_all(MPI_MODE_NOCHECK, r.window)); /* MPI_Win_sync() needs an open epoch */
  if (!r.rank) {
    atomic_store(&r.shared->arrived, 0);
    atomic_store(&r.shared->round, 0);
  }
  PetscCallMPI(MPI_Win_sync(r.window));
  PetscCallMPI(MPI_Barrier(r.node));
  PetscCallMPI(MPI_Win_sync(r.window));
  PetscCall(PetscNew(reduction));
  **reduction = r;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapSharedReductionDestroy(LyapSharedReduction **reduction)
{
  PetscFunctionBegin;
  if (!*reduction) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Win_unlock_all((*reduction)->window));
  PetscCallMPI(MPI_Win_free(&(*reduction)->window));
  PetscCallMPI(MPI_Comm_free(&(*reduction)->node));
  PetscCall(PetscFree(*reduction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sums of one round are not written over before all have read them, because the next round needs all to arrive. */
PetscErrorCode LyapSharedReductionSum(LyapSharedReduction *reduction, PetscReal values[], PetscInt n)
{
  Shared        *s     = reduction->shared;
  PetscReal     *sums  = s->rows + (size_t)reduction->size * reduction->length;
  const uint32_t round = atomic_load(&s->round);
  int            found;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(s->rows + (size_t)reduction->rank * reduction->length, values, n));
  PetscCallMPI(MPI_Win_sync(reduction->window));
  if (atomic_fetch_add(&s->arrived, 1) + 1 == (uint32_t)reduction->size) {
    PetscCallMPI(MPI_Win_sync(reduction->window));
    PetscCall(PetscArraycpy(sums, s->rows, n));
    for (size_t r = 1; r < (size_t)reduction->size; r++)
      for (PetscInt i = 0; i < n; i++) sums[i] += s->rows[r * reduction->length + (size_t)i];
    PetscCallMPI(MPI_Win_sync(reduction->window));
    atomic_store(&s->arrived, 0);
    atomic_store(&s->round, round + 1);
    WakeAll(&s->round);
  }
  while (atomic_load(&s->round) == round) {
    Sleep(&s->round, round);
    /* Another rank may be waiting for a message that moves only while this one is inside MPI. */
    if (atomic_load(&s->round) == round)
      PetscCallMPI(MPI_Iprobe(MPI_ANY_SOURCE, 0, reduction->node, &found, MPI_STATUS_IGNORE));
  }
  PetscCallMPI(MPI_Win_sync(reduction->window));
  PetscCall(PetscArraycpy(values, sums, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}
