/* The lines of a table that are not blank, with a view of those to come. Plain C. */
#pragma once

#include "text/text.h"

#define LINES_AHEAD 1000

typedef struct {
  char     *whole, *text; /* with and without a comment at its end; one allocation */
  long long number;
  long long blank;      /* the first of the blank lines just before it, or 0 */
  bool      is_comment; /* all of it; then text is whole */
} TableLine;

typedef struct {
  TextFile  file;
  Failure  *failure;
  TableLine ahead[LINES_AHEAD]; /* a ring */
  int       start, count;
  bool      ended, failed;
} Lines;

/* Call LinesEnd() whatever the result. */
bool LinesBegin(FILE *stream, Lines *lines, Failure *failure);
/* The line k places after the current one. NULL beyond LINES_AHEAD or the end, or once lines->failed is set. */
TableLine *LinesPeek(Lines *lines, int k);
/* The same for the first line from *k on that is no comment, whose place goes to *k. */
TableLine *LinesPeekData(Lines *lines, int *k);
/* Moves on from the current line, which must exist. The caller frees the result's `whole`. */
TableLine LinesTake(Lines *lines);
void      LinesEnd(Lines *lines);
