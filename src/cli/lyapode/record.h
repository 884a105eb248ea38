/* Writes a run of lyapode to its file: a frame and a row of the history for each accepted step. */
#pragma once

#include "problem.h"
#include "runfile/runfile.h"

typedef struct {
  const Model *model;
  RunFile      file;
  RunStep      last; /* t, V and L_f V of the last frame; dt of the last try from there */
  PetscInt64   frames;
  PetscReal    started, committed, writing; /* seconds */
} Record;

/* Creates the file, describes the case in it, and has the TS report each step. global_tol is 0 if there is none. */
PetscErrorCode RecordBegin(Record *record, const Model *model, const char problem[], PetscReal global_tol,
                           const char path[], PetscBool overwrite);
/* Keeps all frames so far and closes the file, after a failed solve too. */
PetscErrorCode RecordEnd(Record *record, PetscBool finished);
