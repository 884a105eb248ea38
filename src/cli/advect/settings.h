/* The driver's own options, and those that decide a run's result: kept in its file, and given back to a restart. */
#pragma once

#include "option.h"
#include "runfile/runfile.h"

#define MAX_FRAMES 1000000

typedef struct {
  const Option *const *tables; /* all declarations */
  const char          *output, *restart;
  PetscInt64           frames, history_every;
  PetscReal            wall_time;
  PetscBool            overwrite, quiet;

  RunFile   earlier;      /* the run being resumed, or NULL */
  PetscBool step_changed; /* this restart has new options for the step size, which outrank the saved step */
  char     *options;      /* those to keep, one "-name value" on each line */
  char     *changes;      /* those of them that this restart changes, or NULL */
} Settings;

extern const Option DriverOptions[];

/* Reads the driver's options. With -restart, opens the run and adds its options to PETSc's database. Call it before
   anything else has read an option. */
PetscErrorCode SettingsLoad(const Option *const tables[], Settings *settings);
PetscErrorCode SettingsDestroy(Settings *settings);
/* Refuses an output that would replace one of the run's inputs. */
PetscErrorCode SettingsCheckOutput(const Settings *settings);

/* Whether the option, named without its dash, is among those to keep. */
PetscBool SettingsHave(const Settings *settings, const char name[]);
/* Each keeps a default or a value that was found, so that a restart depends on neither. What was given stays. */
PetscErrorCode SettingsKeep(Settings *settings, const char name[], const char value[]);
PetscErrorCode SettingsKeepNumber(Settings *settings, const char name[], double value);
