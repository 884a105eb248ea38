/* Text for the user, from rank 0, in the formats of C's printf(). Not collective. */
#pragma once

#include <lyaptsrun.h>

typedef struct {
  LyapRunMessageFn *handler; /* NULL on the other ranks, and for silence */
  void             *ctx;
  PetscBool         quiet, warns;
} Reporter;

/* A piece of the report, unless the run is quiet. */
void Say(const Reporter *reporter, const char format[], ...) __attribute__((format(printf, 2, 3)));
/* A warning, also in a quiet run. */
void Warn(const Reporter *reporter, const char format[], ...) __attribute__((format(printf, 2, 3)));
