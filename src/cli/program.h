/* What advect and lyapode share: start-up, options as people type them, and errors that print once. */
#pragma once

#include <petscsys.h>
#include "cli/declared.h"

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
/* Whether the options of a field with this name, such as ts, would look like PETSc's. */
bool ProgramNameIsOption(const char name[]);
/* Sets the constants of -parameters again, for PETSc's times and tolerances too, after a restart has put it back. */
PetscErrorCode ProgramReadParameters(void);

/* Refuses any option that nothing has read and nothing will read, and suggests the nearest valid name. Call it once
   all objects have read their options, before any file is touched. Under -help it ends the program. Valid PETSc
   options may be read later; those that never are get a warning at the end. Collective. */
PetscErrorCode ProgramCheckOptions(void);

/* Typed options. Each leaves *value alone if the option is absent, and refuses a missing or malformed value and one
   outside [min, max]. set may be NULL. Integers may be written as 1e5. */
PetscErrorCode ProgramGetInt(const char option[], PetscInt64 min, PetscInt64 max, PetscInt64 *value, PetscBool *set);
PetscErrorCode ProgramGetReal(const char option[], PetscReal min, PetscReal max, PetscReal *value, PetscBool *set);
/* The whole text, owned by the options database. */
PetscErrorCode ProgramGetText(const char option[], const char **value, PetscBool *set);
PetscErrorCode ProgramGetFlag(const char option[], PetscBool *value);
