/* Values of one field at some points, with which another grid's can be compared. All is collective. */
#pragma once

#include "solver.h"

/* Held by every rank. */
typedef struct {
  PetscInt n;
  struct {
    PetscReal z[3], x;
  } * point;
} Snapshot;

/* At some of the nodes. The caller frees `point`. */
PetscErrorCode SnapshotTake(const Solver *solver, PetscInt field, Snapshot *snapshot);
/* Raises *gap to the largest difference between the field and the snapshot. */
PetscErrorCode SnapshotCompare(const Solver *solver, PetscInt field, const Snapshot *snapshot, PetscReal *gap);
