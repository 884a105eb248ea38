#include "report.h"

void Say(const Settings *settings, const char format[], ...)
{
  va_list arguments;

  if (PetscGlobalRank || settings->quiet) return;
  va_start(arguments, format);
  vprintf(format, arguments);
  va_end(arguments);
  fflush(stdout);
}

void Warn(const char format[], ...)
{
  char    text[4096];
  va_list arguments;

  if (PetscGlobalRank) return;
  va_start(arguments, format);
  vsnprintf(text, sizeof(text), format, arguments);
  va_end(arguments);
  fprintf(stderr, "advect: warning: %s\n", text);
}
