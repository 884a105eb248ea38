/* Rank 0 walks along the file and the grid together, and turns each rank's positions into values, a block at a time. */
#include "compat.h"
#include "text/agree.h"
#include "input/box.h"
#include "input/elements.h"
#include "input/samples.h"

#define MAX_TEXT_ROWS 200000000
#define MAX_HDF5_ROWS INT64_C(100000000000)

typedef struct {
  Samples   samples;
  PetscInt  n;
  PetscReal length;
  int64_t   row; /* of `right`, or the first of the current element */
  Sample    left, right;
  Elements  elements; /* of an earlier run */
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

static bool FindElements(Walk *w, double last, Failure *failure)
{
  double first[ELEMENTS_MAX_ORDER] = {0};
  Sample sample;

  if (!w->samples.dataset.source.is_run || w->samples.dataset.source.version < 2) return true;
  for (int j = 0; j < ELEMENTS_MAX_ORDER && j < w->samples.rows; j++) {
    if (!SamplesGet(&w->samples, j, &sample, failure)) return false;
    first[j] = sample.position;
  }
  w->elements = SourceGetElements(&w->samples.dataset.source, 0, w->samples.rows, first, last);
  return true;
}

/* The pairs may stop one of their own cells short of each end, as those of another grid do. */
static bool CheckPairs(Walk *w, Failure *failure)
{
  const double L = w->length, slack = 1.01;
  Sample       first, second, before_last, last;
  double       at_zero;

  if (!SamplesGet(&w->samples, w->samples.rows - 2, &before_last, failure) ||
      !SamplesGet(&w->samples, w->samples.rows - 1, &last, failure) || !SamplesGet(&w->samples, 0, &first, failure) ||
      !SamplesGet(&w->samples, 1, &second, failure) || !FindElements(w, last.position, failure))
    return false;
  if (w->elements.order
          ? w->elements.length < L * (1 - 1e-9)
          : first.position > slack * fmax(L / (double)w->n, fmin(second.position - first.position, L / 2)) ||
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

/* By the polynomial of the earlier run's element. */
static bool FromElement(Walk *w, double z, double *value, Failure *failure)
{
  double positions[ELEMENTS_MAX_ORDER], values[ELEMENTS_MAX_ORDER], weights[ELEMENTS_MAX_ORDER];
  Sample sample;

  for (w->row = ElementsLocate(w->elements, z, w->row);; w->row += w->elements.order) {
    for (int j = 0; j < w->elements.order; j++) {
      if (!SamplesGet(&w->samples, w->row + j, &sample, failure)) return false;
      positions[j] = sample.position;
      values[j]    = sample.value;
    }
    if (!ElementsEndBefore(w->elements, w->row, positions, z)) break;
  }
  ElementsWeigh(w->elements, positions, z, weights);
  *value = -0.0;
  for (int j = 0; j < w->elements.order; j++)
    if (weights[j] != 0) *value += weights[j] * values[j];
  return true;
}

/* Pairs; or n + 1 values, which lie evenly from 0 to the length. */
static bool FromLine(Walk *w, double z, double *value, Failure *failure)
{
  while (w->right.position < z && w->row + 1 < w->samples.rows) {
    w->left = w->right;
    if (!SamplesGet(&w->samples, ++w->row, &w->right, failure)) return false;
    if (!w->samples.paired) w->right.position = (double)w->row * w->length / (double)w->n;
  }
  *value = z < w->right.position ? SamplesInterpolate(w->left, w->right, z) : w->right.value;
  return true;
}

/* Replaces the positions of grid points start to start + count - 1 by their values. Calls must go from left to right.
 */
static bool Fill(Walk *w, PetscInt start, PetscInt count, PetscReal x[], Failure *failure)
{
  bool ok = true;

  for (PetscInt i = 0; ok && i < count; i++) {
    if (w->elements.order > 1) ok = FromElement(w, x[i], &x[i], failure);
    else if (w->samples.paired || w->samples.rows > w->n) ok = FromLine(w, x[i], &x[i], failure);
    else if ((ok = SamplesGet(&w->samples, start + i, &w->right, failure))) x[i] = w->right.value;
  }
  return ok;
}

static bool Open(Walk *w, const char source[], const char field[], Failure *failure)
{
  const TableRequest request = {
      .axis = "z", .value = field, .length = w->length, .max_text_rows = MAX_TEXT_ROWS, .max_rows = MAX_HDF5_ROWS};

  if (!SamplesOpen(source, &request, &w->samples, failure)) return false;
  if (w->samples.paired) return CheckPairs(w, failure) || DatasetExplain(&w->samples.dataset, failure);
  return CheckColumn(w, failure) && SamplesGet(&w->samples, 0, &w->right, failure);
}

/* After a failure the blocks are still exchanged, so that no rank is left waiting. */
static PetscErrorCode Distribute(MPI_Comm outer, Walk *w, PetscInt owned, PetscReal x[], bool *ok, Failure *failure)
{
  MPI_Comm    comm;
  PetscMPIInt rank, size, tag;
  PetscInt   *counts, start = 0;
  PetscReal  *block;

  PetscFunctionBeginUser;
  PetscCall(PetscCommDuplicate(outer, &comm, &tag));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscCalloc2(size, &counts, rank == 0 ? SAMPLES_BLOCK : 0, &block));
  PetscCallMPI(MPI_Gather(&owned, 1, MPIU_INT, counts, 1, MPIU_INT, 0, comm));
  if (rank == 0) *ok = Fill(w, 0, owned, x, failure);
  for (PetscMPIInt owner = 1; owner < size && rank == 0; owner++) {
    start += counts[owner - 1];
    for (PetscInt done = 0, count; done < counts[owner]; done += count) {
      count = PetscMin(SAMPLES_BLOCK, counts[owner] - done);
      PetscCallMPI(MPI_Recv(block, (int)count, MPIU_REAL, owner, tag, comm, MPI_STATUS_IGNORE));
      *ok = *ok && Fill(w, start + done, count, block, failure);
      PetscCallMPI(MPI_Send(block, (int)count, MPIU_REAL, owner, tag, comm));
    }
  }
  for (PetscInt done = 0, count; done < owned && rank != 0; done += count) {
    count = PetscMin(SAMPLES_BLOCK, owned - done);
    PetscCallMPI(MPI_Sendrecv_replace(x + done, (int)count, MPIU_REAL, 0, tag, 0, tag, comm, MPI_STATUS_IGNORE));
  }
  PetscCall(PetscFree2(counts, block));
  PetscCall(PetscCommDestroy(&comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x holds the positions of this rank's points, and gets their values. */
static PetscErrorCode ReadLine(MPI_Comm comm, const char option[], const char source[], const char field[],
                               const ProfileBox *box, PetscReal x[])
{
  Walk           w = {.length = box->length[0], .n = box->n[0]};
  Failure        failure;
  PetscMPIInt    rank;
  PetscErrorCode code;
  bool           ok = true;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  code = AgreeOnInput(comm, rank != 0 || Open(&w, source, field, &failure), option, source, &failure);
  if (!code) code = Distribute(comm, &w, box->count[0], x, &ok, &failure);
  SamplesClose(&w.samples);
  PetscCall(code);
  PetscCall(AgreeOnInput(comm, ok, option, source, &failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProfileRead(const char option[], const char source[], PetscReal length, Vec X)
{
  ProfileBox     box = {.dim = 1, .length = {length}};
  PetscScalar   *x;
  PetscErrorCode code;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(X, box.n));
  PetscCall(VecGetLocalSize(X, box.count));
  PetscCall(VecGetOwnershipRange(X, box.start, NULL));
  PetscCall(VecGetArray(X, &x));
  for (PetscInt i = 0; i < box.count[0]; i++) x[i] = (double)(box.start[0] + i + 1) * length / (double)box.n[0];
  code = ReadLine(PetscObjectComm((PetscObject)X), option, source, "x", &box, x);
  PetscCall(VecRestoreArray(X, &x));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProfileReadBox(MPI_Comm comm, const char option[], const char source[], const char field[],
                              const ProfileBox *box, PetscReal values[])
{
  Failure failure;

  PetscFunctionBeginUser;
  if (box->dim == 1) {
    PetscCall(PetscArraymove(values, box->z[0], box->count[0]));
    PetscCall(ReadLine(comm, option, source, field, box, values));
  } else PetscCall(AgreeOnInput(comm, BoxRead(source, field, box, values, &failure), option, source, &failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}
