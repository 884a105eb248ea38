#include "input/source.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define NEWEST_FORMAT 3 /* of the runs whose fields and points are known to lie where they are sought here */

const char *SourceSplit(const char text[], char path[PATH_MAX])
{
  char *colon;

  (void)snprintf(path, PATH_MAX, "%s", text);
  while (access(path, F_OK) && (colon = strrchr(path, ':'))) *colon = 0;
  return text + strlen(path) + (text[strlen(path)] != 0);
}

bool SourceIsHDF5(const char path[])
{
  struct stat status;

  return !stat(path, &status) && S_ISREG(status.st_mode) && H5Fis_hdf5(path) > 0;
}

static bool GetRootInteger(hid_t file, const char name[], long long *value)
{
  double number;

  if (AttributeRead(file, name, 1, &number) != 1 || !(fabs(number) < 0x1p62)) return false;
  *value = (long long)number;
  return true;
}

static void SplitSelector(Source *s, const char selector[])
{
  char *colon, *start, *end, *at;

  (void)snprintf(s->name, sizeof(s->name), "%s", selector);
  colon        = strrchr(s->name, ':');
  start        = colon ? colon + 1 : s->name;
  s->frame     = strtoll(start, &end, 10);
  s->has_frame = end != start && !*end;
  if (s->has_frame) *(colon ? colon : s->name) = 0;
  if (!(at = strrchr(s->name, '@')) || H5Lexists(s->file, s->name, H5P_DEFAULT) > 0) return;
  *at              = 0;
  s->has_positions = true;
  memcpy(s->positions, at + 1, strlen(at + 1) + 1);
}

bool SourceOpen(const char path[], const char selector[], Source *s, Failure *failure)
{
  const hid_t access = H5Pcreate(H5P_FILE_ACCESS);

#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && !H5_VERSION_GE(1, 11, 0))
  (void)H5Pset_file_locking(access, false, true); /* a run may still be writing it */
#endif
  *s = (Source){.file = H5Fopen(path, H5F_ACC_RDONLY, access)};
  (void)H5Pclose(access);
  if (s->file < 0) return Fail(failure, "HDF5 cannot open the file: it is damaged, cut short, or being written");
  s->is_run = GetRootInteger(s->file, "frames_written", &s->frames_written);
  if (s->is_run && GetRootInteger(s->file, "format_version", &s->version) && s->version > NEWEST_FORMAT)
    return Fail(failure, "the file has format_version %lld, and this lyapts reads up to %d; use a newer lyapts",
                s->version, NEWEST_FORMAT);
  SplitSelector(s, selector);
  return true;
}

void SourceClose(Source *s)
{
  if (s->file > 0) (void)H5Fclose(s->file);
  s->file = H5I_INVALID_HID;
}

Elements SourceGetElements(const Source *s, int d, int64_t points, const double first[], double last)
{
  char   name[sizeof(s->line) + 8];
  double order = 0, length = 0;

  if (s->version < 3) return ElementsRecognize(points, first, last);
  if (*s->line) (void)snprintf(name, sizeof(name), "length_%s", s->line);
  else (void)snprintf(name, sizeof(name), "length%d", d + 1);
  QUIETLY((void)AttributeRead(s->file, "order", 1, &order); (void)AttributeRead(s->file, name, 1, &length));
  return ElementsDeclare(points, order, length);
}

typedef struct {
  SourceFitsFn *fits; /* may be NULL */
  const void   *ctx;
  int           count;
  char          last[ARRAY_MAX_NAME], all[400];
} Listing;

static herr_t ListEntry(hid_t group, const char *name, const H5L_info_t *info, void *ctx)
{
  Listing     *listing = ctx;
  const size_t n       = strlen(listing->all);
  Array        array;

  (void)info;
  (void)snprintf(listing->all + n, sizeof(listing->all) - n, " /%s", TextExcerpt(name).text);
  if (!listing->fits || !ArrayOpen(group, name, &array)) return 0;
  if (listing->fits(&array, listing->ctx)) {
    listing->count++;
    (void)snprintf(listing->last, sizeof(listing->last), "/%s", name);
  }
  ArrayClose(&array);
  return 0;
}

int SourceCount(const Source *s, SourceFitsFn *fits, const void *ctx, char last[ARRAY_MAX_NAME])
{
  Listing listing = {.fits = fits, .ctx = ctx};

  (void)H5Literate(s->file, H5_INDEX_NAME, H5_ITER_INC, NULL, ListEntry, &listing);
  memcpy(last, listing.last, ARRAY_MAX_NAME);
  return listing.count;
}

static const char *BaseName(const Array *array)
{
  return strrchr(array->name, '/') ? strrchr(array->name, '/') + 1 : array->name;
}

bool SourceOpenOwnLine(Source *s, const Array *field, Array *points)
{
  char name[sizeof(s->line) + 2];

  (void)snprintf(name, sizeof(name), "/z_%.62s", BaseName(field));
  if (!s->is_run || s->version < 3 || !ArrayOpen(s->file, name, points)) return false;
  memcpy(s->line, name + 3, strlen(name + 3) + 1);
  return true;
}

bool SourceIsNamed(const Array *array, const char names[])
{
  const char *name = BaseName(array);

  for (size_t n; (n = strcspn(names, " ")); names += n + (names[n] != 0))
    if (strlen(name) == n && TextSameLetters(name, names, n) && !(n == 1 && *names == 't' && *name == 'T')) return true;
  return false;
}

bool SourceOpenBeside(const Source *s, const Array *beside, const char names[], Array *array)
{
  const int group = (int)(BaseName(beside) - beside->name);
  char      name[ARRAY_MAX_NAME + 64];

  for (size_t n; (n = strcspn(names, " ")); names += n + (names[n] != 0)) {
    (void)snprintf(name, sizeof(name), "%.*s%.*s", group, beside->name, (int)n, names);
    for (int form = 0; form < (n == 1 && *names == 't' ? 1 : 2); form++) {
      if (form && name[group] >= 'a' && name[group] <= 'z') name[group] += 'A' - 'a';
      if (strcmp(name, beside->name) != 0 && ArrayOpen(s->file, name, array)) return true;
    }
  }
  return false;
}

bool SourceOpenValues(const Source *s, const char field[], SourceFitsFn *fits, const void *ctx, Array *array,
                      Failure *failure)
{
  Listing listing = {0};
  char    name[ARRAY_MAX_NAME], only[ARRAY_MAX_NAME];

  (void)snprintf(name, sizeof(name), "%s", s->name);
  if (!*name) (void)snprintf(name, sizeof(name), "/%s", field);
  if (*s->name ? ArrayOpen(s->file, name, array) : SourceOpenBeside(s, &(Array){.name = "/"}, field, array)) {
    if (*s->name || fits(array, ctx)) return true;
    ArrayClose(array);
  }
  if (!*s->name && s->is_run) { /* with its one field under the usual name */
    if (H5Aexists(s->file, "fields") <= 0 && ArrayOpen(s->file, "/x", array)) return true;
  } else if (!*s->name && SourceCount(s, fits, ctx, only) == 1) return ArrayOpen(s->file, only, array);
  if (*s->name && H5Lexists(s->file, name, H5P_DEFAULT) > 0)
    return Fail(failure, "%s is not an array of real numbers", TextExcerpt(name).text);
  (void)H5Literate(s->file, H5_INDEX_NAME, H5_ITER_INC, NULL, ListEntry, &listing);
  return Fail(failure, "there is no data set %s of values; name one as FILE:/NAME. The file holds%s",
              TextExcerpt(name).text, *listing.all ? listing.all : " nothing");
}

bool SourceChooseFrame(const Source *s, const Array *array, hsize_t *frame, Failure *failure)
{
  const long long wanted = s->has_frame ? s->frame : -1;
  long long       frames = array->size[0] > INT64_MAX ? 0 : (long long)array->size[0];

  if (s->is_run && s->frames_written < frames) frames = s->frames_written;
  if (frames < 1) return Fail(failure, "the file holds no complete frame");
  if (wanted >= frames || wanted < -frames)
    return Fail(failure, "there is no frame %lld; the complete frames are 0 to %lld", wanted, frames - 1);
  *frame = (hsize_t)(wanted < 0 ? wanted + frames : wanted);
  return true;
}
