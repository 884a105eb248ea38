/* Turns the command line and its options files into arguments that PETSc reads as they were meant. Plain C. */
#pragma once

#include "options/declared.h"
#include "text/text.h"

/* Strings, end to end. */
typedef struct {
  char  *text;
  size_t size, capacity;
} Strings;

/* Starts as {0}. */
typedef struct {
  Strings words;      /* a value that PETSc would take for an option has a space in front */
  Strings origins;    /* for each option its name, and then "FILE, line N", or "" for the command line */
  Strings parameters; /* all of -parameters so far */
  Strings idle;       /* the options files that set nothing */
} Arguments;

/* Each appends to arguments. argv[0] is the program. */
bool ArgumentsAddCommand(Arguments *arguments, const OptionDeclaration options[], int argc, char *const argv[],
                         Failure *failure);
/* One option, named without its dash; value may be NULL. */
bool ArgumentsAddOption(Arguments *arguments, const OptionDeclaration options[], const char name[], const char value[],
                        Failure *failure);
/* The text of one options file, which may name no other. */
bool ArgumentsAddStream(Arguments *arguments, const OptionDeclaration options[], FILE *stream, Failure *failure);
/* Where the option whose name is the first `length` bytes of name was last given; NULL if nowhere. */
const char *ArgumentsOrigin(const Arguments *arguments, const char name[], size_t length);
void        ArgumentsDestroy(Arguments *arguments);

/* PETSc 3.18 holds 512 options. So where the fields and states have more than MOST_TERMS of their own, those become
   one, as -terms "a_c=1;a_length=2;". The functions above see to that. */
#define MOST_TERMS 400
bool OptionCanBePacked(const OptionDeclaration options[], const char name[], const char value[]);
