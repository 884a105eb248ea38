#include "options/declared.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

size_t OptionNameLength(const char text[])
{
  size_t n = 0;

  if (isalpha((unsigned char)*text))
    while (isalnum((unsigned char)text[n]) || text[n] == '_') n++;
  return n;
}

static bool StartsWithOneOf(const char name[], const char *const starts[])
{
  while (*starts && strncasecmp(name, *starts, strlen(*starts)) != 0) starts++;
  return *starts;
}

bool OptionIsReadAtExit(const char name[])
{
  static const char *const starts[] = {"log_",         "malloc_",   "memory_view",       "options_",
                                       "objects_dump", "citations", "get_total_flops",   "mpidump",
                                       "nox",          "x_virtual", "no_signal_handler", NULL};

  return StartsWithOneOf(name, starts) &&
         (strncasecmp(name, "nox", 3) != 0 || !name[3] || !strcmp(name + 3, "_warning"));
}

bool OptionIsGeneral(const char name[])
{
  /* The classes that these programs use. The names of PETSc's other corners, such as -dt, would hide mistakes. */
  static const char *const classes[] = {
      "ts_",       "snes_",      "ksp_",     "pc_",  "mat_",      "vec_",    "vecscatter_",   "is_",
      "sf_",       "dm_",        "da_",      "tao_", "viewer_",   "draw_",   "random_",       "build_twosided",
      "matstash_", "transport_", "balance_", "lyap", "on_error_", "fp_trap", "check_pointer", NULL};
  static const char *const names[] = {"h", "help", "version", "info", "error_trace", "skip_petscrc", NULL};

  for (const char *const *known = names; *known; known++)
    if (!strcasecmp(name, *known)) return true;
  return StartsWithOneOf(name, classes) || OptionIsReadAtExit(name);
}

size_t DeclaredNextField(const char **list)
{
  *list += strspn(*list, ", ");
  return strcspn(*list, ", ");
}

static bool IsListed(const char list[], const char name[], size_t length)
{
  for (size_t n; (n = DeclaredNextField(&list)); list += n)
    if (n == length && !strncasecmp(list, name, n)) return true;
  return false;
}

const OptionDeclaration *DeclaredFind(const OptionDeclaration options[], const char fields[], const char name[])
{
  for (const OptionDeclaration *option = options; option->name; option++)
    if (!strcasecmp(name, option->name)) return option;
  for (const char *join = name; (join = strchr(join, '_')); join++) {
    if (fields ? !IsListed(fields, name, (size_t)(join - name)) : OptionIsGeneral(name)) continue;
    for (const OptionDeclaration *option = options; option->name; option++)
      if (option->per_field && !strcasecmp(join + 1, option->name)) return option;
  }
  return NULL;
}

/* The next "-name" from `from` on: it starts an indented line, or follows another in the first column of such a line.
 */
static const char *NextInHelp(const char help[], const char *from)
{
  for (; (from = strchr(from, '-')); from++) {
    const char *line = from, *first, *gap;

    while (line > help && line[-1] != '\n') line--;
    first = line + strspn(line, " ");
    gap   = strstr(first, "  ");
    if (first == line || *first != '-' || from[-1] != ' ' || (gap && gap < from)) continue;
    if (OptionNameLength(from + 1)) return from;
  }
  return NULL;
}

OptionDeclaration *DeclaredFromHelp(const char help[])
{
  size_t             count = 1;
  OptionDeclaration *options, *option;
  char              *names;

  for (const char *dash = help; (dash = NextInHelp(help, dash)); dash++) count++;
  if (!(options = option = calloc(1, count * sizeof(*options) + strlen(help) + 1))) return NULL;
  names = (char *)(options + count);
  for (const char *dash = help; (dash = NextInHelp(help, dash)); dash++, option++) {
    const size_t n     = OptionNameLength(dash + 1);
    const char  *after = dash + 1 + n;

    option->name = memcpy(names, dash + 1, n);
    names += n + 1;
    if (after[0] != ' ' || !isgraph((unsigned char)after[1]) || after[1] == '-') option->kind = OPTION_FLAG;
    else option->kind = after[1] == 'F' || !strncmp(after + 1, "PATH", 4) ? OPTION_FILE : OPTION_VALUE;
  }
  return options;
}
