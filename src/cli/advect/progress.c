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

void ProgressBegin(Progress *progress, PetscReal start, PetscReal end, PetscInt first_step, PetscInt last_step)
{
  *progress = (Progress){.bar        = OnTerminal(),
                         .start      = start,
                         .end        = end,
                         .first_step = (double)first_step,
                         .last_step  = (double)last_step,
                         .began      = MPI_Wtime(),
                         .shown_at   = -1};
}

static void FormatTime(double seconds, char text[32])
{
  if (seconds < 100) snprintf(text, 32, "%.1f s", seconds);
  else if (seconds < 6000) snprintf(text, 32, "%.0f min", seconds / 60);
  else snprintf(text, 32, "%.3g h", seconds / 3600);
}

void ProgressShow(Progress *p, PetscReal t, PetscInt step)
{
  const double share =
      PetscMax((t - p->start) / (p->end - p->start), ((double)step - p->first_step) / (p->last_step - p->first_step));
  const double now = MPI_Wtime() - p->began, since = now - p->shown_at;
  const int    filled = (int)(30 * share);
  char         left[32];

  if (!(share > 0 && share < 1)) return;
  if (p->bar ? now < 0.1 || since < 0.1
             : !(since >= 1 && share >= p->shown_share + 0.1) && since < (p->shown_share > 0 ? 600 : 11))
    return;
  p->shown_at    = now;
  p->shown_share = share;
  FormatTime(now * (1 - share) / share, left);
  if (p->bar)
    printf("\r[%.*s%*s] %3.0f%%  t = %-9.4g %s left\033[K", filled, "##############################", 30 - filled, "",
           floor(100 * share), t, left);
  else printf("%3.0f%%  t = %.4g, step %" PetscInt_FMT ", %s left\n", floor(100 * share), t, step, left);
  p->drawn = p->bar;
  fflush(stdout);
}

void ProgressEnd(Progress *progress)
{
  if (progress->drawn) fputs("\r\033[K", stdout);
  progress->drawn = PETSC_FALSE;
  fflush(stdout);
}
