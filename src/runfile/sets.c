/* The data sets that grow: which there are, and changing their lengths in place, which HDF5's interface cannot do. Its
   own way to grow a data set rewrites an index of chunks, and a kill in the middle of that loses old data too.

   The HDF5 file format (version 1 object header, version 1 dataspace message) keeps each dimension, and after them
   each maximum dimension, as 8 little-endian bytes with no checksum. One aligned write changes one of them. */
#include "runfileimpl.h"
#include <unistd.h>

#define MESSAGE_DATASPACE    0x01
#define MESSAGE_CONTINUATION 0x10
#define MAX_BLOCKS           64 /* of one header */

static RunSet *AddSet(RunFile file, const char group[], const char name[], RunAxis axis)
{
  RunSet *set = &file->sets[file->set_count++];

  *set = (RunSet){.axis = axis, .rank = 1, .width = 1};
  snprintf(set->name, sizeof(set->name), "%s%s", group, name);
  return set;
}

static void AddAxis(RunSet *set, PetscInt length)
{
  set->dims[set->rank++] = (hsize_t)length;
  set->width *= (hsize_t)length;
}

PetscErrorCode RunDefineSets(RunFile file, const RunShape *shape, const RunLayout *layout)
{
  static const char *const step_names[STEP_COLUMNS] = {"t", "dt", "V", "LfV", "supply"};
  const PetscInt           supply                   = STEP_COLUMNS - 1;

  PetscFunctionBegin;
  PetscCheck(shape->fields <= RUNFILE_MAX_FIELDS && layout->columns <= RUNFILE_MAX_COLUMNS &&
                 layout->series_count <= RUNFILE_MAX_SERIES + 2,
             file->comm, PETSC_ERR_PLIB, "Too many data sets for a run's file");
  file->shape   = *shape;
  file->columns = STEP_COLUMNS + layout->columns;
  for (PetscInt f = 0; f < shape->fields; f++) {
    RunSet *set = AddSet(file, "", shape->names[f], AXIS_FRAMES);

    for (PetscInt d = shape->dim - 1; d >= 0; d--) AddAxis(set, shape->n[d]);
  }
  AddSet(file, "", "t", AXIS_FRAMES)->values = &file->time;
  for (const RunSeries *series = layout->series; series != layout->series + layout->series_count; series++) {
    RunSet *set = AddSet(file, "", series->name, AXIS_FRAMES);

    set->values   = series->values;
    set->optional = PETSC_TRUE;
    if (series->width) AddAxis(set, series->width);
  }
  for (PetscInt k = 0; k < file->columns; k++) {
    RunSet *set;

    if (k == supply && !layout->supply) continue;
    set =
        AddSet(file, "history/", k < STEP_COLUMNS ? step_names[k] : layout->column_names[k - STEP_COLUMNS], AXIS_ROWS);
    set->column   = k;
    set->optional = k >= supply;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static uint64_t Decode(const unsigned char *bytes, int n)
{
  uint64_t value = 0;

  while (n--) value = value << 8 | bytes[n];
  return value;
}

/* The address of the dimensions in a header, or 0. A header is a prefix of 16 bytes and blocks of messages. Each
   message has a prefix of 8 bytes, with its type and size, and the dataspace has 8 more before its dimensions. */
static haddr_t FindExtent(int fd, haddr_t header, int rank, hsize_t length)
{
  unsigned char b[24];
  haddr_t       begin[MAX_BLOCKS], end[MAX_BLOCKS];
  int           blocks = 1;

  if (header == HADDR_UNDEF || pread(fd, b, 16, (off_t)header) != 16 || b[0] != 1) return 0;
  begin[0] = header + 16;
  end[0]   = begin[0] + Decode(b + 8, 4);
  for (int k = 0; k < blocks; k++) {
    for (haddr_t at = begin[k]; at + sizeof(b) <= end[k]; at += 8 + Decode(b + 2, 2)) {
      if (pread(fd, b, sizeof(b), (off_t)at) != sizeof(b)) return 0;
      if (Decode(b, 2) == MESSAGE_DATASPACE)
        return at % 8 == 0 && b[8] == 1 && b[9] == rank && b[10] == 1 && Decode(b + 16, 8) == length ? at + 16 : 0;
      if (Decode(b, 2) != MESSAGE_CONTINUATION || blocks == MAX_BLOCKS) continue;
      begin[blocks] = Decode(b + 8, 8);
      end[blocks]   = begin[blocks] + Decode(b + 16, 8);
      blocks++;
    }
  }
  return 0;
}

/* Finds each set's values and dimensions, and the room of each axis. False if another program has rewritten the file.
 */
PetscBool RunLocateSets(RunFile file, hid_t id, int fd, hsize_t room[2])
{
  PetscBool ok = PETSC_TRUE;

  room[0] = room[1] = (hsize_t)-1;
  for (RunSet *set = file->sets; ok && set < file->sets + file->set_count; set++) {
    const hid_t handle = H5Dopen2(id, set->name, H5P_DEFAULT), type = H5Dget_type(handle);

    ok              = RunGetDims(id, set->name, set->dims) == set->rank && H5Tequal(type, H5T_NATIVE_DOUBLE) > 0;
    set->extent     = FindExtent(fd, RunGetAddress(id, set->name), set->rank, set->dims[0]);
    set->data       = H5Dget_offset(handle);
    ok              = ok && set->extent && set->data != HADDR_UNDEF;
    room[set->axis] = PetscMin(room[set->axis], H5Dget_storage_size(handle) / (sizeof(double) * set->width));
    H5Tclose(type);
    H5Dclose(handle);
  }
  return ok;
}

/* Shows readers what has been written. */
void RunSetLengths(RunFile file, int fd)
{
  for (RunSet *set = file->sets; set < file->sets + file->set_count && !file->error; set++) {
    const hsize_t want    = file->count[set->axis];
    const off_t   current = (off_t)set->extent, maximum = current + 8 * (off_t)set->rank;
    const int     grows = want > set->dims[0]; /* the maximum is never below the dimension */
    unsigned char b[8];

    if (want == set->dims[0]) continue;
    for (int i = 0; i < 8; i++) b[i] = (unsigned char)(want >> 8 * i);
    RunNote(file, pwrite(fd, b, 8, grows ? maximum : current) == 8 && pwrite(fd, b, 8, grows ? current : maximum) == 8);
    set->dims[0] = want;
  }
}
