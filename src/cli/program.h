/* What advect and lyapode share: start-up, options as people type them, and errors that print once. */
#pragma once

#include <petscsys.h>
#include "options/declared.h"

/* The whole of main(): starts PETSc and lyapts, handles -help and -version, calls run, and returns the exit status,
   which run may set. An error prints as one message and gives a non-zero status on every rank; -error_trace adds
   the call stack. If "parameters" is among the options, its constants are set before any other is read. */
int ProgramMainDeclared(int argc, char **argv, const char name[], const char help[], const OptionDeclaration options[],
                        PetscErrorCode (*run)(int *status));
/* The same, where the help text is the list of the options. Each starts an indented line, as "  -name VALUE  meaning"
   or, for a flag, "  -name  meaning": one space before the value, two or more before the meaning. A value that names a
   file is written F, FILE or PATH. */
int ProgramMain(int argc, char **argv, const char name[], const char help[], PetscErrorCode (*run)(int *status));

/* The declaration of an option, named without its dash, or NULL. FIELD_name counts for each FIELD of -fields. */
const OptionDeclaration *ProgramFindOption(const char name[]);

/* Refuses any option that nothing has read and nothing will read, and suggests the nearest valid name. Call it once
   all objects have read their options, before any file is touched. Under -help it ends the program. Valid PETSc
   options may be read later; those that never are get a warning at the end. Collective. */
PetscErrorCode ProgramCheckOptions(void);

/* OptionsGetInt() and the rest, on PETSc's own database. */
PetscErrorCode ProgramGetInt(const char option[], PetscInt64 min, PetscInt64 max, PetscInt64 *value, PetscBool *set);
PetscErrorCode ProgramGetReal(const char option[], PetscReal min, PetscReal max, PetscReal *value, PetscBool *set);
PetscErrorCode ProgramGetText(const char option[], const char **value, PetscBool *set);
PetscErrorCode ProgramGetFlag(const char option[], PetscBool *value);
