#include "option.h"
#include <strings.h>

#define NAME_WIDTH 20

static PetscBool Starts(const char name[], const char prefix[])
{
  return !strncasecmp(name, prefix, strlen(prefix));
}

static PetscBool IsSolverOption(const char name[])
{
  return Starts(name, "snes_") || Starts(name, "ksp_") || Starts(name, "pc_") || Starts(name, "sub_");
}

static const Option *FindExactly(const Option *const tables[], const char name[])
{
  for (; *tables; tables++)
    for (const Option *row = *tables; row->name || row->help; row++)
      if (row->name && !strcasecmp(row->name, name)) return row;
  return NULL;
}

const Option *OptionFind(const Option *const tables[], const char name[])
{
  const Option *row = FindExactly(tables, name);

  if (row || Starts(name, "ts_") || IsSolverOption(name)) return row;
  for (const char *gap = strchr(name, '_'); gap; gap = strchr(gap + 1, '_')) {
    row = FindExactly(tables, gap + 1);
    if (row && row->per_field) return row;
  }
  return NULL;
}

OptionRole OptionGetRole(const Option *const tables[], const char name[])
{
  static const char *const loose[] = {"monitor",     "view",         "converged_reason",   "test_",
                                      "ts_max_time", "ts_max_steps", "ts_exact_final_time"};
  const Option            *row     = OptionFind(tables, name);

  if (row) return row->role;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(loose); k++)
    if (strcasestr(name, loose[k])) return OPTION_FREE;
  if (!strcasecmp(name, "ts_dt") || !strcasecmp(name, "ts_time_step") || !strcasecmp(name, "ts_adapt_dt_max"))
    return OPTION_STEP;
  if (Starts(name, "ts_max_") || IsSolverOption(name)) return OPTION_KEPT;
  return Starts(name, "ts_") ? OPTION_FIXED : OPTION_FREE;
}

OptionKind OptionGetKind(const Option *row)
{
  if (!row->value) return OPTION_FLAG;
  return !strcmp(row->value, "F") ? OPTION_FILE : strchr(row->value, ',') ? OPTION_LIST : OPTION_VALUE;
}

bool OptionDeclare(const Option *const tables[], size_t rows, OptionDeclaration declared[])
{
  size_t used = 0;

  for (const Option *const *table = tables; *table; table++) {
    for (const Option *row = *table; row->name || row->help; row++) {
      if (!row->name || FindExactly(tables, row->name) != row) continue;
      if (used + 1 == rows) return false;
      declared[used++] =
          (OptionDeclaration){.name = row->name, .kind = OptionGetKind(row), .per_field = row->per_field};
    }
  }
  declared[used] = (OptionDeclaration){0};
  return true;
}

void OptionPrintHelp(const Option *const tables[], FILE *out)
{
  for (const Option *const *table = tables; *table; table++) {
    for (const Option *row = *table; row->name || row->help; row++) {
      char usage[128];

      if (!row->name) fprintf(out, "%s\n", row->help);
      if (!row->name || !row->help || FindExactly(tables, row->name) != row) continue;
      snprintf(usage, sizeof(usage), "-%s %s", row->name, row->value ? row->value : "");
      fprintf(out, "  %-*s  %s\n", NAME_WIDTH, usage, row->help);
    }
  }
}
