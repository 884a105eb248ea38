/* An options file, whose lines are read as the command line is. It gives options, each with at most one value. */
#include "options/arguments.h"
#include "fuzz.h"

#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  static const OptionDeclaration options[]    = {{.name = "b", .kind = OPTION_VALUE, .per_field = true},
                                                 {.name = "o", .kind = OPTION_FILE},
                                                 {.name = "fields", .kind = OPTION_LIST},
                                                 {.name = "parameters", .kind = OPTION_LIST},
                                                 {.name = "quiet"},
                                                 {0}};
  FILE                          *stream       = OpenBytes(data, size);
  Arguments                      arguments    = {0};
  Failure                        failure      = {""};
  const bool                     ok           = ArgumentsAddStream(&arguments, options, stream, &failure);
  bool                           may_be_value = false;

  REQUIRE(ok || *failure.text);
  for (size_t at = 0; ok && at < arguments.words.size; at += strlen(arguments.words.text + at) + 1) {
    const char *word      = arguments.words.text + at;
    const bool  is_option = *word == '-' && word[1] && !word[1 + OptionNameLength(word + 1)];

    REQUIRE(*word && (is_option || may_be_value));
    may_be_value = is_option;
  }
  ArgumentsDestroy(&arguments);
  (void)fclose(stream);
  return 0;
}
