/* A program's own options. Names are given without their dash, and compared without regard to case. Plain C. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#define OPTION_MAX_NAME 200

typedef enum {
  OPTION_FLAG,
  OPTION_VALUE, /* a number, a word or a formula */
  OPTION_LIST,  /* items with commas between them; in YAML, a map gives the items key=value */
  OPTION_FILE   /* a name, which is never read as a number */
} OptionKind;

typedef enum {
  OPTION_FIXED, /* decides the result: a run's file keeps it, and a restart may not contradict it */
  OPTION_STEP,  /* sets the step size: kept, and those given to a restart replace all that were kept */
  OPTION_KEPT,  /* kept, but a restart may choose another value */
  OPTION_FREE   /* does not change the result, and is not kept */
} OptionRole;

/* A table of these ends with a NULL name. Reading the arguments needs only the first three entries. */
typedef struct {
  const char *name;
  OptionKind  kind;
  bool        per_field; /* also as -FIELD_name */
  OptionRole  role;
  bool        general; /* the first-order engine lacks it */
  bool        typed;   /* whoever gives it has an equation of their own in mind */
  bool        recent;  /* a field may have its name, as it could before there was this option */
  const char *value;   /* as the help shows it, such as N or EXPR */
  const char *help;    /* one line of up to 90 characters, with the default in parentheses; NULL if unlisted */
  const char *heading; /* of the help's section that starts here */
} OptionDeclaration;

/* The length of the name at the start of text: a letter, then letters, digits and underscores. */
size_t OptionNameLength(const char text[]);
/* Whether the name starts as the options of PETSc or lyapts do, or is one that every program has. */
bool OptionIsGeneral(const char name[]);
/* Whether PetscFinalize() may read it. */
bool OptionIsReadAtExit(const char name[]);

/* The declaration of name, or NULL. FIELD_name counts for a FIELD in the list `fields`, or for any if that is NULL. */
const OptionDeclaration *DeclaredFind(const OptionDeclaration options[], const char fields[], const char name[]);
/* Moves *list to the start of its next name, and returns that name's length; 0 at the end. */
size_t DeclaredNextField(const char **list);
/* The options that a help text lists, as ProgramMain() describes, in one block for free(). NULL if memory is short. */
OptionDeclaration *DeclaredFromHelp(const char help[]);
