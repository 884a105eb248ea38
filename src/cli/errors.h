/* Errors that print once, however many ranks meet them. */
#pragma once

#include <petscsys.h>
#include "options/arguments.h"

/* Makes PETSc record errors instead of printing them. Call it after MPI_Init() and before PetscInitialize(). argv and
   arguments are searched for the option that an error is about, and must last as long as PETSc. */
PetscErrorCode ErrorsBegin(const char program[], char *const argv[], const Arguments *arguments);
/* Records an error met before PETSc has started. */
PetscErrorCode ErrorsRecord(const char message[]);
/* Whether to print the call stack of every error, and not only of faults in the program. */
void ErrorsSetTrace(PetscBool trace);
/* Returns if no rank has an error. Otherwise one rank prints its message and all exit with status 1, even if some never
   get here. */
void ErrorsAgree(PetscErrorCode code);
