/* PETSc keeps no list of its options, and reads many only in the middle of a solve. But it asks for each by a string
   constant, so the constants of the loaded libraries are the list, exact for the version and packages in use. */
#include "cli/names.h"
#include "cli/arguments.h"

#include <ctype.h>
#include <link.h>
#include <string.h>
#include <strings.h>

#define MAX_NAME 96

static const char *const at_exit[] = {"log_",         "malloc_",   "memory_view",       "options_",
                                      "objects_dump", "citations", "get_total_flops",   "mpidump",
                                      "nox",          "x_virtual", "no_signal_handler", NULL};
/* The classes that these programs use. The names of PETSc's other corners, such as -dt, would hide mistakes. */
static const char *const classes[] = {
    "ts_",       "snes_",      "ksp_", "pc_",       "mat_",    "vec_",  "vecscatter_",   "is_",
    "sf_",       "dm_",        "da_",  "tao_",      "viewer_", "draw_", "random_",       "build_twosided",
    "matstash_", "transport_", "lyap", "on_error_", "fp_trap", "info",  "check_pointer", NULL};
/* What PETSc puts before the options of a solver inside another. */
static const char *const nestings[] = {"sub_",       "mg_",        "fieldsplit_", "npc_", "fas_",
                                       "redundant_", "telescope_", "ksp_",        "pc_",  NULL};

static bool StartsWithOneOf(const char name[], const char *const starts[])
{
  while (*starts && strncasecmp(name, *starts, strlen(*starts)) != 0) starts++;
  return *starts;
}

bool NameIsReadAtExit(const char name[])
{
  return StartsWithOneOf(name, at_exit);
}

/* The fewest insertions, deletions, changes and swaps of neighbours that turn a into b. */
static size_t Distance(const char a[], const char b[])
{
  const size_t m = strlen(a), n = strlen(b);
  size_t       rows[3][MAX_NAME + 1];

  if (n > MAX_NAME) return n;
  for (size_t i = 0; i <= m; i++) {
    size_t *row = rows[i % 3], *up = rows[(i + 2) % 3], *up2 = rows[(i + 1) % 3];

    for (size_t j = 0; j <= n; j++) {
      size_t d = i + j;

      if (i && j) {
        d = up[j - 1] + (tolower((unsigned char)a[i - 1]) != tolower((unsigned char)b[j - 1]));
        if (up[j] + 1 < d) d = up[j] + 1;
        if (row[j - 1] + 1 < d) d = row[j - 1] + 1;
        if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1] && up2[j - 2] + 1 < d) d = up2[j - 2] + 1;
      }
      row[j] = d;
    }
  }
  return rows[m % 3][n];
}

typedef struct {
  const char *name;
  size_t      distance; /* of the nearest so far */
  char        nearest[2 * MAX_NAME];
} Search;

/* Tries the first `kept` characters of the name sought, followed by candidate. */
static void Consider(Search *search, size_t kept, const char candidate[])
{
  const char *name     = search->name + kept;
  size_t      distance = Distance(name, candidate);

  /* -dt for -ts_dt */
  if (distance > 1 && !strncmp(candidate, "ts_", 3) && !strcasecmp(name, candidate + 3)) distance = 1;
  if (distance >= search->distance) return;
  search->distance = distance;
  (void)snprintf(search->nearest, sizeof(search->nearest), "%.*s%s", (int)kept, search->name, candidate);
}

static void ConsiderLibraryName(Search *search, const char candidate[])
{
  if (candidate[strlen(candidate) - 1] == '_') return; /* the start of names that PETSc puts together */
  if (!StartsWithOneOf(candidate, classes) && !NameIsReadAtExit(candidate)) return;
  Consider(search, 0, candidate);
  if (!StartsWithOneOf(search->name, nestings)) return;
  for (const char *p = search->name; (p = strchr(p, '_'));) Consider(search, (size_t)(++p - search->name), candidate);
}

/* Visits each constant "-name" of one loaded object. It reads across the padding that ASan puts between constants. */
__attribute__((no_sanitize_address)) static int SearchObject(struct dl_phdr_info *object, size_t size, void *search)
{
  (void)size;
  if (*object->dlpi_name && !strstr(object->dlpi_name, "libpetsc") && !strstr(object->dlpi_name, "liblyapts")) return 0;
  for (int k = 0; k < object->dlpi_phnum; k++) {
    const ElfW(Phdr) *segment = &object->dlpi_phdr[k];
    const char *bytes = (const char *)(object->dlpi_addr + segment->p_vaddr); // NOLINT(performance-no-int-to-ptr)

    if (segment->p_type != PT_LOAD || (segment->p_flags & (PF_R | PF_W)) != PF_R) continue;
    for (size_t i = 0; i < segment->p_filesz; i++) {
      char   name[MAX_NAME + 1];
      size_t n = 0;

      if (bytes[i] != '-') continue;
      for (; n < MAX_NAME && i + 1 + n < segment->p_filesz; n++)
        if (!(name[n] = bytes[i + 1 + n])) break;
      if (n < MAX_NAME && i + 1 + n < segment->p_filesz && n && ArgumentsNameLength(name) == n)
        ConsiderLibraryName(search, name);
    }
  }
  return 0;
}

bool NameIsLibraryOption(const char name[])
{
  Search search = {.name = name, .distance = 1};

  (void)dl_iterate_phdr(SearchObject, &search);
  return !search.distance;
}

bool NameFindNearest(const char help[], const char name[], char nearest[], size_t size)
{
  static const char *const general[] = {"help", "version", "error_trace", "options_file"};
  Search                   search    = {.name = name, .distance = 2 + strlen(name) / 3};

  for (const char *option = help; (option = HelpNextOption(help, option)); option++) {
    char candidate[MAX_NAME];

    (void)snprintf(candidate, sizeof(candidate), "%.*s", (int)ArgumentsNameLength(option + 1), option + 1);
    Consider(&search, 0, candidate);
  }
  for (size_t i = 0; i < sizeof(general) / sizeof(general[0]); i++) Consider(&search, 0, general[i]);
  (void)dl_iterate_phdr(SearchObject, &search);
  (void)snprintf(nearest, size, "%s", search.nearest);
  return *nearest;
}
