/* The runs of a fit's experiments at some values of its parameters. Small experiments each take a rank of their own.
   Every rank gets the same bits, and all is collective. */
#pragma once

#include "analysis/search.h"
#include "problem.h"

typedef enum {
  TRIAL_VALUES,
  TRIAL_SLOPES, /* and their derivatives */
  TRIAL_ERRORS  /* and their errors, by a second run */
} TrialKind;

/* What the model gives for the values of all columns. */
typedef struct {
  PetscReal  p[MAX_FITTED];
  PetscReal *value, *error, *slope; /* the last is [value][parameter] */
} FitPoint;

/* It starts as zeros, but for the first four entries. */
typedef struct {
  FitProblem       *problem;
  const Goal       *goal;
  RefinementPollFn *poll;
  void             *ctx;
  PetscInt          runs, failures;
  PetscBool         stopped; /* by the poll */
} FitTrials;

PetscErrorCode FitPointCreate(const FitProblem *problem, FitPoint *point);
PetscErrorCode FitPointDestroy(FitPoint *point);

/* Gives each experiment the layout that a run at these values would have. *moved is set if one is a new one. */
PetscErrorCode TrialsLayOut(FitTrials *trials, const PetscReal p[], PetscBool *moved);
/* Gives each 1/ratio of its elements. */
PetscErrorCode TrialsCoarsen(FitTrials *trials, PetscReal ratio);
/* Fills the point for its parameters. With `passed`, a failure is no error. A stop leaves it unfinished. */
PetscErrorCode TrialRun(FitTrials *trials, TrialKind kind, FitPoint *point, PetscBool *passed);
