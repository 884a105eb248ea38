/* Matrix Market and PETSc binary: each accepted entry is finite and inside the matrix. */
#include "input/entries.h"
#include "fuzz.h"

#include <math.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  FILE      *stream  = OpenBytes(data, size);
  Failure    failure = {""};
  Entries    entries;
  const bool ok = EntriesRead(stream, &entries, &failure);

  REQUIRE(ok ? entries.rows > 0 && entries.columns > 0 : *failure.text);
  for (int64_t k = 0; ok && k < entries.count; k++) {
    const Entry e = entries.entry[k];

    REQUIRE(e.row >= 0 && e.row < entries.rows && e.column >= 0 && e.column < entries.columns && isfinite(e.value));
  }
  free(entries.entry);
  (void)fclose(stream);
  return 0;
}
