/* A file driver like HDF5's default one, but for two things that only settings of the whole process could give.

   It takes no locks, whatever HDF5_USE_FILE_LOCKING says: lock.c does that. And it reports a failed write to its owner
   and not to HDF5, which could not close the file afterwards and would crash when it shuts down. */
#include "driver.h"
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

typedef struct {
  H5FD_t  base;
  int     fd;
  haddr_t allocated, size;
  int    *error;
} DriverFile;

static void NoteFailure(const DriverFile *file)
{
  if (!*file->error) *file->error = errno ? errno : EIO;
}

static H5FD_t *Open(const char *path, unsigned mode, hid_t access, haddr_t largest)
{
  const int   flags = (mode & H5F_ACC_RDWR ? O_RDWR : O_RDONLY) | (mode & H5F_ACC_TRUNC ? O_TRUNC : 0);
  const int   fd    = open(path, flags | O_CLOEXEC);
  int *const *error = H5Pget_driver_info(access);
  DriverFile *file;
  struct stat status;

  (void)largest;
  if (fd < 0) return NULL;
  if (!error || fstat(fd, &status) || !(file = malloc(sizeof(*file)))) {
    close(fd);
    return NULL;
  }
  *file = (DriverFile){.fd = fd, .size = (haddr_t)status.st_size, .error = *error};
  return &file->base;
}

static herr_t Close(H5FD_t *base)
{
  DriverFile *file = (DriverFile *)base;

  if (close(file->fd)) NoteFailure(file);
  free(file);
  return 0;
}

static herr_t GetFeatures(const H5FD_t *base, unsigned long *features)
{
  (void)base;
  *features = H5FD_FEAT_AGGREGATE_METADATA | H5FD_FEAT_ACCUMULATE_METADATA | H5FD_FEAT_AGGREGATE_SMALLDATA;
  return 0;
}

static haddr_t GetAllocated(const H5FD_t *base, H5FD_mem_t kind)
{
  (void)kind;
  return ((const DriverFile *)base)->allocated;
}

static herr_t SetAllocated(H5FD_t *base, H5FD_mem_t kind, haddr_t end)
{
  (void)kind;
  ((DriverFile *)base)->allocated = end;
  return 0;
}

static haddr_t GetSize(const H5FD_t *base, H5FD_mem_t kind)
{
  (void)kind;
  return ((const DriverFile *)base)->size;
}

/* What lies past the end reads as zeros. */
static herr_t Read(H5FD_t *base, H5FD_mem_t kind, hid_t transfer, haddr_t address, size_t size, void *bytes)
{
  (void)kind, (void)transfer;
  for (size_t done = 0; done < size;) {
    const ssize_t part = pread(((DriverFile *)base)->fd, (char *)bytes + done, size - done, (off_t)(address + done));

    if (part < 0 && errno != EINTR) return -1;
    if (!part) memset((char *)bytes + done, 0, size - done);
    if (part >= 0) done = part ? done + (size_t)part : size;
  }
  return 0;
}

bool RunDriverWrite(int fd, haddr_t address, size_t size, const void *bytes)
{
  for (size_t done = 0; done < size;) {
    const ssize_t part = pwrite(fd, (const char *)bytes + done, size - done, (off_t)(address + done));

    if (part > 0) done += (size_t)part;
    else if (!part || errno != EINTR) return false;
  }
  return true;
}

/* Nothing is written after a failure, since it might refer to what is missing. */
static herr_t Write(H5FD_t *base, H5FD_mem_t kind, hid_t transfer, haddr_t address, size_t size, const void *bytes)
{
  DriverFile *file = (DriverFile *)base;

  (void)kind, (void)transfer;
  if (!*file->error && !RunDriverWrite(file->fd, address, size, bytes)) NoteFailure(file);
  if (address + size > file->size) file->size = address + size;
  return 0;
}

static herr_t Truncate(H5FD_t *base, hid_t transfer, hbool_t closing)
{
  DriverFile *file = (DriverFile *)base;

  (void)transfer, (void)closing;
  if (!*file->error && file->size != file->allocated && ftruncate(file->fd, (off_t)file->allocated)) NoteFailure(file);
  file->size = file->allocated;
  return 0;
}

hid_t RunDriverRegister(void)
{
  const H5FD_class_t driver = {
#if defined(H5FD_CLASS_VERSION)
    .version = H5FD_CLASS_VERSION,
    .value   = H5_VFD_RESERVED + 76, /* from the range for private use; it is not stored in the file */
#endif
    .name      = "lyapts",
    .maxaddr   = ((haddr_t)1 << (8 * sizeof(off_t) - 1)) - 1,
    .fc_degree = H5F_CLOSE_WEAK,
    .fapl_size = sizeof(int *),
    .open      = Open,
    .close     = Close,
    .query     = GetFeatures,
    .get_eoa   = GetAllocated,
    .set_eoa   = SetAllocated,
    .get_eof   = GetSize,
    .read      = Read,
    .write     = Write,
    .truncate  = Truncate,
    .fl_map    = H5FD_FLMAP_DICHOTOMY
  };

  return H5FDregister(&driver);
}

herr_t RunDriverUse(hid_t access, hid_t driver, int *error)
{
  return H5Pset_driver(access, driver, (const void *)&error);
}
