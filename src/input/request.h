/* What a reader of tables or data sets is asked for. Plain C. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define TABLE_MAX_SELECTOR 512

typedef struct {
  const char *axis, *value; /* the columns' names, such as z and x */
  double      length;       /* of the axis; 0 if it has no end, and then the table must hold pairs */
  int64_t     max_rows, max_text_rows;
  double      time_unit; /* in seconds, for dates and clock times */
  bool        gaps;      /* a value may be missing, and is then NaN */
} TableRequest;
