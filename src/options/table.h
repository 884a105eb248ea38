/* The options of a case, as advect takes them. The help text, the choice of the engine, what a run's file keeps and
   what a restart may change all follow from this one table. Plain C. */
#pragma once

#include <stdio.h>
#include "options/declared.h"

extern const OptionDeclaration CaseOptions[];

/* The row of an option, with or without a field's name in front; NULL if there is none. */
const OptionDeclaration *OptionFind(const char name[]);
/* The role of any option, PETSc's too. */
OptionRole OptionGetRole(const char name[]);
/* Lists the options, under their headings. */
void OptionPrintHelp(FILE *out);
