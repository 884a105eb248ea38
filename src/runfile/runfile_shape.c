/* Changes the length of a contiguous data set in place, which HDF5's interface cannot do. Its own way to grow a data
   set rewrites an index of chunks, and a kill in the middle of that loses old data too.

   The HDF5 file format (version 1 object header, version 1 dataspace message) keeps each dimension, and after them
   each maximum dimension, as 8 little-endian bytes with no checksum. One aligned write changes one of them. */
#include "runfileimpl.h"
#include <unistd.h>

static uint64_t Decode(const unsigned char *bytes, int n)
{
  uint64_t value = 0;

  while (n--) value = value << 8 | bytes[n];
  return value;
}

static haddr_t HeaderAddress(hid_t set)
{
  haddr_t address = HADDR_UNDEF;
#if H5_VERSION_GE(1, 12, 0)
  H5O_info2_t info;

  if (H5Oget_info3(set, &info, H5O_INFO_BASIC) >= 0) H5VLnative_token_to_addr(set, info.token, &address);
#else
  H5O_info_t info;

  if (H5Oget_info(set, &info) >= 0) address = info.addr;
#endif
  return address;
}

/* The header's prefix takes 16 bytes, the first message's prefix 8, and the dataspace's own 8. */
static PetscBool Locate(hid_t id, int fd, int rank, RunSet *set)
{
  const haddr_t header = HeaderAddress(id);
  const hid_t   space = H5Dget_space(id), type = H5Dget_type(id);
  hsize_t       dims[H5S_MAX_RANK] = {0};
  unsigned char b[40];
  PetscBool     ok = H5Sget_simple_extent_dims(space, dims, NULL) == rank && H5Tequal(type, H5T_NATIVE_DOUBLE) > 0;

  H5Tclose(type);
  H5Sclose(space);
  ok = ok && header != HADDR_UNDEF && header % 8 == 0 && pread(fd, b, sizeof(b), (off_t)header) == sizeof(b);
  ok = ok && b[0] == 1 && Decode(b + 16, 2) == 1 && b[24] == 1 && b[25] == rank && b[26] == 1 &&
       Decode(b + 32, 8) == dims[0];
  set->dims   = header + 32;
  set->length = dims[0];
  set->data   = H5Dget_offset(id);
  return ok && set->data != HADDR_UNDEF;
}

/* Finds each set's dimensions and the room of each axis. False if another program has rewritten the file. */
PetscBool RunLocate(RunFile file, hid_t id, int fd, hsize_t room[2])
{
  PetscBool ok = PETSC_TRUE;

  room[0] = room[1] = (hsize_t)-1;
  for (int k = 0; k < SET_COUNT && ok; k++) {
    RunSet *set = &file->sets[k];
    hid_t   handle;

    if (!set->width) continue;
    handle        = H5Dopen2(id, RunSetKinds[k].name, H5P_DEFAULT);
    ok            = Locate(handle, fd, RunSetKinds[k].rank, set);
    room[AXIS(k)] = PetscMin(room[AXIS(k)], H5Dget_storage_size(handle) / (sizeof(double) * set->width));
    H5Dclose(handle);
  }
  return ok;
}

void RunSetLengths(RunFile file, const hsize_t length[2])
{
  for (int k = 0; k < SET_COUNT; k++) {
    RunSet       *set     = &file->sets[k];
    const hsize_t want    = length[AXIS(k)];
    const off_t   current = (off_t)set->dims, maximum = current + 8 * (off_t)RunSetKinds[k].rank;
    const int     grows = want > set->length; /* the maximum is never below the dimension */
    unsigned char b[8];

    if (!set->width || want == set->length || file->error) continue;
    for (int i = 0; i < 8; i++) b[i] = (unsigned char)(want >> 8 * i);
    RunNote(file, pwrite(file->fd, b, 8, grows ? maximum : current) == 8 &&
                      pwrite(file->fd, b, 8, grows ? current : maximum) == 8);
    set->length = want;
  }
}
