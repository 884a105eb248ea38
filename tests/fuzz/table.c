/* A table that is accepted is finite and in order; one that is not has a reason. A first line that starts with a colon
 * is the selector. */
#include "input/table.h"
#include "fuzz.h"

#include <math.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  const TableRequest requests[]   = {{"z", "x", 1, 2000, 2000, 1}, {"t", "u", 0, 9, 9, 60}};
  const uint8_t     *colon        = size && *data == ':' ? memchr(data, '\n', size) : NULL;
  const size_t       skipped      = colon ? (size_t)(colon - data) + 1 : 0;
  char               selector[64] = "";

  if (colon) (void)snprintf(selector, sizeof(selector), "%.*s", (int)skipped - 2, (const char *)data + 1);
  for (int k = 0; k < 2; k++) {
    FILE      *stream  = OpenBytes(data + skipped, size - skipped);
    Failure    failure = {""};
    Table      table;
    const bool ok = TableRead(stream, selector, &requests[k], &table, &failure);

    REQUIRE(!ok || !table.dated || fmin(table.axis[0], table.axis[table.rows - 1]) == 0);
    REQUIRE(ok ? table.rows > 0 && (table.axis || requests[k].length > 0) : *failure.text);
    for (int64_t i = 0; ok && i < table.rows; i++) {
      REQUIRE(isfinite(table.value[i]) && (!table.axis || isfinite(table.axis[i])));
      if (table.axis && i)
        REQUIRE(table.axis[1] > table.axis[0] ? table.axis[i] > table.axis[i - 1] : table.axis[i] < table.axis[i - 1]);
    }
    TableDestroy(&table);
    (void)fclose(stream);
  }
  return 0;
}
