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

PetscErrorCode SeriesRead(MPI_Comm comm, const char option[], const char source[], Series *series)
{
  const TableRequest request = {.axis = "t", .value = "u", .max_rows = MAX_ROWS, .max_text_rows = MAX_ROWS};
  Samples            samples = {0};
  Failure            failure;
  PetscMPIInt        rank;
  PetscErrorCode     code;

  PetscFunctionBeginUser;
  *series = (Series){0};
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  code = AgreeOnInput(comm, rank != 0 || SamplesOpen(source, &request, &samples, &failure), option, source, &failure);
  if (!code) code = Share(comm, &samples, series);
  SamplesClose(&samples);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal SeriesEvaluate(const Series *series, PetscReal t)
{
  PetscInt low = 0, high = series->rows - 1;

  if (t <= series->t[low]) return series->u[low];
  if (t >= series->t[high]) return series->u[high];
  while (high - low > 1) {
    const PetscInt middle = low + (high - low) / 2;

    if (t < series->t[middle]) high = middle;
    else low = middle;
  }
  return SamplesInterpolate((Sample){series->t[low], series->u[low]}, (Sample){series->t[high], series->u[high]}, t);
}

PetscErrorCode SeriesDestroy(Series *series)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(series->t));
  PetscCall(PetscFree(series->u));
  series->rows = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
