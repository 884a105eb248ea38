/* What -fit and -fit_data ask for. Every rank has the same, and all is collective. */
#pragma once

#include "analysis/plant/layout.h"
#include "analysis/report.h"
#include "model/model.h"

#define MAX_FITTED 32

typedef struct {
  char      name[FORMULA_MAX_NAME];
  PetscBool logarithm;
  PetscReal guess, low, high;
} FitParameter;

/* The measurements of one probe in one experiment. */
typedef struct {
  PetscInt  experiment, probe;
  PetscInt  first; /* its place among the values of all columns */
  Series    data;
  PetscReal peak; /* the largest |value|, or 1 if that is 0 */
} FitColumn;

/* One data file, with a copy of the model that has its settings and ends with it. */
typedef struct {
  char       *text, *path; /* as it was typed; and the file alone */
  LyapModel   model;
  PetscInt    times; /* of all its columns together */
  PetscReal  *t;
  Flowsheet  *sheet; /* that the layout was made for */
  PlantLayout layout;
  PetscInt    steps; /* of its longest run that has passed */
} Experiment;

/* It starts as zeros. */
typedef struct {
  MPI_Comm     comm;
  LyapModel    model; /* borrowed */
  Flowsheet   *sheet; /* of that, for the names of the probes */
  PetscInt     parameters, experiments, columns, values;
  FitParameter parameter[MAX_FITTED];
  const char  *names[MAX_FITTED];
  Experiment  *experiment;
  FitColumn   *column;
  PetscInt64   iterations; /* at most */
} FitProblem;

/* Call FitProblemDestroy() whatever the result. */
PetscErrorCode FitProblemRead(LyapModel model, const Reporter *reporter, FitProblem *problem);
PetscErrorCode FitProblemDestroy(FitProblem *problem);
/* Gives a copy of the model these values of the fitted parameters. */
PetscErrorCode FitProblemSetValues(const FitProblem *problem, const PetscReal p[], LyapModel copy);

/* experiments.c: the part of FitProblemRead() that fills the experiments and the columns. */
PetscErrorCode ExperimentsRead(const char list[], const Reporter *reporter, FitProblem *problem);

static inline const char *FitProbeName(const FitProblem *problem, const FitColumn *column)
{
  return problem->sheet->probe[column->probe].name;
}
