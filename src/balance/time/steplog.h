/* The accepted steps of a run, for another to follow. Equal steps in a row share an entry. */
#pragma once

#include "integration.h"

typedef struct {
  PetscReal t, end, h;
  PetscInt  count;
  PetscBool own_method; /* TSBALANCE */
  PetscBool stops;      /* a follower must land on the end */
  PetscBool jump;       /* and a term may jump there */
} LoggedSteps;

/* Starts as zeros. */
typedef struct {
  size_t       entries, room;
  LoggedSteps *entry;
  PetscReal   *error; /* [entry][field]: the estimated error of each of its steps */
  PetscReal    held;  /* the follower's last step, or 0 after a stop */
} StepLog;

/* Adds the step that the run has just taken from time t. */
PetscErrorCode StepLogAdd(StepLog *log, const Integration *run, PetscReal t, PetscReal h, PetscBool own_method,
                          PetscBool jump);
/* Forgets the first so many entries. */
PetscErrorCode StepLogDrop(StepLog *log, PetscInt fields, size_t count);
PetscErrorCode StepLogDestroy(StepLog *log);
