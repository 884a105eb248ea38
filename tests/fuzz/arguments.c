/* An options file, whose lines are read as the command line is. It gives options, each with at most one value. */
#include "cli/arguments.h"
#include "fuzz.h"

#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  static const char help[]       = "Text.\n  -b EXPR  a formula\n  -o FILE, -n N  two\n  -quiet  a flag\n";
  FILE             *stream       = OpenBytes(data, size);
  Arguments         arguments    = {0};
  Failure           failure      = {""};
  const bool        ok           = ArgumentsAddStream(&arguments, help, stream, &failure);
  bool              may_be_value = false;

  REQUIRE(ok || *failure.text);
  for (size_t at = 0; ok && at < arguments.size; at += strlen(arguments.text + at) + 1) {
    const char *word      = arguments.text + at;
    const bool  is_option = *word == '-' && word[1] && !word[1 + ArgumentsNameLength(word + 1)];

    REQUIRE(*word && (is_option || may_be_value));
    may_be_value = is_option;
  }
  free(arguments.text);
  (void)fclose(stream);
  return 0;
}
