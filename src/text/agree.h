/* From a parser's failure on some ranks to one PETSc error on all. */
#pragma once

#include <petscsys.h>
#include "text/text.h"

/* Raises "option value: reason" on every rank of comm unless all are ok, with the reason of the first that is not.
   option may be NULL. Collective. */
PetscErrorCode AgreeOnInput(MPI_Comm comm, bool ok, const char option[], const char value[], Failure *failure);
