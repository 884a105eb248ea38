#include "input/measured.h"
#include "compat.h"
#include "input/heading.h"
#include "input/samples.h"
#include "text/agree.h"
#include <strings.h>

#define MAX_MEASUREMENTS 1000000 /* of one column; a fit holds the derivatives of each */

/* A header may differ in case, unless that leaves a doubt, as between T and t. */
static bool HasColumn(const TableHeading *heading, PetscInt count, const char *const names[], PetscInt k)
{
  bool doubtful = !strcmp(names[k], "T");
  int  fit;

  for (PetscInt j = 0; j < count; j++) doubtful = doubtful || (j != k && !strcasecmp(names[j], names[k]));
  (void)HeadingFind(heading, names[k], &fit);
  return fit >= (doubtful ? CELL_FITS_EXACTLY - 1 : CELL_FITS_WELL);
}

static bool FindColumns(FILE *stream, PetscInt count, const char *const names[], int found[], Failure *failure)
{
  const TableRequest request  = {.axis = "t", .value = names[0], .gaps = true};
  Preamble           preamble = {0};
  TableHeading       heading;
  Lines              lines;
  const bool         ok = LinesBegin(stream, &lines, failure) && PreambleRead(&lines, &request, "", &preamble, failure);

  if (ok) HeadingBegin(&preamble, LinesPeek(&lines, 0), LinesPeekData(&lines, &(int){1}), &heading);
  for (PetscInt k = 0; ok && k < count; k++) found[k] = HasColumn(&heading, count, names, k);
  PreambleDestroy(&preamble);
  LinesEnd(&lines);
  return ok;
}

/* The data set of a name, or false. */
static bool FindDataSet(const char path[], const char name[], char set[ARRAY_MAX_NAME])
{
  Source  source = {0};
  Array   array  = {0};
  Failure ignored;
  bool    found = false;

  if (SourceOpen(path, "", &source, &ignored))
    for (int k = 0; k < 2 && !found; k++) {
      (void)snprintf(set, ARRAY_MAX_NAME, k ? "/%s" : "/probes/%s", name);
      found = ArrayOpen(source.file, set, &array);
    }
  ArrayClose(&array);
  SourceClose(&source);
  return found;
}

static bool Find(const char path[], PetscInt count, const char *const names[], int found[], Failure *failure)
{
  FILE *stream = TextOpenStream(path, failure);
  char  set[ARRAY_MAX_NAME];
  bool  ok;

  if (!stream) return false;
  QUIETLY(ok = SourceIsHDF5(path));
  if (!ok) ok = FindColumns(stream, count, names, found, failure);
  else
    for (PetscInt k = 0; k < count; k++) QUIETLY(found[k] = FindDataSet(path, names[k], set));
  (void)fclose(stream);
  return ok;
}

PetscErrorCode MeasuredFind(MPI_Comm comm, const char option[], const char path[], PetscInt count,
                            const char *const names[], int found[])
{
  Failure     failure;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(AgreeOnInput(comm, rank || Find(path, count, names, found, &failure), option, path, &failure));
  PetscCallMPI(MPI_Bcast(found, (int)count, MPI_INT, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In an HDF5 file, a probe's name stands for its data set. */
static bool Open(const char source[], const TableRequest *request, Samples *samples, Failure *failure)
{
  char        path[PATH_MAX], set[ARRAY_MAX_NAME], whole[PATH_MAX + ARRAY_MAX_NAME];
  const char *selector = SourceSplit(source, path);
  bool        named;

  QUIETLY(named = SourceIsHDF5(path) && !strcmp(selector, request->value) && FindDataSet(path, selector, set));
  if (named) (void)snprintf(whole, sizeof(whole), "%s:%s", path, set);
  return SamplesOpen(named ? whole : source, request, samples, failure);
}

static PetscErrorCode Keep(MPI_Comm comm, Samples *samples, Series *series)
{
  Failure failure;
  Sample  sample;
  bool    ok = true;

  PetscFunctionBegin;
  series->rows = (PetscInt)samples->rows;
  PetscCallMPI(MPI_Bcast(&series->rows, 1, MPIU_INT, 0, comm));
  PetscCall(PetscMalloc1(series->rows, &series->t));
  PetscCall(PetscMalloc1(series->rows, &series->u));
  series->rows = 0;
  for (int64_t i = 0; i < samples->rows && (ok = SamplesGet(samples, i, &sample, &failure)); i++) {
    series->t[series->rows] = sample.position;
    series->u[series->rows] = sample.value;
    series->rows += !isnan(sample.value);
  }
  PetscCall(AgreeOnInput(comm, ok, NULL, NULL, &failure));
  PetscCallMPI(MPI_Bcast(&series->rows, 1, MPIU_INT, 0, comm));
  for (int k = 0; k < 2; k++) PetscCallMPI(MPI_Bcast(k ? series->u : series->t, (int)series->rows, MPIU_REAL, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeasuredLoad(MPI_Comm comm, const char option[], const char source[], const char name[],
                            PetscReal time_unit, Series *series)
{
  const TableRequest request = {"t", name, 0, MAX_MEASUREMENTS, MAX_MEASUREMENTS, time_unit, .gaps = true};
  Samples            samples = {0};
  Failure            failure;
  PetscMPIInt        rank;

  PetscFunctionBegin;
  *series = (Series){0};
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscErrorCode code =
      AgreeOnInput(comm, rank || Open(source, &request, &samples, &failure), option, source, &failure);

  if (!code) code = Keep(comm, &samples, series);
  SamplesClose(&samples);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
