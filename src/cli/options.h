/* What ProgramMain() does to the options database. */
#pragma once

#include <petscsys.h>
#include "cli/declared.h"

/* Rewrites numbers in the form that PETSc reads (1e5 as 100000), and refuses options that lack their value. */
PetscErrorCode OptionsNormalize(const OptionDeclaration options[]);
/* The value of -fields, or "". */
const char *OptionsFields(const OptionDeclaration options[]);
/* Refuses unread options that do not exist or cannot apply. Collective. */
PetscErrorCode OptionsRefuseUnknown(const OptionDeclaration options[]);
/* Warns of options that the whole run has not read. */
PetscErrorCode OptionsWarnUnused(const char program[]);
