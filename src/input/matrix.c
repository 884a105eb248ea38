#include "compat.h"
#include "text/agree.h"
#include "input/entries.h"
#include "input/readers.h"

static bool ReadFile(const char path[], Entries *entries, Failure *failure)
{
  FILE *stream = TextOpenStream(path, failure);
  bool  ok     = stream && EntriesRead(stream, entries, failure);

  if (stream) (void)fclose(stream);
  /* Implicit methods shift the diagonal, so all of it is stored. */
  for (int64_t i = 0; ok && i < PetscMin(entries->rows, entries->columns); i++)
    ok = EntriesAdd(entries, i, i, 0, failure);
  return ok;
}

/* Only rank 0 has entries. */
static PetscErrorCode Assemble(MPI_Comm comm, const Entries *entries, Mat *A)
{
  PetscInt     size[2] = {(PetscInt)entries->rows, (PetscInt)entries->columns}, *rows, *columns;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Bcast(size, 2, MPIU_INT, 0, comm));
  PetscCall(PetscMalloc3(entries->count, &rows, entries->count, &columns, entries->count, &values));
  for (int64_t k = 0; k < entries->count; k++) {
    rows[k]    = entries->entry[k].row;
    columns[k] = entries->entry[k].column;
    values[k]  = entries->entry[k].value;
  }
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetSizes(*A, PETSC_DECIDE, PETSC_DECIDE, size[0], size[1]));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSetPreallocationCOO(*A, (PetscCount)entries->count, rows, columns));
  PetscCall(MatSetValuesCOO(*A, values, INSERT_VALUES));
  PetscCall(PetscFree3(rows, columns, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatrixRead(MPI_Comm comm, const char option[], const char path[], Mat *A)
{
  Entries        entries = {0};
  Failure        failure;
  PetscMPIInt    rank;
  PetscErrorCode code;

  PetscFunctionBeginUser;
  *A = NULL;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  code = AgreeOnInput(comm, rank != 0 || ReadFile(path, &entries, &failure), option, path, &failure);
  if (!code) code = Assemble(comm, &entries, A);
  free(entries.entry);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
