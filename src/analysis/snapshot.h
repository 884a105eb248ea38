/* Values of one field at some points, with which another grid's can be compared. All is collective. */
#pragma once

#include "simulation.h"

/* Held by every rank. */
typedef struct {
  PetscInt n;
  struct {
    PetscReal z[3], x;
  } * point;
} Snapshot;

/* At some of the nodes. The caller frees `point`. */
PetscErrorCode SnapshotTake(const Simulation *sim, PetscInt field, Snapshot *snapshot);
/* Raises *gap to the largest difference between the field and the snapshot. */
PetscErrorCode SnapshotCompare(const Simulation *sim, PetscInt field, const Snapshot *snapshot, PetscReal *gap);
