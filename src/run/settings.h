/* The options of the run itself, and those that decide its result: kept in its file, and given back to a restart. */
#pragma once

#include "analysis/goal.h"
#include "analysis/report.h"
#include "model/model.h"
#include "tables.h"

#define MAX_FRAMES 1000000

typedef struct {
  LyapModel   model; /* the caller's; or for a restart, one with the file's options too */
  MPI_Comm    comm;
  PetscMPIInt rank, ranks;
  Reporter    reporter;
  char       *output, *restart; /* either may be NULL */
  const char *csv;              /* and so may this */
  PetscInt64  frames, history_every;
  PetscReal   wall_time;
  PetscBool   overwrite;

  RunFile     earlier; /* the run being resumed, or NULL */
  TableSource tables;
  PetscBool   step_changed; /* this restart has new options for the step size, which outrank the saved step */
  char       *options;      /* those to keep, one "-name value" on each line */
  char       *changes;      /* those of them that this restart changes, or NULL */
} Settings;

/* Reads the run's options, and readies the model. With -restart, opens that run. output, unless it is NULL, stands for
   -o. Call SettingsDestroy() whatever the result. */
PetscErrorCode SettingsLoad(LyapModel model, const char output[], Settings *settings);
PetscErrorCode SettingsDestroy(Settings *settings);
/* Refuses an output that would replace one of the run's inputs, and warns of one whose name promises another format. */
PetscErrorCode SettingsCheckOutput(const Settings *settings);
/* Refuses the library's names for options that the run has its own for, and must know. Each pair ends in that name. */
PetscErrorCode SettingsRefuseNames(const Settings *settings, size_t count, const char *const pairs[][2]);

/* -error and what goes with it, and the grid that was asked for. */
PetscErrorCode SettingsReadGoal(const Settings *settings, Goal *goal);

/* Whether the option, named without its dash, is among those to keep. */
PetscBool SettingsHave(const Settings *settings, const char name[]);
/* Each keeps a default or a value that was found, so that a restart depends on neither. What was given stays. */
PetscErrorCode SettingsKeep(Settings *settings, const char name[], const char value[]);
PetscErrorCode SettingsKeepNumber(Settings *settings, const char name[], double value);
