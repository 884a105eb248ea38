#include "headroom.h"
#include <limits.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#define MAX_PATH 4096

/* The two versions of control groups. */
typedef struct {
  const char *type, *controller; /* of the mount; the controller as /proc/self/cgroup lists it */
  const char *limit;             /* the file with the limit */
  const char *held[2];           /* the entries of memory.stat that count what cannot be dropped */
} Hierarchy;

static const Hierarchy hierarchies[] = {{"cgroup2", "", "memory.max", {"anon ", "shmem "}},
                                        {"cgroup", "memory", "memory.limit_in_bytes", {"total_rss ", "total_shmem "}}};

static FILE *Open(const char folder[], const char name[])
{
  char path[3 * MAX_PATH];

  return snprintf(path, sizeof(path), "%s/%s", folder, name) < (int)sizeof(path) ? fopen(path, "r") : NULL;
}

/* The number after `key` at the start of a line, or `otherwise`. */
static double ReadNumber(const char folder[], const char name[], const char key[], double otherwise)
{
  FILE  *in = Open(folder, name);
  char   line[256], *end;
  double value = otherwise;

  while (in && fgets(line, sizeof(line), in)) {
    if (strncmp(line, key, strlen(key)) != 0) continue;
    value = strtod(line + strlen(key), &end);
    if (end == line + strlen(key)) value = otherwise;
    break;
  }
  if (in) fclose(in);
  return value;
}

/* `folder` is that of the control group, or "". */
static void Lower(Headroom *room, double bytes, const char limit[], const char folder[])
{
  struct stat status;

  if (bytes < room->bytes)
    *room = (Headroom){fmax(bytes, 0), limit, stat(folder, &status) ? 0 : (int)(status.st_ino % INT_MAX)};
}

/* Whether a list with commas has this item. Only the empty list has the empty one. */
static bool Lists(const char list[], const char item[])
{
  const size_t n = strlen(item);

  for (const char *p = list; p; p = strchr(p, ','), p += !!p)
    if (!strncmp(p, item, n) && (!p[n] || p[n] == ',')) return true;
  return false;
}

/* The lines of /proc/self/cgroup are ID:CONTROLLERS:PATH. */
static bool FindGroup(const char root[], const Hierarchy *h, char group[MAX_PATH])
{
  FILE *in = Open(root, "proc/self/cgroup");
  char  line[MAX_PATH];
  bool  found = false;

  while (in && !found && fgets(line, sizeof(line), in)) {
    char *controllers = strchr(line, ':'), *path = controllers ? strchr(controllers + 1, ':') : NULL;

    if (!path) continue;
    *path++                   = 0;
    path[strcspn(path, "\n")] = 0;
    found                     = Lists(controllers + 1, h->controller);
    snprintf(group, MAX_PATH, "%s", path);
  }
  if (in) fclose(in);
  return found;
}

/* The group's folder, and the length of that of the outermost group in sight; 0 if it is not mounted. A line of
   mountinfo gives the group at the top of a mount, the mount point and, after " - ", type, source and options. */
static size_t FindFolder(const char root[], const Hierarchy *h, const char group[], char folder[2 * MAX_PATH])
{
  FILE  *in = Open(root, "proc/self/mountinfo");
  char   line[2 * MAX_PATH], top[MAX_PATH], point[MAX_PATH], type[16], options[256];
  size_t length = 0;

  while (in && !length && fgets(line, sizeof(line), in)) {
    const char *dash = strstr(line, " - ");
    size_t      n;

    if (!dash || sscanf(line, "%*s %*s %*s %4095s %4095s", top, point) != 2 ||
        sscanf(dash, " - %15s %*s %255s", type, options) != 2)
      continue;
    n = strcmp(top, "/") != 0 ? strlen(top) : 0;
    if (strcmp(type, h->type) != 0 || (h->controller[0] && !Lists(options, h->controller)) ||
        strncmp(group, top, n) != 0 || (group[n] && group[n] != '/'))
      continue;
    if (snprintf(folder, (size_t)2 * MAX_PATH, "%s%s%s", root, point, group + n) < 2 * MAX_PATH)
      length = strlen(root) + strlen(point);
  }
  if (in) fclose(in);
  return length;
}

Headroom MemoryOfNode(const char root[])
{
  const double available = ReadNumber(root, "proc/meminfo", "MemAvailable:", INFINITY),
               swap      = ReadNumber(root, "proc/meminfo", "SwapFree:", 0);
  Headroom room          = {(double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE), "the node has", 0};

  Lower(&room, 1024 * (available + swap), "the node's free memory leaves", "");
  for (const Hierarchy *h = hierarchies; h < hierarchies + 2; h++) {
    char         group[MAX_PATH], folder[2 * MAX_PATH];
    const size_t outermost = FindGroup(root, h, group) ? FindFolder(root, h, group, folder) : 0;

    while (outermost && strlen(folder) >= outermost) {
      char *const slash = strrchr(folder, '/');

      Lower(&room,
            ReadNumber(folder, h->limit, "", INFINITY) - ReadNumber(folder, "memory.stat", h->held[0], 0) -
                ReadNumber(folder, "memory.stat", h->held[1], 0),
            "the job's memory limit (its cgroup) leaves", folder);
      if (!slash) break;
      *slash = 0;
    }
  }
  return room;
}

Headroom MemoryOfProcess(void)
{
  Headroom      room = {INFINITY, "", 0};
  struct rlimit limit;

  if (!getrlimit(RLIMIT_AS, &limit) && limit.rlim_cur != RLIM_INFINITY)
    Lower(&room, (double)limit.rlim_cur - 1024 * ReadNumber("/proc/self", "status", "VmSize:", 0), "ulimit -v leaves",
          "");
  if (!getrlimit(RLIMIT_DATA, &limit) && limit.rlim_cur != RLIM_INFINITY)
    Lower(&room, (double)limit.rlim_cur - 1024 * ReadNumber("/proc/self", "status", "VmData:", 0), "ulimit -d leaves",
          "");
  return room;
}
