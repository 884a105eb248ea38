/* advect: transport equations over MPI ranks, with their fields written to HDF5. */
#include "cli/program.h"
#include "compat.h"
#include "gallery.h"
#include "options/table.h"
#include "progress.h"
#include <lyaptsrun.h>
#include <signal.h>

static const char introduction[] =
    "Solves  m_t + f_z + c x_z = (D x_z)_z + b x + s  for fields x in 1 to 3 dimensions, with tanks, controllers and\n"
    "delays, and reports the error. -options_file F reads the options from a file, plain or YAML. Examples:\n"
    "  mpirun -n 64 advect -n 100000\n"
    "  advect -order 4 -n 200 -length 50 -c 0.5 -source '0.02*(350-x)' -x0 290 -inflow 290\n\n";
static const char stepping[] =
    "\nTime stepping takes PETSc's options. -ts_max_time is the end time (one crossing of the domain), -ts_init_time "
    "the\n"
    "start (0), and -ts_adapt_type none turns the rule off. -ts_type rk, cn, bdf, arkimex or rosw names a method.\n"
    "At order 1, -ts_smallgain_variant chooses among three schemes: retimed (explicit, the fastest, c dt/dz <= 1),\n"
    "sweep (implicit upwind, any step) and literal (explicit and stable at any step, but it lags).\n";

static volatile sig_atomic_t caught;

static void Catch(int number)
{
  caught = number;
}

static void Listen(void)
{
  struct sigaction action = {.sa_handler = Catch, .sa_flags = SA_RESTART};

  sigemptyset(&action.sa_mask);
  sigaction(SIGTERM, &action, NULL);
  sigaction(SIGINT, &action, NULL);
  sigaction(SIGUSR1, &action, NULL);
}

/* A study takes no step at which it could stop, and has nothing to resume, so a signal just ends it. */
static PetscErrorCode ListenUnlessStudying(void)
{
  static const char *const valued[] = {"-spectrum", "-critical", "-response"};
  PetscBool                study    = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(ProgramGetFlag("-steady", &study));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(valued) && !study; k++)
    PetscCall(PetscOptionsHasName(NULL, NULL, valued[k], &study));
  if (!study) Listen();
  /* The run matters more than a reader of its progress who has left, as `head` does. */
  sigaction(SIGPIPE, &(struct sigaction){.sa_handler = SIG_IGN}, NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Print(LyapRunMessage kind, const char text[], void *progress)
{
  ProgressClear(progress);
  if (kind == LYAP_RUN_WARNING) fprintf(stderr, "advect: warning: %s\n", text);
  else fputs(text, stdout);
  fflush(stdout);
}

static void Watch(const LyapRunProgress *now, const char **stop, void *progress)
{
  if (caught) *stop = caught == SIGTERM ? "SIGTERM" : caught == SIGINT ? "SIGINT" : "SIGUSR1";
  ProgressShow(progress, now);
}

/* The path is quoted for a shell, so that the command can be pasted. */
static void SayHowToResume(const char cause[], PetscReal t, const char path[])
{
  const char *const quote =
      path[strspn(path, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+./")] ? "'" : "";

  printf("stopped  by %s at t = %g. Resume with: advect -restart %s", cause, t, quote);
  for (; *path; path++) fputs(*path == '\'' ? "'\\''" : (char[]){*path, 0}, stdout);
  printf("%s\n", quote);
  fflush(stdout);
}

static PetscErrorCode Advect(int *status)
{
  const char *cause, *path = NULL;
  char        name[256] = "";
  PetscBool   quiet     = PETSC_FALSE, served;
  Progress    progress;
  LyapModel   model;
  LyapRun     run;
  PetscReal   t;

  PetscFunctionBegin;
  *status = 0;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-gallery", name, sizeof(name), &served));
  if (served) PetscFunctionReturn(GalleryServe(name));
  PetscCall(ListenUnlessStudying());
  PetscCall(LyapModelCreate(PETSC_COMM_WORLD, &model));
  PetscCall(LyapModelSetFromOptions(model));
  PetscCall(ProgramGetText("-o", &path, NULL));
  PetscCall(ProgramGetText("-restart", &path, NULL));
  PetscCall(ProgramGetFlag("-quiet", &quiet));
  ProgressCreate(&progress, !quiet && !PetscGlobalRank);

  PetscCall(LyapRunCreate(model, &run));
  if (!path) PetscCall(LyapRunSetOutput(run, "advect.h5"));
  PetscCall(LyapRunSetKeepResults(run, PETSC_FALSE));
  PetscCall(LyapRunSetMessageHandler(run, Print, &progress));
  PetscCall(LyapRunSetMonitor(run, Watch, &progress));
  PetscCall(LyapRunSetUp(run));
  PetscCall(ProgramCheckOptions());
  PetscCall(LyapRunSolve(run));
  PetscCall(LyapRunGetStop(run, &cause, &t, &path));
  if (cause && !PetscGlobalRank) SayHowToResume(cause, t, path);
  PetscCall(LyapRunDestroy(&run));
  PetscCall(LyapModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static char help[1 << 14];
  FILE       *text = fmemopen(help, sizeof(help), "w");

  if (!text) return 1;
  fputs(introduction, text);
  OptionPrintHelp(text);
  fputs(stepping, text);
  fclose(text);
  return ProgramMainDeclared(argc, argv, "advect", help, CaseOptions, Advect);
}
