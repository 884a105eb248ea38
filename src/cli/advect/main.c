/* advect: transport equations over MPI ranks, with their fields written to HDF5. */
#include "fit.h"
#include "run.h"
#include "cli/program.h"

/* The first that the options need is used, and the last otherwise. */
static const EngineType *const engines[] = {&BalanceEngine, &TransportEngine};
#define ENGINES PETSC_STATIC_ARRAY_LENGTH(engines)

static const Option *tables[ENGINES + 2];

static const char introduction[] =
    "Solves  x_t + c x_z = (D x_z)_z + b x + s  for one field or several, in 1 to 3 dimensions, by upwind elements of\n"
    "order 1 to 8 in z. It tests every step for stability, and reports its error. Examples:\n"
    "  mpirun -n 64 advect -n 100000\n"
    "  advect -order 4 -n 200 -length 50 -c 0.5 -source '0.02*(350-x)' -x0 290 -inflow 290\n\n";
static const char stepping[] =
    "\nTime stepping takes PETSc's options. -ts_max_time is the end time (one crossing of the domain), -ts_init_time "
    "the\n"
    "start (0), and -ts_adapt_type none turns the rule off. -ts_type rk, cn, bdf, arkimex or rosw names a method.\n"
    "At order 1, -ts_smallgain_variant chooses among three schemes: retimed (explicit, the fastest, c dt/dz <= 1),\n"
    "sweep (implicit upwind, any step) and literal (explicit and stable at any step, but it lags).\n";

static PetscErrorCode ChooseEngine(const Settings *settings, const EngineType **type)
{
  PetscBool needed = PETSC_FALSE;
  PetscReal format = 0;

  PetscFunctionBegin;
  if (settings->earlier) PetscCall(RunFileGetReal(settings->earlier, "format_version", &format));
  for (size_t k = 0; k < ENGINES && !needed; k++) {
    *type = engines[k];
    /* A restart asks too, so that an option which only this question reads, such as -order 1, counts as used. */
    if (k + 1 < ENGINES) PetscCall(engines[k]->is_needed(&needed));
    if (settings->earlier) needed = engines[k]->format == format;
  }
  PetscCheck(needed || !settings->earlier, PETSC_COMM_WORLD, PETSC_ERR_FILE_UNEXPECTED,
             "%s is damaged: there is no format version %.6g", settings->restart, format);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Advect(int *status)
{
  Settings settings;
  Engine   engine = {.settings = &settings};
  Stop     stop;

  PetscFunctionBegin;
  *status = 0;
  StopListen(&stop);
  PetscCall(SettingsLoad(tables, &settings));
  stop.limit = settings.wall_time;
  PetscCall(ChooseEngine(&settings, &engine.type));
  PetscCall(engine.type->create(&engine));
  PetscCall(ProgramCheckOptions());
  PetscCall(SettingsCheckOutput(&settings));
  for (PetscBool again = PETSC_TRUE; again;) {
    const size_t given = settings.options ? strlen(settings.options) : 0;

    if (engine.type->choose_grid && !settings.earlier) PetscCall(engine.type->choose_grid(&engine));
    PetscCall(CheckMemory(&engine));
    PetscCall(engine.type->build(&engine));
    PetscCall(RunSolve(&engine, &stop, &again));
    if (settings.options) settings.options[given] = 0; /* what that run has found and kept */
  }
  PetscCall(engine.type->destroy(&engine));
  PetscCall(SettingsDestroy(&settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static char              help[1 << 14];
  static OptionDeclaration declared[128];
  FILE                    *text = fmemopen(help, sizeof(help), "w");

  if (!text) return 1;
  for (size_t k = 0; k < ENGINES; k++) tables[k] = engines[k]->options;
  tables[ENGINES] = DriverOptions;
  fputs(introduction, text);
  OptionPrintHelp(tables, text);
  fputs(stepping, text);
  fclose(text);
  if (!OptionDeclare(tables, PETSC_STATIC_ARRAY_LENGTH(declared), declared)) return 1;
  return ProgramMainDeclared(argc, argv, "advect", help, declared, Advect);
}
