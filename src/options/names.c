/* A mistyped option must stop a run before it starts, so it must be told from one that PETSc has yet to read. Nothing
   that PETSc offers can do that:
   - It keeps no list of the options that exist. PetscOptionsLeftGet() knows only which have been read so far.
   - The names that -help prints, which PetscHelpPrintf could collect, are those inside PetscOptionsBegin() blocks that
     have run. That leaves out inner solvers (-sub_pc_type), which are made in the first step; all that a plain
     PetscOptionsGet...() or ViewFromOptions() call reads (-ts_view, -snes_view, -mat_view); and PetscFinalize().
   - A trial solve would read most of them, but would also act on them, and write the user's files.
   But PETSc asks for each option by a string constant, so the constants of the loaded libraries are the list, exact for
   the version and packages in use. An option that is left unread after the set-up is looked up in them, and only
   if it is not there are they listed, to find the nearest. */
#include "options/names.h"

#include <ctype.h>
#include <link.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#define MAX_NAME 96

#if defined(__SANITIZE_ADDRESS__)
  #define SANITIZED true
#elif defined(__has_feature)
  #define SANITIZED __has_feature(address_sanitizer)
#else
  #define SANITIZED false
#endif

/* What PETSc puts before the options of a solver inside another. */
static const char *const nestings[] = {"sub_",       "mg_",        "fieldsplit_", "npc_", "fas_",
                                       "redundant_", "telescope_", "ksp_",        "pc_",  NULL};

static bool IsNested(const char name[])
{
  const char *const *start = nestings;

  while (*start && strncasecmp(name, *start, strlen(*start)) != 0) start++;
  return *start;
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
} Nearest;

/* Tries the first `kept` characters of the name sought, followed by candidate. */
static void Consider(Nearest *search, size_t kept, const char candidate[])
{
  const char  *name = search->name + kept;
  const size_t m = strlen(name), n = strlen(candidate), least = m > n ? m - n : n - m;
  size_t       distance = least < search->distance ? Distance(name, candidate) : least;

  /* -dt for -ts_dt */
  if (distance > 1 && !strncmp(candidate, "ts_", 3) && !strcasecmp(name, candidate + 3)) distance = 1;
  if (distance >= search->distance) return;
  search->distance = distance;
  (void)snprintf(search->nearest, sizeof(search->nearest), "%.*s%s", (int)kept, search->name, candidate);
}

static void ConsiderLibraryName(Nearest *search, const char candidate[])
{
  if (candidate[strlen(candidate) - 1] == '_') return; /* the start of names that PETSc puts together */
  if (!OptionIsGeneral(candidate)) return;
  Consider(search, 0, candidate);
  if (!IsNested(search->name)) return;
  for (const char *p = search->name; (p = strchr(p, '_'));) Consider(search, (size_t)(++p - search->name), candidate);
}

/* The bytes of a segment that may hold constants of the program, PETSc or lyapts; or NULL. */
static const char *Constants(const struct dl_phdr_info *object, const ElfW(Phdr) * segment)
{
  if (*object->dlpi_name && !strstr(object->dlpi_name, "libpetsc") && !strstr(object->dlpi_name, "liblyapts"))
    return NULL;
  if (segment->p_type != PT_LOAD || (segment->p_flags & (PF_R | PF_W)) != PF_R) return NULL;
  return (const char *)(object->dlpi_addr + segment->p_vaddr); // NOLINT(performance-no-int-to-ptr)
}

/* Visits each constant "-name" of one loaded object. It reads across the padding that ASan puts between constants. */
__attribute__((no_sanitize_address)) static int SearchObject(struct dl_phdr_info *object, size_t size, void *search)
{
  (void)size;
  for (const ElfW(Phdr) *segment = object->dlpi_phdr; segment < object->dlpi_phdr + object->dlpi_phnum; segment++) {
    const char *bytes = Constants(object, segment);

    for (size_t i = 0; bytes && i < segment->p_filesz; i++) {
      char   name[MAX_NAME + 1];
      size_t n = 0;

      if (bytes[i] != '-') continue;
      for (; n < MAX_NAME && i + 1 + n < segment->p_filesz; n++)
        if (!(name[n] = bytes[i + 1 + n])) break;
      if (n < MAX_NAME && i + 1 + n < segment->p_filesz && n && OptionNameLength(name) == n)
        ConsiderLibraryName(search, name);
    }
  }
  return 0;
}

/* Whether one loaded object has exactly this constant, outside its code. */
static int HoldsConstant(struct dl_phdr_info *object, size_t size, void *text)
{
  (void)size;
  for (const ElfW(Phdr) *segment = object->dlpi_phdr; segment < object->dlpi_phdr + object->dlpi_phnum; segment++) {
    const char *bytes = segment->p_flags & PF_X ? NULL : Constants(object, segment);

    if (bytes && memmem(bytes, segment->p_filesz, text, strlen(text) + 1)) return 1;
  }
  return 0;
}

static bool IsConstant(const char name[])
{
  const size_t n = strlen(name);
  char         text[MAX_NAME + 1];

  /* ASan's memmem() would object to the padding. */
  if (SANITIZED || !n || n >= MAX_NAME || name[n - 1] == '_' || OptionNameLength(name) != n || !OptionIsGeneral(name))
    return false;
  (void)snprintf(text, sizeof(text), "-%s", name);
  return dl_iterate_phdr(HoldsConstant, text);
}

bool NameIsLibraryOption(const char name[])
{
  Nearest search = {.name = name, .distance = 1};

  if (IsConstant(name)) return true;
  for (const char *p = name; IsNested(name) && (p = strchr(p, '_'));)
    if (IsConstant(++p)) return true;
  (void)dl_iterate_phdr(SearchObject, &search); /* in another case, or on a machine that keeps constants in the code */
  return !search.distance;
}

bool NameFindNearest(const OptionDeclaration options[], const char fields[], const char name[], char nearest[],
                     size_t size)
{
  static const char *const general[] = {"help", "version", "error_trace", "options_file"};
  Nearest                  search    = {.name = name, .distance = 2 + strlen(name) / 3};

  for (const OptionDeclaration *option = options; option->name; option++) {
    const char *field = fields;
    char        candidate[MAX_NAME];

    Consider(&search, 0, option->name);
    for (size_t n; option->per_field && (n = DeclaredNextField(&field)); field += n) {
      (void)snprintf(candidate, sizeof(candidate), "%.*s_%s", (int)n, field, option->name);
      Consider(&search, 0, candidate);
    }
  }
  for (size_t i = 0; i < sizeof(general) / sizeof(general[0]); i++) Consider(&search, 0, general[i]);
  (void)dl_iterate_phdr(SearchObject, &search);
  (void)snprintf(nearest, size, "%s", search.nearest);
  return *nearest;
}
