#include "compat.h"
#include "text/agree.h"
#include "input/readers.h"
#include "input/samples.h"

#define MAX_ROWS 10000000 /* every rank holds them all */

static PetscErrorCode Share(MPI_Comm comm, Samples *samples, Series *series)
{
  Failure failure;
  Sample  sample = {0};
  bool    ok     = true;

  PetscFunctionBeginUser;
  series->rows = (PetscInt)samples->rows;
  PetscCallMPI(MPI_Bcast(&series->rows, 1, MPIU_INT, 0, comm));
  PetscCall(PetscMalloc1(series->rows, &series->t));
  PetscCall(PetscMalloc1(series->rows, &series->u));
  for (int64_t i = 0; ok && i < samples->rows; i++) {
    ok           = SamplesGet(samples, i, &sample, &failure);
    series->t[i] = sample.position;
    series->u[i] = sample.value;
  }
  PetscCall(AgreeOnInput(comm, ok, NULL, NULL, &failure));
  PetscCallMPI(MPI_Bcast(series->t, (int)series->rows, MPIU_REAL, 0, comm));
  PetscCallMPI(MPI_Bcast(series->u, (int)series->rows, MPIU_REAL, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SeriesLoad(MPI_Comm comm, const char option[], const char source[], const char name[],
                          PetscReal time_unit, Series *series)
{
  const TableRequest request = {
      .axis = "t", .value = name, .max_rows = MAX_ROWS, .max_text_rows = MAX_ROWS, .time_unit = time_unit};
  Samples        samples = {0};
  Failure        failure;
  PetscMPIInt    rank;
  PetscErrorCode code;

  PetscFunctionBeginUser;
  *series = (Series){0};
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  code = AgreeOnInput(comm, rank != 0 || SamplesOpen(source, &request, &samples, &failure), option, source, &failure);
  if (!code) code = Share(comm, &samples, series);
  SamplesClose(&samples);
  PetscCall(code);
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

PetscReal SeriesNextBreak(const Series *series, PetscReal t, PetscReal end)
{
  PetscInt row = RowAfter(series, t + 16 * PETSC_MACHINE_EPSILON * fabs(t));

  while (row < series->rows && series->t[row] < end && !IsCorner(series, row)) row++;
  return row < series->rows ? fmin(series->t[row], end) : end;
}

PetscReal SeriesIntegrate(const Series *series, PetscReal a, PetscReal b)
{
  const Sample last = {fmax(a, b), SeriesEvaluate(series, fmax(a, b))};
  Sample       left = {fmin(a, b), SeriesEvaluate(series, fmin(a, b))};
  long double  sum  = 0;

  for (PetscInt row = RowAfter(series, left.position); left.position < last.position; row++) {
    const Sample right = row < series->rows && series->t[row] < last.position ? Row(series, row) : last;

    sum += (right.position - left.position) * (left.value / 2 + right.value / 2);
    left = right;
  }
  return (PetscReal)(a <= b ? sum : -sum);
}

void SeriesBound(const Series *series, PetscReal a, PetscReal b, PetscReal *min, PetscReal *max)
{
  *min = fmin(SeriesEvaluate(series, a), SeriesEvaluate(series, b));
  *max = fmax(SeriesEvaluate(series, a), SeriesEvaluate(series, b));
  for (PetscInt row = RowAfter(series, a); row < series->rows && series->t[row] < b; row++) {
    *min = fmin(*min, series->u[row]);
    *max = fmax(*max, series->u[row]);
  }
}

PetscErrorCode SeriesDestroy(Series *series)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(series->t));
  PetscCall(PetscFree(series->u));
  series->rows = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
