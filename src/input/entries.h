/* The entries of a matrix in a Matrix Market or PETSc binary file. Plain C. Memory follows what the file holds, never
   what its header claims. */
#pragma once

#include "text/text.h"

#define ENTRIES_MAX_ROWS  100000000
#define ENTRIES_MAX_COUNT 500000000

typedef struct {
  int32_t row, column; /* from 0 */
  double  value;
} Entry;

typedef struct {
  int64_t rows, columns, count, capacity;
  Entry  *entry; /* those in the same place add up */
} Entries;

/* Call free(entries->entry) whatever the result. */
bool EntriesRead(FILE *stream, Entries *entries, Failure *failure);

/* For the reader of each format. */
bool EntriesSetSize(Entries *entries, double rows, double columns, double count, Failure *failure);
bool EntriesAdd(Entries *entries, int64_t row, int64_t column, double value, Failure *failure);
bool EntriesReadMarket(TextFile *file, Entries *entries, Failure *failure);
