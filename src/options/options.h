/* Options as people type them, in one of PETSc's databases. All is collective. */
#pragma once

#include <petscsys.h>
#include "formula/parameters.h"
#include "options/arguments.h"

typedef struct {
  MPI_Comm     comm;
  PetscOptions database;   /* NULL for PETSc's own */
  Parameters   parameters; /* which any number may use */
} Options;

/* Gives the other ranks rank 0's strings; theirs must be empty. It works before PETSc has started. */
bool StringsBroadcast(MPI_Comm comm, Strings *strings);

/* Sets the parameters from a list such as k=2,m=k/4, or from NULL. */
PetscErrorCode OptionsSetParameters(Options *options, const char list[]);
/* Copies the unread options of `from`, which may be the database itself, with numbers in the form that PETSc reads: 1e5
   as 100000, and 2*pi as a number. Refuses options that lack their value. */
PetscErrorCode OptionsNormalize(const Options *options, const OptionDeclaration declared[], PetscOptions from);
/* The value of -fields, or "". */
const char *OptionsFields(const Options *options, const OptionDeclaration declared[]);
/* Refuses unread options that do not exist or cannot apply. */
PetscErrorCode OptionsRefuseUnknown(const Options *options, const OptionDeclaration declared[]);
/* The reason why an unread option, named without its dash, is one of those; false if it is. Not collective. */
bool OptionMayBeReadLater(const OptionDeclaration declared[], const char fields[], const char name[], Failure *failure);

/* Typed options. Each leaves *value alone if the option is absent, and refuses a missing or malformed value and one
   outside [min, max]. set may be NULL. Integers may be written as 1e5. */
PetscErrorCode OptionsGetInt(const Options *options, const char option[], PetscInt64 min, PetscInt64 max,
                             PetscInt64 *value, PetscBool *set);
PetscErrorCode OptionsGetReal(const Options *options, const char option[], PetscReal min, PetscReal max,
                              PetscReal *value, PetscBool *set);
/* The whole text, owned by the database. */
PetscErrorCode OptionsGetText(const Options *options, const char option[], const char **value, PetscBool *set);
PetscErrorCode OptionsGetFlag(const Options *options, const char option[], PetscBool *value);
/* Up to `most` constants with commas between, which may be inf and -inf. *count is 0 if text is NULL. */
PetscErrorCode OptionsParseNumbers(const Options *options, const char option[], const char text[], int most, int *count,
                                   double values[]);
/* Copies the next item of a list, without blanks around it, and returns the text after its comma or NULL. Commas in
   parentheses belong to the item. */
const char *OptionsNextItem(const char *text, char item[], size_t size);

static inline PetscErrorCode OptionsHave(const Options *options, const char option[], PetscBool *given)
{
  return PetscOptionsHasName(options->database, NULL, option, given);
}
