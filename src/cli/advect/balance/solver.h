/* A problem on one grid: the library's object, built from the options. */
#pragma once

#include "nodes.h"
#include "problem.h"

/* It must not move. */
typedef struct {
  const Problem *problem;
  Resolution     resolution;
  LyapBalance    balance;
  TS             ts;
  PetscReal      start, end;
  PetscReal      spacing;                 /* of the steps, for telling which pulses are short */
  PetscReal      searched_from, found_at; /* no break lies between these */
} Solver;

/* Builds nothing large. */
PetscErrorCode SolverCreate(const Problem *problem, const Resolution *resolution, Solver *solver);
/* Finds the start and the end of the run. The end is the TS's, or else the time that the flow takes to cross. */
PetscErrorCode SolverSetTimes(Solver *solver);
/* Builds the grid, and sets and checks the initial fields. */
PetscErrorCode SolverLoadProfiles(Solver *solver);
PetscErrorCode SolverSetUp(Solver *solver);
PetscErrorCode SolverDestroy(Solver *solver);
