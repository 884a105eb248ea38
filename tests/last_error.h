/* An error handler for tests that go on after an error and print its message. */
#pragma once

#include <petscsys.h>

static char last_error[2048];

static PetscErrorCode RememberError(MPI_Comm comm, int line, const char *function, const char *file,
                                    PetscErrorCode code, PetscErrorType type, const char *message, void *ctx)
{
  (void)comm, (void)line, (void)function, (void)file, (void)ctx;
  if (type == PETSC_ERROR_INITIAL) (void)snprintf(last_error, sizeof(last_error), "%s", message);
  return code;
}
