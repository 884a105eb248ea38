/* The options in a YAML file, named as PETSc names them: ts: {dt: 1} is -ts_dt 1. Plain C. */
#pragma once

#include "options/declared.h"
#include "text/text.h"

/* Takes one option, without its dash; the value may be empty. */
typedef bool YamlOptionFn(void *ctx, const char name[], const char value[], int64_t line);

/* Reads from the current line of the file to its end. On failure, of `add` too, the reason starts with the line. */
bool YamlReadOptions(TextFile *file, const OptionDeclaration options[], YamlOptionFn *add, void *ctx, Failure *failure);
