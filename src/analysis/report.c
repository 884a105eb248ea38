#include "report.h"

static void Pass(const Reporter *reporter, LyapRunMessage kind, const char format[], va_list arguments)
{
  char *text;

  if (!reporter->handler || vasprintf(&text, format, arguments) < 0) return;
  reporter->handler(kind, text, reporter->ctx);
  free(text);
}

void Say(const Reporter *reporter, const char format[], ...)
{
  va_list arguments;

  va_start(arguments, format);
  if (!reporter->quiet) Pass(reporter, LYAP_RUN_REPORT, format, arguments);
  va_end(arguments);
}

void Warn(const Reporter *reporter, const char format[], ...)
{
  va_list arguments;

  va_start(arguments, format);
  if (reporter->warns) Pass(reporter, LYAP_RUN_WARNING, format, arguments);
  va_end(arguments);
}
