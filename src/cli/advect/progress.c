#include "progress.h"
#include <unistd.h>

/* Open MPI gives each rank a pseudo-terminal even when mpirun writes to a file, so mpirun's own output decides. */
static PetscBool OnTerminal(void)
{
  const char *term = getenv("TERM");
  char        link[64], target[64] = "";

  if (!isatty(STDOUT_FILENO) || (term && !strcmp(term, "dumb"))) return PETSC_FALSE;
  if (!getenv("OMPI_COMM_WORLD_SIZE")) return PETSC_TRUE;
  snprintf(link, sizeof(link), "/proc/%ld/fd/1", (long)getppid());
  return readlink(link, target, sizeof(target) - 1) > 0 &&
         (!strncmp(target, "/dev/pts/", 9) || !strncmp(target, "/dev/tty", 8));
}

void ProgressCreate(Progress *progress, PetscBool shown)
{
  *progress = (Progress){.shown = shown, .bar = shown && OnTerminal()};
}

static void FormatTime(double seconds, char text[32])
{
  if (seconds < 100) snprintf(text, 32, "%.1f s", seconds);
  else if (seconds < 6000) snprintf(text, 32, "%.0f min", seconds / 60);
  else snprintf(text, 32, "%.3g h", seconds / 3600);
}

void ProgressShow(Progress *p, const LyapRunProgress *at)
{
  const double share  = at->share;
  const int    filled = share > 0 && share < 1 ? (int)(30 * share) : 0;
  char         left[32], activity[64] = "";

  /* A run shows its first line at once, and each of many short trials does not. */
  if (!p->running)
    *p = (Progress){.shown = p->shown, .bar = p->bar, .began = MPI_Wtime(), .shown_at = at->activity ? 0 : -1};
  p->running = !(share >= 1);
  if (!p->running) ProgressClear(p);

  const double now = MPI_Wtime() - p->began, since = now - p->shown_at;

  if (!p->shown || !(share > 0 && share < 1)) return;
  if (p->bar ? now < 0.1 || since < 0.1
             : !(since >= 1 && share >= p->shown_share + 0.1) && since < (p->shown_share > 0 ? 600 : 11))
    return;
  p->shown_at    = now;
  p->shown_share = share;
  FormatTime(now * (1 - share) / share, left);
  if (at->activity) snprintf(activity, sizeof(activity), " in %s", at->activity);
  if (p->bar)
    printf("\r[%.*s%*s] %3.0f%%  t = %-9.4g %s left%s\033[K", filled, "##############################", 30 - filled, "",
           floor(100 * share), at->t, left, activity);
  else
    printf("%3.0f%%  t = %.4g, step %" PetscInt64_FMT ", %s left%s\n", floor(100 * share), at->t, at->step, left,
           activity);
  p->drawn = p->bar;
  fflush(stdout);
}

void ProgressClear(Progress *progress)
{
  if (progress->drawn) fputs("\r\033[K", stdout);
  progress->drawn = PETSC_FALSE;
  fflush(stdout);
}
