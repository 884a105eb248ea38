/* A model on one grid, from its start to its end. */
#pragma once

#include "goal.h"
#include "nodes.h"
#include "balance/setmodel.h"

/* It must not move. */
typedef struct {
  LyapModel   model;
  const Goal *goal;
  GridChoice  grid;
  LyapBalance balance;
  TS          ts;
  PetscReal   start, end;
  PetscReal   spacing;                 /* of the steps, for telling which pulses are short */
  PetscReal   searched_from, found_at; /* no break lies between these */
} Simulation;

/* Builds nothing large. */
PetscErrorCode SimulationCreate(LyapModel model, const Goal *goal, const GridChoice *grid, Simulation *sim);
/* Finds the start and the end of the run. The end is the TS's, or else the time that the flow takes to cross. */
PetscErrorCode SimulationSetTimes(Simulation *sim);
PetscErrorCode SimulationSetUp(Simulation *sim);
PetscErrorCode SimulationDestroy(Simulation *sim);
