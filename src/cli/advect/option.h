/* How the driver and the engines declare their options. The help text, what a run's file keeps and what a restart may
   change all follow from these declarations. */
#pragma once

#include <petscsys.h>
#include "cli/declared.h"
#include "compat.h"

typedef enum {
  OPTION_FIXED, /* decides the result: the file keeps it, and a restart may not contradict it */
  OPTION_STEP,  /* sets the step size: kept, and those given to a restart replace all that were kept */
  OPTION_KEPT,  /* kept, but a restart may choose another value */
  OPTION_FREE   /* does not change the result, and is not kept */
} OptionRole;

/* A table of these ends in {0}. A row with help but no name is a heading. */
typedef struct {
  const char *name;  /* without the dash */
  const char *value; /* as the help shows it: N or EXPR, say; F for a file; with a comma for a list; NULL for a flag */
  const char *help;  /* one line of up to 90 characters, with the default in parentheses; NULL if unlisted */
  OptionRole  role;
  PetscBool   per_field; /* each field may have its own, as -NAME_name */
} Option;

/* `tables` ends in NULL. Where several declare one name, the first counts. */

/* The row of an option, with or without a field's name in front; NULL if there is none. */
const Option *OptionFind(const Option *const tables[], const char name[]);
/* The role of any option, PETSc's too. */
OptionRole OptionGetRole(const Option *const tables[], const char name[]);
OptionKind OptionGetKind(const Option *row);
/* Fills a table for ProgramMainDeclared(). False if it has too few rows. */
bool OptionDeclare(const Option *const tables[], size_t rows, OptionDeclaration declared[]);
/* Lists the options, under their headings. */
void OptionPrintHelp(const Option *const tables[], FILE *out);
