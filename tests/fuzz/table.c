/* A table that is accepted is finite and in order; one that is not has a reason. */
#include "input/table.h"
#include "fuzz.h"

#include <math.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  const TableRequest requests[] = {{"z", "x", 1, 2000, 2000}, {"t", "u", 0, 5, 5}};

  for (int k = 0; k < 2; k++) {
    FILE      *stream  = OpenBytes(data, size);
    Failure    failure = {""};
    Table      table;
    const bool ok = TableRead(stream, &requests[k], &table, &failure);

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
