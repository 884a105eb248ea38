#include "compat.h"
#include "text/agree.h"
#include "input/readers.h"
#include "input/samples.h"

#define MAX_ROWS 10000000 /* every rank holds them all */
#define LEAF     128      /* rows to a leaf of the tree */

/* The first row later than t, or the number of rows. */
static PetscInt RowAfter(const Series *series, PetscReal t)
{
  PetscInt low = 0, high = series->rows;

  while (low < high) {
    const PetscInt middle = low + (high - low) / 2;

    if (t < series->t[middle]) high = middle;
    else low = middle + 1;
  }
  return low;
}

static Sample Row(const Series *series, PetscInt row)
{
  return (Sample){series->t[row], series->u[row]};
}

PetscReal SeriesEvaluate(const Series *series, PetscReal t)
{
  const PetscInt row = RowAfter(series, t);

  if (row == 0 || row == series->rows) return series->u[row ? row - 1 : 0];
  return SamplesInterpolate(Row(series, row - 1), Row(series, row), t);
}

static bool IsCorner(const Series *series, PetscInt row)
{
  const PetscReal *u = series->u + row;

  if (row == 0 || row == series->rows - 1) return u[0] != u[row ? -1 : 1];
  if (u[-1] == u[0] || u[0] == u[1]) return u[-1] != u[1];
  return fabs(SamplesInterpolate(Row(series, row - 1), Row(series, row + 1), series->t[row]) - u[0]) >
         4 * PETSC_MACHINE_EPSILON * fmax(fabs(u[-1]), fabs(u[1]));
}

static PetscReal Trapezoid(Sample left, Sample right)
{
  return (right.position - left.position) * (left.value / 2 + right.value / 2);
}

static SeriesSpan Join(SeriesSpan a, SeriesSpan b)
{
  return (SeriesSpan){a.integral + b.integral, fmin(a.min, b.min), fmax(a.max, b.max),
                      a.has_corner || b.has_corner ? PETSC_TRUE : PETSC_FALSE};
}

static PetscInt Leaves(const Series *series)
{
  return (series->rows - 1) / LEAF;
}

/* Leaf k spans rows k LEAF to (k + 1) LEAF, and is node Leaves() + k. Node i joins nodes 2 i and 2 i + 1. */
static PetscErrorCode BuildTree(Series *series)
{
  const PetscInt leaves = Leaves(series);

  PetscFunctionBeginUser;
  if (!leaves) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(2 * leaves, &series->tree));
  for (PetscInt k = 0; k < leaves; k++) {
    SeriesSpan  leaf = {0, series->u[k * LEAF], series->u[k * LEAF], PETSC_FALSE};
    long double sum  = 0;

    for (PetscInt row = k * LEAF; row < (k + 1) * LEAF; row++) {
      sum += Trapezoid(Row(series, row), Row(series, row + 1));
      leaf.min = fmin(leaf.min, series->u[row + 1]);
      leaf.max = fmax(leaf.max, series->u[row + 1]);
      if (!leaf.has_corner && IsCorner(series, row)) leaf.has_corner = PETSC_TRUE;
    }
    leaf.integral            = (PetscReal)sum;
    series->tree[leaves + k] = leaf;
  }
  for (PetscInt i = leaves - 1; i > 0; i--) series->tree[i] = Join(series->tree[2 * i], series->tree[2 * i + 1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The longest span of the tree that starts at *row, ends before the time `end`, and is straight if that is asked.
   Moves *row to its last row. NULL if there is none. */
static const SeriesSpan *TakeSpan(const Series *series, PetscInt *row, PetscReal end, bool straight)
{
  const SeriesSpan *found = NULL;
  const PetscInt    start = *row;

  if (!series->tree || start % LEAF) return NULL;
  for (PetscInt node = Leaves(series) + start / LEAF, rows = LEAF;
       start + rows < series->rows && series->t[start + rows] < end; node /= 2, rows *= 2) {
    if (straight && series->tree[node].has_corner) break;
    found = &series->tree[node];
    *row  = start + rows;
    if (node % 2) break;
  }
  return found;
}

PetscReal SeriesNextCorner(const Series *series, PetscReal t, PetscReal end)
{
  PetscInt row = RowAfter(series, t);

  while (row < series->rows && series->t[row] < end && !IsCorner(series, row))
    if (!TakeSpan(series, &row, end, true)) row++;
  return row < series->rows ? fmin(series->t[row], end) : end;
}

PetscReal SeriesNextBreak(const Series *series, PetscReal t, PetscReal end)
{
  return SeriesNextCorner(series, t + 16 * PETSC_MACHINE_EPSILON * fabs(t), end);
}

PetscReal SeriesSlope(const Series *series, PetscReal t)
{
  const PetscInt row = RowAfter(series, t);

  if (row == 0 || row == series->rows) return 0;
  return (series->u[row] - series->u[row - 1]) / (series->t[row] - series->t[row - 1]);
}

PetscReal SeriesIntegrate(const Series *series, PetscReal a, PetscReal b)
{
  const Sample last = {fmax(a, b), SeriesEvaluate(series, fmax(a, b))};
  Sample       left = {fmin(a, b), SeriesEvaluate(series, fmin(a, b))};
  long double  sum  = 0;

  for (PetscInt row = RowAfter(series, left.position); row < series->rows && series->t[row] < last.position; row++) {
    sum += Trapezoid(left, Row(series, row));
    for (const SeriesSpan *span; (span = TakeSpan(series, &row, last.position, false));) sum += span->integral;
    left = Row(series, row);
  }
  if (left.position < last.position) sum += Trapezoid(left, last);
  return (PetscReal)(a <= b ? sum : -sum);
}

void SeriesBound(const Series *series, PetscReal a, PetscReal b, PetscReal *min, PetscReal *max)
{
  const PetscReal first = SeriesEvaluate(series, a), last = SeriesEvaluate(series, b);

  *min = fmin(first, last);
  *max = fmax(first, last);
  for (PetscInt row = RowAfter(series, a); row < series->rows && series->t[row] < b; row++) {
    *min = fmin(*min, series->u[row]);
    *max = fmax(*max, series->u[row]);
    for (const SeriesSpan *span; (span = TakeSpan(series, &row, b, false));) {
      *min = fmin(*min, span->min);
      *max = fmax(*max, span->max);
    }
  }
}

static PetscErrorCode Share(MPI_Comm comm, const char option[], const char source[], Samples *samples, Series *series)
{
  Failure failure;
  Sample  sample = {0};
  bool    ok     = true;
  int     dated  = samples->table.dated;

  PetscFunctionBeginUser;
  series->rows = (PetscInt)samples->rows;
  PetscCallMPI(MPI_Bcast(&series->rows, 1, MPIU_INT, 0, comm));
  PetscCallMPI(MPI_Bcast(&dated, 1, MPI_INT, 0, comm));
  series->dated = dated ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(PetscMalloc1(series->rows, &series->t));
  PetscCall(PetscMalloc1(series->rows, &series->u));
  for (int64_t i = 0; ok && i < samples->rows; i++) {
    ok           = SamplesGet(samples, i, &sample, &failure);
    series->t[i] = samples->paired ? sample.position : sample.value;
    series->u[i] = sample.value;
    if (ok && i && !(series->t[i] > series->t[i - 1]))
      ok = Fail(&failure, "the time %.15g is out of order after %.15g; sort the times", series->t[i], series->t[i - 1]);
  }
  PetscCall(AgreeOnInput(comm, ok, option, source, &failure));
  PetscCallMPI(MPI_Bcast(series->t, (int)series->rows, MPIU_REAL, 0, comm));
  PetscCallMPI(MPI_Bcast(series->u, (int)series->rows, MPIU_REAL, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Pairs; or one column, which is then taken for both; or the positions of the second of many columns. */
static bool OpenTimes(const char source[], const TableRequest *request, Samples *samples, Failure *failure)
{
  TableRequest alone = *request;
  char         second[PATH_MAX];
  Failure      ignored;

  if (SamplesOpen(source, request, samples, failure)) return true;
  SamplesClose(samples);
  alone.axis   = "position";
  alone.value  = request->axis;
  alone.length = 1;
  if (SamplesOpen(source, &alone, samples, &ignored) && !samples->paired) return true;
  SamplesClose(samples);
  (void)snprintf(second, sizeof(second), "%s:2", source);
  return SamplesOpen(second, request, samples, &ignored);
}

PetscErrorCode SeriesLoad(MPI_Comm comm, const char option[], const char source[], const char name[],
                          PetscReal time_unit, Series *series)
{
  const TableRequest request = {
      .axis = "t", .value = name ? name : "u", .max_rows = MAX_ROWS, .max_text_rows = MAX_ROWS, .time_unit = time_unit};
  Samples        samples = {0};
  Failure        failure;
  PetscMPIInt    rank;
  PetscErrorCode code;

  PetscFunctionBeginUser;
  *series = (Series){0};
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  code = AgreeOnInput(comm, rank != 0 || (name ? SamplesOpen : OpenTimes)(source, &request, &samples, &failure), option,
                      source, &failure);
  if (!code) code = Share(comm, option, source, &samples, series);
  SamplesClose(&samples);
  if (code) PetscCall(SeriesDestroy(series));
  PetscCall(code);
  PetscCall(BuildTree(series));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SeriesParseTimeUnit(MPI_Comm comm, const char option[], const char unit[], PetscReal *seconds)
{
  static const char *const names[] = {"s", "min", "h", "d"};
  static const PetscReal   sizes[] = {1, 60, 3600, 86400};
  PetscInt                 i;
  PetscBool                found;

  PetscFunctionBeginUser;
  PetscCall(PetscEListFind(4, names, unit, &i, &found));
  PetscCheck(found, comm, PETSC_ERR_USER_INPUT, "%s %s: the unit must be s, min, h or d", option,
             TextExcerpt(unit).text);
  *seconds = sizes[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SeriesDestroy(Series *series)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(series->t));
  PetscCall(PetscFree(series->u));
  PetscCall(PetscFree(series->tree));
  series->rows = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
