/* The cells of a line in a table of numbers. Plain C. */
#pragma once

#include "input/dates.h"

#define CELLS_MAX 1024

typedef struct {
  int   count, width; /* without and with empty cells at the end */
  char *cell[CELLS_MAX];
  bool  too_many;
} Cells;

/* Splits line in place, and takes quotes and spaces off each cell. The delimiter ' ' stands for any white space. */
void CellsSplit(char line[], char delimiter, Cells *cells);
/* Whether the cell is a number, with either decimal mark. */
bool CellIsNumber(const char cell[]);
/* Whether the text starts as a cell that a spreadsheet could not compute or show: #N/A, ######## */
bool CellIsFailed(const char text[]);
/* Whether the cell is the name, perhaps with a unit: z, Z, z (m), z [m], z/m. x also matches x0, and t time. */
bool CellIsNamed(const char cell[], const char name[]);

/* How well a header fits the name that a user typed: 0 for not at all, and more where case and unit agree too. */
#define CELL_FITS_WELL    3 /* but for its case and its unit in brackets */
#define CELL_FITS_EXACTLY 6
int CellFitsHeader(const char cell[], const char name[]);

/* How many cells from `start` on make up a date or a clock time, as in `3/1/2026`, `9:00`, `PM`. May be 0. */
int CellsFindStamp(const Cells *cells, int start, Stamp *stamp);
/* Reads one from exactly `count` cells. */
bool CellsReadStamp(const Cells *cells, int start, int count, int64_t line, Stamp *stamp, Failure *failure);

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
