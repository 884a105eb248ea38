/* The paper's equation: its options, its formulas, and the transport object built from them. */
#pragma once

#include <lyapts.h>
#include "compat.h"
#include "cli/expression.h"
#include "input/readers.h"
#include "cli/advect/settings.h"

typedef struct {
  const Settings *settings;

  /* As typed; NULL if not given and there is no default. */
  const char *c_text, *b_text, *x0_text, *x0_file, *inflow_text, *inflow_file;
  PetscInt64  n;
  PetscReal   length, start; /* start: the time of the initial profile */

  Expression    c, b, x0, inflow; /* NULL for a constant speed, and for what comes from a file or is absent */
  PetscReal     speed;
  Series        inflow_table;
  char         *b_written; /* -b_poly as a formula */
  LyapTransport transport;
  TS            ts;
  Vec           X;
} Model;

/* Reads the options and builds the transport object, all but its grid. */
PetscErrorCode ModelCreate(const Settings *settings, Model *model);
/* Builds the grid, and fills X with the initial profile unless the run is resumed. */
PetscErrorCode ModelLoadProfile(Model *model);
/* Bytes for each point. */
PetscErrorCode ModelEstimateMemory(const Model *model, double *bytes);
PetscErrorCode ModelDestroy(Model *model);
PetscBool      ModelHasInflow(const Model *model);
PetscErrorCode ModelInflow(PetscReal t, PetscReal *u, void *model);
PetscErrorCode ModelInflowBreak(PetscReal t, PetscReal end, PetscReal spacing, PetscReal *next, void *model);

PetscErrorCode ModelReaction(PetscInt n, const PetscReal x[], const PetscReal z[], const PetscReal field[],
                             PetscReal b[], void *model);
