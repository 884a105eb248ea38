#include "input/entries.h"

#include <math.h>
#include <stdlib.h>

bool EntriesSetSize(Entries *entries, double rows, double columns, double count, Failure *failure)
{
  if (rows < 1 || columns < 1 || count < 0)
    return Fail(failure, "a matrix cannot be %.0f x %.0f with %.0f entries", rows, columns, count);
  if (fmax(rows, columns) > ENTRIES_MAX_ROWS || count > ENTRIES_MAX_COUNT)
    return Fail(failure,
                "the matrix is %.15g x %.15g with %.15g entries; the limits are %d rows or columns and %d entries",
                rows, columns, count, ENTRIES_MAX_ROWS, ENTRIES_MAX_COUNT);
  if (fmax(rows, columns) > 1e6 + 100 * count)
    return Fail(failure, "the matrix is %.0f x %.0f but has only %.0f entries; check the sizes", rows, columns, count);
  entries->rows    = (int64_t)rows;
  entries->columns = (int64_t)columns;
  return true;
}

bool EntriesAdd(Entries *entries, int64_t row, int64_t column, double value, Failure *failure)
{
  if (entries->count == entries->capacity) {
    const int64_t capacity = entries->count + entries->count / 2 + 256;
    Entry        *larger   = realloc(entries->entry, (size_t)capacity * sizeof(Entry));

    if (!larger) return Fail(failure, "out of memory after %lld entries", (long long)entries->count);
    entries->entry    = larger;
    entries->capacity = capacity;
  }
  entries->entry[entries->count++] = (Entry){(int32_t)row, (int32_t)column, value};
  return true;
}
