/* The cells of a line in a table of numbers. Plain C. */
#pragma once

#include "text/text.h"

#define CELLS_MAX 256

typedef struct {
  int   count; /* without empty cells at the end */
  char *cell[CELLS_MAX];
  bool  too_many;
} Cells;

/* Splits line in place, and takes quotes and spaces off each cell. The delimiter ' ' stands for any white space. */
void CellsSplit(char line[], char delimiter, Cells *cells);
/* Whether the cell is a number, with either decimal mark. */
bool CellIsNumber(const char cell[]);

/* What a file's numbers have shown of its decimal mark. Start with {0}. */
typedef struct {
  char    mark;
  int64_t line;    /* of the first number with a mark */
  Excerpt example; /* that number */
  bool    certain; /* some number cannot be a whole one in groups of three digits */
} DecimalMark;

/* Reads a finite number, and refuses one whose decimal mark differs from the earlier ones. */
bool CellRead(const char cell[], int64_t line, DecimalMark *seen, double *value, Failure *failure);
/* At the end of a file: refuses it if 1,234 might mean 1234 throughout. */
bool DecimalMarkIsClear(const DecimalMark *seen, char delimiter, Failure *failure);
