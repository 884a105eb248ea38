/* Which columns of a table hold the positions and the values. Plain C. */
#pragma once

#include "input/preamble.h"

typedef struct {
  int  margin, count; /* empty cells before the first column, and all cells */
  int  axis, value;   /* from 0; axis is -1 if there is none */
  int  stamp_cells;   /* that make up a date and time, from axis on; 0 if the positions are numbers */
  bool labelled;      /* the other columns hold no numbers */
  bool picked;        /* from among others, which may hold anything or nothing */
} Columns;

/* Judges by the selector, the headers and the first two rows, of which the second may be NULL. */
bool ColumnsChoose(const Preamble *preamble, const TableLine *first, const TableLine *second, Columns *columns,
                   Failure *failure);
