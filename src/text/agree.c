#include "text/agree.h"
#include "compat.h"

PetscErrorCode AgreeOnInput(MPI_Comm comm, bool ok, const char option[], const char value[], Failure *failure)
{
  PetscMPIInt rank, size, first;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  first = ok ? size : rank;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm));
  if (ok && first == size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Bcast(failure->text, sizeof(failure->text), MPI_CHAR, first, comm));
  if (!option) SETERRQ(comm, PETSC_ERR_USER_INPUT, "%s", failure->text);
  SETERRQ(comm, PETSC_ERR_USER_INPUT, "%s %.800s: %s", option, value, failure->text);
}
