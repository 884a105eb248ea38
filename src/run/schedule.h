/* When frames are due: frame j at start + span j/frames, also past the first end time, and one at the end. */
#pragma once

#include "settings.h"

typedef struct {
  PetscReal start, end, span, frames;
} Schedule;

PetscErrorCode ScheduleCreate(const Settings *settings, PetscReal start, PetscReal end, Schedule *schedule);
/* That of the run being resumed. An end of PETSC_MAX_REAL stands for the file's. */
PetscErrorCode ScheduleRead(const Settings *settings, PetscReal start, PetscReal end, Schedule *schedule);
/* The first frame time after t, and the number of frames after t. */
PetscReal ScheduleNext(const Schedule *schedule, PetscReal t);
PetscReal ScheduleCount(const Schedule *schedule, PetscReal t);
