/* Progress with the time left: a bar on a terminal, sparse lines in a log. For rank 0 alone. */
#pragma once

#include <petscsys.h>

typedef struct {
  PetscBool bar, drawn;
  PetscReal start, end; /* of the simulated time that this program has to cover */
  double    first_step, last_step;
  double    began, shown_at, shown_share;
} Progress;

void ProgressBegin(Progress *progress, PetscReal start, PetscReal end, PetscInt first_step, PetscInt last_step);
void ProgressShow(Progress *progress, PetscReal t, PetscInt step);
void ProgressEnd(Progress *progress);
