/* Progress with the time left: a bar on a terminal, sparse lines in a log. */
#pragma once

#include <lyaptsrun.h>

typedef struct {
  PetscBool shown, bar, drawn;
  PetscBool running;
  double    began, shown_at, shown_share;
} Progress;

void ProgressCreate(Progress *progress, PetscBool shown);
void ProgressShow(Progress *progress, const LyapRunProgress *now);
/* Takes the bar away, so that something else can be printed. */
void ProgressClear(Progress *progress);
