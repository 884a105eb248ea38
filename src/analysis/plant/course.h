/* A plant on one layout, from its start to its end, with its probes. All is collective. */
#pragma once

#include "analysis/probes.h"
#include "layout.h"

/* Sees each accepted step once its probes are taken. Setting *until to the present time ends the advance. */
typedef PetscErrorCode CourseStepFn(const LyapBalanceStep *step, PetscReal t, PetscReal *until, void *ctx);

typedef struct {
  const PlantLayout *layout; /* borrowed */
  Plant             *plant;
  Integrator        *integrator;
  TS                 ts;
  Vec                X, between;
  PetscReal          start, end;
  ProbeRecord        probes;
} Course;

/* Builds the plant on the communicator, with its initial state at the TS's time. */
PetscErrorCode CourseCreate(MPI_Comm comm, const PlantLayout *layout, Course *course);
/* The same with a state of 0. */
PetscErrorCode CourseBuild(MPI_Comm comm, const PlantLayout *layout, Course *course);
/* Starts the integrator, finds the start and the end, and takes the probes of the start. Their times are as for
   ProbeRecordCreate(). */
PetscErrorCode CourseStart(Course *course, PetscInt times, const PetscReal t[]);
/* To `until`, which `step` may change, unless the TS stops sooner. step may be NULL. */
PetscErrorCode CourseAdvance(Course *course, PetscReal until, CourseStepFn *step, void *ctx);
PetscErrorCode CourseDestroy(Course *course);
