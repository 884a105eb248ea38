/* Tells the two formats of a matrix apart, and reads PETSc's binary one. */
#include "input/entries.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* How each object in a PETSc binary file starts. */
enum {
  FIRST_CLASS  = 1211211,
  MATRIX_CLASS = 1211216,
  LAST_CLASS   = 1211299
};

/* A big-endian integer of 4 or 8 bytes. */
static bool ReadInteger(FILE *stream, size_t width, int64_t *value, Failure *failure)
{
  unsigned char bytes[8];
  uint64_t      bits = 0;

  *value = 0;
  if (fread(bytes, 1, width, stream) != width)
    return Fail(failure, "the PETSc binary file is cut short, or holds single precision");
  for (size_t i = 0; i < width; i++) bits = bits << 8 | bytes[i];
  *value = width == 4 ? (int32_t)bits : (int64_t)bits;
  return true;
}

static bool ReadValue(FILE *stream, Entry *entry, Failure *failure)
{
  int64_t bits;

  if (!ReadInteger(stream, 8, &bits, failure)) return false;
  memcpy(&entry->value, &bits, sizeof(bits));
  return isfinite(entry->value) ||
         Fail(failure, "the entry in row %d, column %d, counting from 0, is not a finite number", entry->row,
              entry->column);
}

static bool ReadDense(FILE *stream, Entries *entries, Failure *failure)
{
  for (int32_t i = 0; i < entries->rows; i++) {
    for (int32_t j = 0; j < entries->columns; j++) {
      Entry entry = {i, j, 0};

      if (!ReadValue(stream, &entry, failure) || (entry.value != 0 && !EntriesAdd(entries, i, j, entry.value, failure)))
        return false;
    }
  }
  return true;
}

/* The length of each row, then each entry's column, then each value. */
static bool ReadSparse(FILE *stream, size_t width, int64_t count, Entries *entries, Failure *failure)
{
  Entries lengths = {0}; /* kept as the `column` of one entry for each row */
  int64_t k, total = 0;
  bool    ok = true;

  for (int64_t i = 0; ok && i < entries->rows; i++) {
    ok = ReadInteger(stream, width, &k, failure) &&
         ((k >= 0 && k <= entries->columns) ||
          Fail(failure, "the file is damaged: row %lld has %lld entries", (long long)i, (long long)k)) &&
         EntriesAdd(&lengths, i, k, 0, failure);
    if (ok) total += k;
  }
  if (ok && total != count)
    ok = Fail(failure, "the file is damaged: its rows have %lld entries, and its header says %lld", (long long)total,
              (long long)count);
  for (int64_t i = 0; ok && i < lengths.count; i++)
    for (int32_t j = 0; ok && j < lengths.entry[i].column; j++)
      ok = ReadInteger(stream, width, &k, failure) &&
           ((k >= 0 && k < entries->columns) ||
            Fail(failure, "the file is damaged: row %lld has an entry in column %lld", (long long)i, (long long)k)) &&
           EntriesAdd(entries, i, k, 0, failure);
  for (int64_t i = 0; ok && i < entries->count; i++) ok = ReadValue(stream, &entries->entry[i], failure);
  free(lengths.entry);
  return ok;
}

/* Files with 32-bit and with 64-bit indices are both read, whichever this PETSc has. */
static bool ReadBinary(FILE *stream, int64_t class, Entries *entries, Failure *failure)
{
  const size_t width = class ? 4 : 8;
  int64_t      rows, columns, count;
  Failure      ignored;

  if (!class && !ReadInteger(stream, 4, &class, failure)) return false;
  if (class != MATRIX_CLASS)
    return Fail(failure, "the file is neither Matrix Market text nor a PETSc binary file that starts with a matrix");
  if (!ReadInteger(stream, width, &rows, failure) || !ReadInteger(stream, width, &columns, failure) ||
      !ReadInteger(stream, width, &count, failure))
    return false;
  if (!EntriesSetSize(entries, (double)rows, (double)columns,
                      count == -1 ? (double)rows * (double)columns : (double)count, failure))
    return false;
  if (!(count == -1 ? ReadDense(stream, entries, failure) : ReadSparse(stream, width, count, entries, failure)))
    return false;
  if (!ReadInteger(stream, width, &class, &ignored) || (class >= FIRST_CLASS && class <= LAST_CLASS)) return true;
  return Fail(
      failure,
      "data is left after the matrix: it is complex, of quadruple precision, or damaged; save it as real doubles");
}

bool EntriesRead(FILE *stream, Entries *entries, Failure *failure)
{
  TextFile      file;
  bool          ok    = TextBegin(stream, &file, failure);
  const int64_t start = (int64_t)file.head[0] << 24 | file.head[1] << 16 | file.head[2] << 8 | file.head[3];

  *entries = (Entries){0};
  if (ok && file.head_size == 4 && (!start || (start >= FIRST_CLASS && start <= LAST_CLASS)))
    ok = ReadBinary(stream, start, entries, failure);
  else if (ok) ok = EntriesReadMarket(&file, entries, failure);
  TextEnd(&file);
  return ok;
}
