/* What the headers call the columns of a table's first row. Plain C. */
#pragma once

#include "input/preamble.h"

#define NO_COLUMN       (-1)
#define SEVERAL_COLUMNS (-2)

typedef struct {
  const Preamble  *preamble;
  const TableLine *first;
  RowShape         shape;  /* of the first row */
  int              margin; /* its empty cells before the first column */
  int              stamp;  /* its first date or clock time, or NO_COLUMN */
} TableHeading;

/* The second row may be NULL. */
void HeadingBegin(const Preamble *preamble, const TableLine *first, const TableLine *second, TableHeading *heading);
/* How many cells make up the date and time that start in this column. */
int HeadingStampCells(const TableHeading *heading, int start);
/* Splits a line into names. Between spaces, a unit in brackets is no name of its own. */
void HeadingSplit(const Preamble *preamble, const TableLine *line, bool whole, char delimiter, Cells *names);
/* Gives header k as a name for each column, if it can be read so. It has more where the first row ends in gaps. */
bool HeadingGetNames(const TableHeading *heading, int k, Cells *names);
/* The column whose header fits the name best, NO_COLUMN or SEVERAL_COLUMNS. *fit is as from CellFitsHeader(). */
int HeadingFind(const TableHeading *heading, const char name[], int *fit);
/* Whether the first column only numbers the rows. */
bool HeadingStartsWithCounter(const TableHeading *heading);
/* Whether the cell is one of the words, in any case; or `within`, has a word that starts so. The list ends in NULL. */
bool HeadingIsAnyOf(const char cell[], const char *const words[], bool within);
/* Adds a list of the columns to a failure. Returns false. */
bool HeadingList(const TableHeading *heading, Failure *failure);
