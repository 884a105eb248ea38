/* Rank 0 walks along the file and the grid together, and sends each rank its points in blocks. */
#include "compat.h"
#include "text/agree.h"
#include "input/readers.h"
#include "input/samples.h"

#define MAX_TEXT_ROWS 200000000
#define MAX_HDF5_ROWS INT64_C(100000000000)

typedef struct {
  Samples   samples;
  PetscInt  n;
  PetscReal length;
  int64_t   row; /* of `right` */
  Sample    left, right;
} Walk;

static bool CheckColumn(const Walk *w, Failure *failure)
{
  const long long rows = w->samples.rows, n = w->n;
  const Table    *table      = &w->samples.table;
  char            where[128] = "";

  if (rows == n || rows == n + 1) return true;
  if (rows < n && table->blank_line)
    (void)snprintf(where, sizeof(where), " (line %lld is blank: is a cell empty?)", (long long)table->blank_line);
  else if (table->first_line > 1)
    (void)snprintf(where, sizeof(where), ", from line %lld on,", (long long)table->first_line);
  return Fail(
      failure,
      "the file has %lld values%s for a grid of %lld points; use -n %lld, or give (z, x) pairs, which are interpolated",
      rows, where, n, rows);
}

/* The pairs may stop one of their own cells short of each end, as those of another grid do. */
static bool CheckPairs(Walk *w, Failure *failure)
{
  const double L = w->length, slack = 1.01;
  Sample       first, second, before_last, last;
  double       at_zero;

  if (!SamplesGet(&w->samples, w->samples.rows - 2, &before_last, failure) ||
      !SamplesGet(&w->samples, w->samples.rows - 1, &last, failure) || !SamplesGet(&w->samples, 0, &first, failure) ||
      !SamplesGet(&w->samples, 1, &second, failure))
    return false;
  if (first.position > slack * fmax(L / (double)w->n, fmin(second.position - first.position, L / 2)) ||
      L - last.position > fmax(1e-6 * L, slack * fmin(last.position - before_last.position, L / 20)))
    return Fail(
        failure,
        "z runs from %g to %g, which does not cover the domain from 0 to %g; add rows for the ends, or set -length",
        first.position, last.position, L);
  if (last.position - first.position >= 10 * L)
    return Fail(failure, "z runs from %g to %g, far beyond the domain from 0 to %g; check its unit, or set -length",
                first.position, last.position, L);
  /* Towards z = 0 the first cell's line goes on, but only in the direction of the boundary value 0, and not past it. */
  at_zero  = first.value - first.position * (second.value - first.value) / (second.position - first.position);
  at_zero  = fmin(fmax(at_zero, fmin(0, first.value)), fmax(0, first.value));
  w->left  = first.position > 0 ? (Sample){0, at_zero} : first;
  w->right = first;
  return true;
}

/* Grid points start to start + count - 1. Calls must go from left to right. */
static bool Fill(Walk *w, PetscInt start, PetscInt count, PetscScalar x[], Failure *failure)
{
  for (PetscInt i = 0; i < count; i++) {
    const double z = (double)(start + i + 1) * w->length / (double)w->n;

    if (!w->samples.paired && !SamplesGet(&w->samples, w->samples.rows - w->n + start + i, &w->right, failure))
      return false;
    while (w->samples.paired && w->right.position < z && w->row + 1 < w->samples.rows) {
      w->left = w->right;
      if (!SamplesGet(&w->samples, ++w->row, &w->right, failure)) return false;
    }
    x[i] = w->samples.paired && z < w->right.position ? SamplesInterpolate(w->left, w->right, z) : w->right.value;
  }
  return true;
}

/* After a failure the blocks are still sent, so that no rank is left waiting. */
static PetscErrorCode Distribute(Walk *w, Vec X, bool *ok, Failure *failure)
{
  const MPI_Comm  comm = PetscObjectComm((PetscObject)X);
  const PetscInt *ranges;
  PetscMPIInt     rank, size, tag;
  PetscScalar    *x, *block;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscObjectGetNewTag((PetscObject)X, &tag));
  PetscCall(VecGetOwnershipRanges(X, &ranges));
  PetscCall(PetscCalloc1(rank == 0 ? SAMPLES_BLOCK : 0, &block));
  PetscCall(VecGetArray(X, &x));
  for (PetscMPIInt owner = rank; owner < (rank == 0 ? size : rank + 1); owner++) {
    for (PetscInt start = ranges[owner], count; start < ranges[owner + 1]; start += count) {
      count = PetscMin(SAMPLES_BLOCK, ranges[owner + 1] - start);
      if (rank == 0) *ok = *ok && Fill(w, start, count, owner == 0 ? x + start : block, failure);
      if (rank != 0)
        PetscCallMPI(MPI_Recv(x + start - ranges[rank], (int)count, MPIU_SCALAR, 0, tag, comm, MPI_STATUS_IGNORE));
      else if (owner != 0) PetscCallMPI(MPI_Send(block, (int)count, MPIU_SCALAR, owner, tag, comm));
    }
  }
  PetscCall(VecRestoreArray(X, &x));
  PetscCall(PetscFree(block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProfileRead(const char option[], const char source[], PetscReal length, Vec X)
{
  const TableRequest request = {
      .axis = "z", .value = "x", .length = length, .max_text_rows = MAX_TEXT_ROWS, .max_rows = MAX_HDF5_ROWS};
  const MPI_Comm comm = PetscObjectComm((PetscObject)X);
  Walk           w    = {.length = length};
  Failure        failure;
  PetscMPIInt    rank;
  PetscErrorCode code;
  bool           ok = true;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(VecGetSize(X, &w.n));
  if (rank == 0)
    ok = SamplesOpen(source, &request, &w.samples, &failure) &&
         (w.samples.paired ? CheckPairs(&w, &failure) : CheckColumn(&w, &failure));
  code = AgreeOnInput(comm, ok, option, source, &failure);
  if (!code) code = Distribute(&w, X, &ok, &failure);
  SamplesClose(&w.samples);
  PetscCall(code);
  PetscCall(AgreeOnInput(comm, ok, option, source, &failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}
