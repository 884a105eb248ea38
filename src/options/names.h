/* Which option names exist. Names are given without their dash, and compared without regard to case. */
#pragma once

#include "options/declared.h"

/* Whether PETSc or lyapts has an option of this name, which an object made or used later may read. */
bool NameIsLibraryOption(const char name[]);
/* The valid name nearest to a mistyped one, among the program's and the libraries'; false if none is near. */
bool NameFindNearest(const OptionDeclaration options[], const char fields[], const char name[], char nearest[],
                     size_t size);
