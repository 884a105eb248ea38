/* One writer for each file. The locks are the kernel's, so they end with the process, however it ends. Plain C. */
#pragma once

#include <stdbool.h>

typedef enum {
  LOCK_TAKEN, /* or the file system has no locks */
  LOCK_OTHER_JOB,
  LOCK_OTHER_PROGRAM
} LockResult;

/* It starts as {0}. */
typedef struct {
  char *side_path; /* the empty file that bears the lock where the run's own cannot; NULL if there is none */
  int   side_fd;
} Lock;

/* Locks the file at `here`, open as fd for writing, until fd is closed and LockRelease() is called. `path` is the name
   that it has or will get. With `parallel`, the file stays free for the locks of MPI-IO. */
LockResult LockTake(Lock *lock, int fd, const char here[], const char path[], bool parallel);
void       LockRelease(Lock *lock);
/* Whether the name still leads to the open file. */
bool FileIsAt(int fd, const char path[]);
