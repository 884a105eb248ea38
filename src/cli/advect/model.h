/* The case that advect runs: its options, its formulas, and the transport object built from them. */
#pragma once

#include <lyapts.h>
#include "compat.h"
#include "formula/expression.h"
#include "input/readers.h"
#include "runfile/runfile.h"

#define MAX_FRAMES 1000000

typedef struct {
  /* As typed; NULL if not given and there is no default. */
  const char *c_text, *b_text, *x0_text, *x0_file, *inflow_text, *inflow_file;
  const char *output, *restart;
  PetscInt64  n, frames, history_every;
  PetscReal   length, wall_time;
  PetscBool   overwrite, quiet;

  Expression    c, b, x0, inflow; /* NULL for a constant speed, and for what comes from a file or is absent */
  PetscReal     speed;
  Series        inflow_table;
  char         *b_written; /* -b_poly as a formula */
  LyapTransport transport;
  TS            ts;
  Vec           X;

  RunFile earlier; /* the run being resumed */
  char   *options; /* the options that decide the result, one "-name value" on each line */
} Model;

/* model.c. Reads the options and builds the transport object, all but its grid. */
PetscErrorCode ModelCreate(Model *model);
/* Builds the grid, and fills X with the initial profile unless the run is resumed. */
PetscErrorCode ModelLoadProfile(Model *model);
PetscErrorCode ModelDestroy(Model *model);
PetscBool      ModelHasInflow(const Model *model);
PetscErrorCode ModelInflow(PetscReal t, PetscReal *u, void *model);
PetscErrorCode ModelReaction(PetscInt n, const PetscReal x[], const PetscReal z[], const PetscReal field[],
                             PetscReal b[], void *model);
/* Such as "smallgain retimed" or "rk 3bs". */
PetscErrorCode ModelNameScheme(const Model *model, char name[64]);

/* limits.c: quick refusals of a case that cannot fit. */
PetscErrorCode CheckMemory(const Model *model);
PetscErrorCode CheckRunLength(const Model *model, PetscReal steps, PetscReal frames);
PetscErrorCode CheckOutputIsNoInput(const Model *model);
PetscBool      NamesFile(const char source[], const char path[]);

/* settings.c. Notes the options as given; with -restart, opens the run and adds the options that it was made with. */
PetscErrorCode SettingsLoad(Model *model);
/* Writes all that reruns the case to a new file. */
PetscErrorCode SettingsSave(Model *model, RunFile file);
