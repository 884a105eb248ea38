#include "board.h"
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

struct LyapBoard {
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

PetscErrorCode LyapBoardCreate(MPI_Comm comm, PetscInt length, LyapBoard **board)
{
  LyapBoard   b = {.window = MPI_WIN_NULL, .length = (size_t)length};
  PetscMPIInt here, unit, usable;
  MPI_Aint    bytes;

  PetscFunctionBegin;
  *board = NULL;
  if (!HAVE_FUTEX) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_size(comm, &b.size));
  PetscCallMPI(MPI_Comm_rank(comm, &b.rank));
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, b.rank, MPI_INFO_NULL, &b.node));
  PetscCallMPI(MPI_Comm_size(b.node, &here));
  PetscCallMPI(MPI_Comm_set_errhandler(b.node, MPI_ERRORS_RETURN));
  bytes  = b.rank ? 0 : (MPI_Aint)(sizeof(Shared) + ((size_t)b.size + 1) * b.length * sizeof(PetscReal));
  usable = here == b.size && !MPI_Win_allocate_shared(bytes, 1, MPI_INFO_NULL, b.node, &b.shared, &b.window) &&
           !MPI_Win_shared_query(b.window, 0, &bytes, &unit, &b.shared);
  if (usable && !b.rank) {
    atomic_store(&b.shared->arrived, 0);
    atomic_store(&b.shared->round, 0);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &usable, 1, MPI_INT, MPI_MIN, comm));
  if (usable) {
    PetscCall(PetscNew(board));
    **board = b;
  } else PetscCallMPI(MPI_Comm_free(&b.node));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBoardDestroy(LyapBoard **board)
{
  PetscFunctionBegin;
  if (!*board) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Win_free(&(*board)->window));
  PetscCallMPI(MPI_Comm_free(&(*board)->node));
  PetscCall(PetscFree(*board));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sums of one round are not written over before all have read them, because the next round needs all to arrive. */
PetscErrorCode LyapBoardSum(LyapBoard *board, PetscReal values[], PetscInt n)
{
  Shared        *s     = board->shared;
  PetscReal     *sums  = s->rows + (size_t)board->size * board->length;
  const uint32_t round = atomic_load(&s->round);
  int            found;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(s->rows + (size_t)board->rank * board->length, values, n));
  if (atomic_fetch_add(&s->arrived, 1) + 1 == (uint32_t)board->size) {
    PetscCall(PetscArraycpy(sums, s->rows, n));
    for (size_t r = 1; r < (size_t)board->size; r++)
      for (PetscInt i = 0; i < n; i++) sums[i] += s->rows[r * board->length + (size_t)i];
    atomic_store(&s->arrived, 0);
    atomic_store(&s->round, round + 1);
    WakeAll(&s->round);
  }
  while (atomic_load(&s->round) == round) {
    Sleep(&s->round, round);
    /* Another rank may be waiting for a message that moves only while this one is inside MPI. */
    if (atomic_load(&s->round) == round)
      PetscCallMPI(MPI_Iprobe(MPI_ANY_SOURCE, 0, board->node, &found, MPI_STATUS_IGNORE));
  }
  PetscCall(PetscArraycpy(values, sums, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}
