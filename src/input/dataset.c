#include "input/dataset.h"
#include "runfile/runfile.h"

#include <string.h>
#include <sys/stat.h>

#define MAX_NAME 1024

/* Runs a statement without HDF5's own report of errors. */
// clang-format off
#define QUIETLY(statement) H5E_BEGIN_TRY { statement; } H5E_END_TRY
// clang-format on

typedef struct {
  int     rank;
  hsize_t size[2];
} Shape;

bool DatasetIsHDF5(const char path[])
{
  struct stat status;
  htri_t      is = 0;

  if (!stat(path, &status) && S_ISREG(status.st_mode)) QUIETLY(is = H5Fis_hdf5(path));
  return is > 0;
}

/* False unless the data set holds real numbers or integers, in one or two dimensions. */
static bool GetShape(hid_t id, Shape *shape)
{
  const hid_t       space = H5Dget_space(id), type = H5Dget_type(id);
  const H5T_class_t kind = H5Tget_class(type);
  bool              ok;

  *shape = (Shape){.rank = H5Sget_simple_extent_ndims(space)};
  ok     = (kind == H5T_FLOAT || kind == H5T_INTEGER) && (shape->rank == 1 || shape->rank == 2) &&
       H5Sget_simple_extent_dims(space, shape->size, NULL) >= 0;
  (void)H5Tclose(type);
  (void)H5Sclose(space);
  return ok;
}

static bool GetRootInteger(hid_t file, const char name[], long long *value)
{
  const hid_t attribute = H5Aopen(file, name, H5P_DEFAULT), space = H5Aget_space(attribute);
  const bool  ok = H5Sget_simple_extent_npoints(space) == 1 && H5Aread(attribute, H5T_NATIVE_LLONG, value) >= 0;

  (void)H5Sclose(space);
  (void)H5Aclose(attribute);
  return ok;
}

typedef struct {
  const char *axis;
  int         count; /* of entries other than the axis */
  char        last[MAX_NAME], list[400];
} Listing;

static herr_t ListEntry(hid_t group, const char *name, const H5L_info_t *info, void *ctx)
{
  Listing     *listing = ctx;
  const size_t n       = strlen(listing->list);

  (void)group, (void)info;
  (void)snprintf(listing->list + n, sizeof(listing->list) - n, " /%s", TextExcerpt(name).text);
  if (!strcmp(name, listing->axis)) return 0;
  listing->count++;
  (void)snprintf(listing->last, sizeof(listing->last), "/%s", name);
  return 0;
}

/* Opens the named data set; without a name, the one called as the values are, or the only one. */
static bool OpenValues(Dataset *d, const TableRequest *request, char name[MAX_NAME], Failure *failure)
{
  Listing    listing = {.axis = request->axis};
  const bool named   = *name;

  (void)H5Literate(d->file, H5_INDEX_NAME, H5_ITER_INC, NULL, ListEntry, &listing);
  if (!named) (void)snprintf(name, MAX_NAME, "/%s", request->value);
  d->value.id = H5Dopen2(d->file, name, H5P_DEFAULT);
  if (d->value.id < 0 && !named && listing.count == 1 &&
      (d->value.id = H5Dopen2(d->file, listing.last, H5P_DEFAULT)) >= 0)
    memcpy(name, listing.last, MAX_NAME);
  return d->value.id >= 0 || Fail(failure, "there is no data set %s; name one as FILE:/NAME. The file holds%s",
                                  TextExcerpt(name).text, *listing.list ? listing.list : " nothing");
}

/* The length of the 1-D data set of positions beside the values: 0 if there is none. */
static hsize_t OpenAxis(Dataset *d, const char axis[], const char name[])
{
  const char *slash = strrchr(name, '/');
  char        sibling[MAX_NAME + 16];
  Shape       shape;

  (void)snprintf(sibling, sizeof(sibling), "%.*s%s", slash ? (int)(slash + 1 - name) : 0, name, axis);
  d->axis.id = H5Dopen2(d->file, sibling, H5P_DEFAULT);
  if (d->axis.id < 0 || !GetShape(d->axis.id, &shape)) return 0;
  if (shape.rank == 1) return shape.size[0];
  d->axis.along = shape.size[0] == 1; /* MATLAB's vectors have two dimensions */
  return shape.size[!d->axis.along] == 1 ? shape.size[d->axis.along] : 0;
}

/* Takes a last part such as 3 or -1 off the selector. */
static bool SplitFrame(char name[], long long *frame)
{
  char *colon = strrchr(name, ':'), *start = colon ? colon + 1 : name, *end;

  *frame = strtoll(start, &end, 10);
  if (end == start || *end) return false;
  *(colon ? colon : name) = 0;
  return true;
}

static bool ChooseFrame(Dataset *d, long long frames, long long frame, Failure *failure)
{
  if (frames < 1) return Fail(failure, "the file holds no complete frame");
  if (frame >= frames || frame < -frames)
    return Fail(failure, "there is no frame %lld; the complete frames are 0 to %lld", frame, frames - 1);
  d->value.along = 1;
  d->value.fixed = (hsize_t)(frame < 0 ? frame + frames : frame);
  return true;
}

static bool Open(const char path[], const char selector[], const TableRequest *request, Dataset *d, Failure *failure)
{
  const hid_t access = H5Pcreate(H5P_FILE_ACCESS);
  char        name[MAX_NAME];
  long long   frame, version = 0, written = 0;
  bool        has_frame, is_run;
  hsize_t     positions;
  Shape       shape;

#if H5_VERSION_GE(1, 10, 7)
  (void)H5Pset_file_locking(access, false, true); /* a run may still be writing it */
#endif
  d->file = H5Fopen(path, H5F_ACC_RDONLY, access);
  (void)H5Pclose(access);
  if (d->file < 0) return Fail(failure, "HDF5 cannot open the file: it is damaged, cut short, or being written");
  is_run = GetRootInteger(d->file, "frames_written", &written);
  if (is_run && GetRootInteger(d->file, "format_version", &version) && version > RUNFILE_FORMAT_VERSION)
    return Fail(failure, "the file has format_version %lld, and this lyapts reads up to %d; use a newer lyapts",
                version, RUNFILE_FORMAT_VERSION);

  (void)snprintf(name, sizeof(name), "%s", selector);
  has_frame = SplitFrame(name, &frame);
  if (!OpenValues(d, request, name, failure)) return false;
  if (!GetShape(d->value.id, &shape))
    return Fail(failure, "%s is not an array of real numbers in one or two dimensions", TextExcerpt(name).text);
  if (has_frame && shape.rank == 1)
    return Fail(failure, "%s has one dimension, so it has no frames to choose from", TextExcerpt(name).text);
  positions = OpenAxis(d, request->axis, name);

  if (shape.rank == 2 && (has_frame || is_run || (positions == shape.size[1] && positions > 2))) {
    const long long frames = shape.size[0] > INT64_MAX ? 0 : (long long)shape.size[0];

    if (!ChooseFrame(d, is_run && written < frames ? written : frames, has_frame ? frame : -1, failure)) return false;
  } else if (shape.rank == 2 && (shape.size[0] == 1 || shape.size[1] == 1)) {
    d->value.along = shape.size[0] == 1;
  } else if (shape.rank == 2 && (shape.size[0] == 2 || shape.size[1] == 2)) {
    (void)H5Dclose(d->axis.id);
    d->axis   = (Strip){.id = H5Dopen2(d->file, name, H5P_DEFAULT), .along = shape.size[1] != 2};
    d->value  = (Strip){.id = d->value.id, .along = d->axis.along, .fixed = 1};
    positions = shape.size[d->axis.along];
  } else if (shape.rank == 2) {
    return Fail(failure, "%s is %llu x %llu; choose a row as FILE:%s:ROW", TextExcerpt(name).text,
                (unsigned long long)shape.size[0], (unsigned long long)shape.size[1], TextExcerpt(name).text);
  }
  if (!shape.size[d->value.along]) return Fail(failure, "%s is empty", TextExcerpt(name).text);
  if (shape.size[d->value.along] > (hsize_t)request->max_rows)
    return Fail(failure, "%s has more values than the limit of %lld", TextExcerpt(name).text,
                (long long)request->max_rows);
  d->rows   = (int64_t)shape.size[d->value.along];
  d->paired = positions == (hsize_t)d->rows;
  if (!d->paired && (d->axis.id >= 0 || request->length == 0))
    return Fail(failure, "%s has %lld values, but no data set %s beside it has as many", TextExcerpt(name).text,
                (long long)d->rows, request->axis);
  return true;
}

bool DatasetOpen(const char path[], const char selector[], const TableRequest *request, Dataset *dataset,
                 Failure *failure)
{
  bool ok;

  *dataset = (Dataset){.file = H5I_INVALID_HID, .axis.id = H5I_INVALID_HID, .value.id = H5I_INVALID_HID};
  QUIETLY(ok = Open(path, selector, request, dataset, failure));
  return ok;
}

static bool ReadStrip(const Strip *strip, hsize_t start, hsize_t count, double out[])
{
  const hid_t in_file = H5Dget_space(strip->id), in_memory = H5Screate_simple(1, &count, NULL);
  hsize_t     starts[2] = {strip->fixed, strip->fixed}, counts[2] = {1, 1};
  bool        ok;

  starts[strip->along] = start;
  counts[strip->along] = count;
  ok                   = H5Sselect_hyperslab(in_file, H5S_SELECT_SET, starts, NULL, counts, NULL) >= 0 &&
       H5Dread(strip->id, H5T_NATIVE_DOUBLE, in_memory, in_file, H5P_DEFAULT, out) >= 0;
  (void)H5Sclose(in_memory);
  (void)H5Sclose(in_file);
  return ok;
}

bool DatasetRead(const Dataset *dataset, int64_t start, int64_t count, double axis[], double value[], Failure *failure)
{
  bool ok;

  QUIETLY(ok = ReadStrip(&dataset->value, (hsize_t)start, (hsize_t)count, value) &&
               (!dataset->paired || ReadStrip(&dataset->axis, (hsize_t)start, (hsize_t)count, axis)));
  return ok ||
         Fail(failure,
              "HDF5 cannot read the data: the file is damaged, or needs a compression filter that is not installed");
}

void DatasetClose(Dataset *dataset)
{
  QUIETLY((void)H5Dclose(dataset->axis.id); (void)H5Dclose(dataset->value.id); (void)H5Fclose(dataset->file));
}
