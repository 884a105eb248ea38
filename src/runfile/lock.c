/* HDF5 takes a shared flock() to read a file and an exclusive one to write it. So a run holds a shared flock(), which
   lets readers in and keeps writers out. Other runs would get that too, and are kept out by a record lock on one byte
   far beyond the end of the file.

   On NFS and Lustre the two kinds of lock are one, and on NFS MPI-IO locks the whole file for each write. There the
   lock between runs goes on an empty file beside the run's, and only a run on one rank keeps the flock(). */
#include "lock.h"
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>
#if defined(F_OFD_SETLK)
  #include <linux/magic.h>
  #include <sys/vfs.h>
#endif

bool FileIsAt(int fd, const char path[])
{
  struct stat a, b;

  return !fstat(fd, &a) && !stat(path, &b) && a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

#if defined(F_OFD_SETLK)
static struct flock FarByte(int which)
{
  return (struct flock){.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = ((off_t)1 << 62) + which, .l_len = 1};
}

/* Whether the flock() just taken leaves record locks alone. */
static bool KindsAreApart(const char here[])
{
  const int    fd    = open(here, O_RDWR | O_CLOEXEC);
  struct flock probe = FarByte(1);
  const bool   apart = fd >= 0 && !fcntl(fd, F_OFD_GETLK, &probe) && probe.l_type == F_UNLCK;

  if (fd >= 0) close(fd);
  return apart;
}

/* False if this file cannot bear the record lock. */
static bool LockByte(int fd, LockResult *result)
{
  struct flock  byte = FarByte(0);
  struct statfs system;

  if (fstatfs(fd, &system) || system.f_type == NFS_SUPER_MAGIC) return false;
  *result = fcntl(fd, F_OFD_SETLK, &byte) ? LOCK_OTHER_JOB : LOCK_TAKEN;
  return *result == LOCK_TAKEN || errno == EAGAIN || errno == EACCES;
}
#else
static bool KindsAreApart(const char here[])
{
  (void)here;
  return false;
}

static bool LockByte(int fd, LockResult *result)
{
  (void)fd, (void)result;
  return false;
}
#endif

static LockResult LockSideFile(Lock *lock, const char path[])
{
  const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
  LockResult  result = LOCK_TAKEN;
  char       *side;

  if (lock->side_path || asprintf(&side, "%.*s.%.240s.lock", (int)(name - path), path, name) < 0) return LOCK_TAKEN;
  /* A job removes the file as it ends, so the one that was opened here may no longer count. */
  for (bool again = true; again;) {
    const int fd = open(side, O_RDWR | O_CREAT | O_CLOEXEC, 0666);

    if (fd < 0) break;
    if (flock(fd, LOCK_EX | LOCK_NB) && errno == EWOULDBLOCK) result = LOCK_OTHER_JOB;
    again = result == LOCK_TAKEN && !FileIsAt(fd, side);
    if (result == LOCK_TAKEN && !again) {
      *lock = (Lock){.side_path = side, .side_fd = fd};
      return LOCK_TAKEN;
    }
    close(fd);
  }
  free(side);
  return result;
}

LockResult LockTake(Lock *lock, int fd, const char here[], const char path[], bool parallel)
{
  const bool refused = flock(fd, LOCK_SH | LOCK_NB) && errno == EWOULDBLOCK, apart = KindsAreApart(here);
  LockResult result;

  if (parallel && !apart) flock(fd, LOCK_UN);
  if (!apart || !LockByte(fd, &result)) result = LockSideFile(lock, path);
  return result == LOCK_TAKEN && refused ? LOCK_OTHER_PROGRAM : result;
}

void LockRelease(Lock *lock)
{
  if (!lock->side_path) return;
  unlink(lock->side_path);
  close(lock->side_fd);
  free(lock->side_path);
  lock->side_path = NULL;
}
