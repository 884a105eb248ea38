/* The derivatives of a course's probes by the free parameters of its flowsheet. Collective. */
#pragma once

#include "analysis/plant/course.h"

/* As CourseAdvance() to the end, for a course that has just been started. It fills slope[time][probe][parameter] for
   the times that it reaches, on every rank. */
PetscErrorCode SensitivityAdvance(Course *course, CourseStepFn *step, void *ctx, PetscReal slope[]);
