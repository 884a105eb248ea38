/* One column of values, or (position, value) pairs, from text or CSV. Plain C. */
#pragma once

#include "input/request.h"
#include "text/text.h"

typedef struct {
  int64_t rows;
  double *axis; /* strictly monotonic; NULL for one column */
  double *value;
  bool    dated;      /* the positions come from dates or clock times */
  int64_t first_line; /* of the rows */
  int64_t blank_line; /* the first between two rows, or 0 */
} Table;

/* The selector is what follows FILE: in FILE[:TABLE][:COLUMN[@POSITIONS]][:dmy|mdy|ymd]. Call TableDestroy() whatever
   the result. */
bool TableRead(FILE *stream, const char selector[], const TableRequest *request, Table *table, Failure *failure);
void TableDestroy(Table *table);
