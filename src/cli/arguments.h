/* Turns the command line and its options files into arguments that PETSc reads as they were meant. Plain C. */
#pragma once

#include "text/text.h"

/* Starts the text of a YAML file, and is followed by its name. */
#define ARGUMENTS_YAML_MARK "# from "

/* Strings, end to end. A value that PETSc would take for an option has a space in front. */
typedef struct {
  char  *text;
  size_t size, capacity;
} Arguments;

typedef enum {
  HELP_ABSENT,
  HELP_FLAG,
  HELP_VALUE,
  HELP_FILE /* a value that names a file */
} HelpKind;

/* The length of the name at the start of text: a letter, then letters, digits and underscores. */
size_t ArgumentsNameLength(const char text[]);
/* The next "-name" in a help text, from `from` on; NULL if there is none. */
const char *HelpNextOption(const char help[], const char *from);
/* How the help text lists an option, named without its dash. */
HelpKind HelpFind(const char help[], const char name[]);

/* Each appends to arguments, which start as {0} and end with free(arguments.text). */
bool ArgumentsAdd(Arguments *arguments, const char text[], Failure *failure);
bool ArgumentsAddWords(Arguments *arguments, const char help[], int count, char *const words[], Failure *failure);
/* The text of one options file, which may name no other. */
bool ArgumentsAddStream(Arguments *arguments, const char help[], FILE *stream, Failure *failure);
