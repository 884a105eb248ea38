#include "scan.h"

/* By recursive doubling. MPI_Exscan() may go from rank to rank. */
PetscErrorCode LyapScanMaps(const LyapScan *scan, PetscInt length, LyapComposeFn *compose, void *ctx,
                            const PetscReal own[], PetscReal before[], PetscReal work[])
{
  const PetscMPIInt sign    = scan->order == LYAP_SCAN_ASCENDING ? 1 : -1;
  PetscReal        *through = work, *received = work + length, *composed = work + 2 * length;
  PetscMPIInt       rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(scan->comm, &rank));
  PetscCallMPI(MPI_Comm_size(scan->comm, &size));
  PetscCall(PetscArraycpy(through, own, length));
  for (PetscMPIInt distance = 1; distance < size; distance *= 2) {
    PetscMPIInt to = rank + sign * distance, from = rank - sign * distance;

    if (to < 0 || to >= size) to = MPI_PROC_NULL;
    if (from < 0 || from >= size) from = MPI_PROC_NULL;
    PetscCallMPI(MPI_Sendrecv(through, (PetscMPIInt)length, MPIU_REAL, to, scan->tag, received, (PetscMPIInt)length,
                              MPIU_REAL, from, scan->tag, scan->comm, MPI_STATUS_IGNORE));
    if (scan->messages) *scan->messages += to != MPI_PROC_NULL;
    if (from == MPI_PROC_NULL) continue;
    compose(received, before, composed, ctx);
    PetscCall(PetscArraycpy(before, composed, length));
    compose(received, through, composed, ctx);
    PetscCall(PetscArraycpy(through, composed, length));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ComposeAffine(const PetscReal first[], const PetscReal second[], PetscReal result[], void *ctx)
{
  const PetscInt m = *(const PetscInt *)ctx;

  for (PetscInt i = 0; i < m; i++) {
    result[m * m + i] = second[m * m + i];
    for (PetscInt j = 0; j < m; j++) {
      result[i * m + j] = 0;
      for (PetscInt k = 0; k < m; k++) result[i * m + j] += second[i * m + k] * first[k * m + j];
      result[m * m + i] += second[i * m + j] * first[m * m + j];
    }
  }
}

PetscErrorCode LyapScanAffine(const LyapScan *scan, PetscInt m, const PetscReal own[], PetscReal before[],
                              PetscReal work[])
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(before, m * (m + 1)));
  for (PetscInt i = 0; i < m; i++) before[i * m + i] = 1;
  PetscCall(LyapScanMaps(scan, m * (m + 1), ComposeAffine, &m, own, before, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
