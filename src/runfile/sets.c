/* The data sets that grow: which there are, and changing their lengths in place, which HDF5's interface cannot do. Its
   own way to grow a data set rewrites an index of chunks, and a kill in the middle of that loses old data too.

   The HDF5 file format (version 1 object header, version 1 dataspace message) keeps each dimension, and after them
   each maximum dimension, as 8 little-endian bytes with no checksum. One aligned write changes one of them.
   The layout message (version 3) keeps the address of the values likewise. From 1.14.6 on, HDF5 takes an empty data
   set that has an address for corrupt, so such a set has none. */
#include "runfileimpl.h"
#include <unistd.h>

#define MESSAGE_DATASPACE    0x01
#define MESSAGE_LAYOUT       0x08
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
  PetscCall(PetscMalloc1(shape->fields + layout->series_count + STEP_COLUMNS + layout->columns + 2 * layout->probes + 4,
                         &file->sets));
  file->shape   = *shape;
  file->columns = STEP_COLUMNS + layout->columns;
  for (PetscInt f = 0; f < shape->fields; f++) {
    const RunShape one = RunShapeOfField(shape, f);
    RunSet        *set = AddSet(file, "", shape->names[f], AXIS_FRAMES);

    for (PetscInt d = one.dim - 1; d >= 0; d--) AddAxis(set, one.n[d]);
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
  /* A second t, which is the scale of the rows in a file that has scales; see scales.c. */
  if (file->points || file->published) AddSet(file, "history/", "time", AXIS_ROWS)->optional = PETSC_TRUE;
  if (layout->probes) AddSet(file, "", "probe_time", AXIS_PROBES)->column = -1;
  if (layout->probes) AddSet(file, "probes/", "t", AXIS_PROBES)->column = -1;
  for (PetscInt k = 0; k < 2 * layout->probes; k++)
    AddSet(file, k % 2 ? "probe_error/" : "probes/", layout->probe_names[k / 2], AXIS_PROBES)->column = k;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static uint64_t Decode(const unsigned char *bytes, int n)
{
  uint64_t value = 0;

  while (n--) value = value << 8 | bytes[n];
  return value;
}

/* The address of a message's content in a header, or 0, and the first 16 bytes there. A header is a prefix of 16 bytes
   and blocks of messages. Each message has a prefix of 8 bytes, with its type and size. */
static haddr_t FindMessage(int fd, haddr_t header, unsigned type, unsigned char content[16])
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
      if (Decode(b, 2) == type) {
        memcpy(content, b + 8, 16);
        return at + 8;
      }
      if (Decode(b, 2) != MESSAGE_CONTINUATION || blocks == MAX_BLOCKS) continue;
      begin[blocks] = Decode(b + 8, 8);
      end[blocks]   = begin[blocks] + Decode(b + 16, 8);
      blocks++;
    }
  }
  return 0;
}

/* Finds where the header of a contiguous set of this length has its dimensions and the address of its values. */
static PetscBool ReadHeader(hid_t id, int fd, hsize_t length, RunSet *set)
{
  const haddr_t header = RunGetAddress(id, set->name);
  unsigned char space[16], layout[16];
  const haddr_t space_at  = FindMessage(fd, header, MESSAGE_DATASPACE, space);
  const haddr_t layout_at = FindMessage(fd, header, MESSAGE_LAYOUT, layout);

  if (!space_at || space_at % 8 || space[0] != 1 || space[1] != set->rank || space[2] != 1 ||
      Decode(space + 8, 8) != length || !layout_at || layout[0] != 3 || layout[1] != 1)
    return PETSC_FALSE;
  set->extent  = space_at + 8;
  set->pointer = layout_at + 2;
  return PETSC_TRUE;
}

static void Patch(RunFile file, int fd, haddr_t address, uint64_t value)
{
  unsigned char b[8];

  for (int i = 0; i < 8; i++) b[i] = (unsigned char)(value >> 8 * i);
  if (!file->error) RunNote(file, pwrite(fd, b, 8, (off_t)address) == 8);
}

/* Finds each set's values and dimensions, and the room of each axis. False if the file must be built anew: another
   program has rewritten it, a set is empty, or its sets share pages. */
PetscBool RunLocateSets(RunFile file, hid_t id, int fd, hsize_t room[RUN_AXES])
{
  PetscBool ok = PETSC_TRUE;

  for (int a = 0; a < RUN_AXES; a++) room[a] = (hsize_t)-1;
  for (RunSet *set = file->sets; ok && set < file->sets + file->set_count; set++) {
    const hid_t handle = H5Dopen2(id, set->name, H5P_DEFAULT), type = H5Dget_type(handle);

    ok        = RunGetDims(id, set->name, set->dims) == set->rank && H5Tequal(type, H5T_NATIVE_DOUBLE) > 0;
    set->data = H5Dget_offset(handle);
    ok        = ok && ReadHeader(id, fd, set->dims[0], set) && set->data != HADDR_UNDEF &&
         (!file->several_nodes || set->data % (haddr_t)file->alignment == 0);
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
    const haddr_t current = set->extent, maximum = current + 8 * (haddr_t)set->rank;
    const int     grows = want > set->dims[0]; /* the maximum is never below the dimension */

    if (want == set->dims[0]) continue;
    if (!want) Patch(file, fd, set->pointer, HADDR_UNDEF);
    Patch(file, fd, grows ? maximum : current, want);
    Patch(file, fd, grows ? current : maximum, want);
    if (!set->dims[0]) Patch(file, fd, set->pointer, set->data);
    set->dims[0] = want;
  }
}

/* Older versions of lyapts left an address in an empty set, which a new HDF5 then refuses to copy. */
void RunDetachEmptySets(RunFile file, hid_t id, int fd)
{
  for (RunSet *set = file->sets; set < file->sets + file->set_count; set++)
    if (ReadHeader(id, fd, 0, set)) Patch(file, fd, set->pointer, HADDR_UNDEF);
}
