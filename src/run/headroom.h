/* How much memory a job may still take. Plain C, for Linux; elsewhere only the machine's size is known. */
#pragma once

typedef struct {
  double      bytes;
  const char *limit; /* what sets it, in words */
  int         group; /* the same for processes that share this limit; never negative */
} Headroom;

/* What this process and those that share its limit may take: the least that the machine and each control group around
   this process has left. `root` goes in front of /proc and of the groups' mount points; it is "" but in tests. */
Headroom MemoryOfNode(const char root[]);
/* What this process may take under its own limits (ulimit -v and -d). */
Headroom MemoryOfProcess(void);
