/* The paper's equation x_t + c(z) x_z = b(x, z) x: a model on a transport object. */
#pragma once

#include <lyapts.h>
#include "run/settings.h"

/* It must not move. */
typedef struct {
  const Settings   *settings;
  const FieldTerms *x;
  PetscInt64        n;
  PetscReal         length, start; /* start: the time of the initial profile */
  LyapTransport     transport;
  TS                ts;
  Vec               X;
} Pipe;

/* Reads the options and builds the transport object, all but its grid. */
PetscErrorCode PipeCreate(const Settings *settings, Pipe *pipe);
/* Builds the grid, and fills X with the initial profile unless the run is resumed. */
PetscErrorCode PipeLoadProfile(Pipe *pipe);
