/* What the test programs for the paper's methods share. */
#pragma once

#include <lyapts.h>
#include "compat.h"

#define EXPECT(condition, ...) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, __VA_ARGS__)

/* Expects a call to fail with this code. */
#define EXPECT_ERROR(code, call)                                                                                       \
  do {                                                                                                                 \
    PetscErrorCode got;                                                                                                \
    PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));                                                   \
    got = (call);                                                                                                      \
    PetscCall(PetscPopErrorHandler());                                                                                 \
    EXPECT(got == (code), "%s gave the error code %d", #call, (int)got);                                               \
  } while (0)

/* The same sequence on every rank. */
static inline PetscReal Uniform(unsigned short seed[3], PetscReal low, PetscReal high)
{
  return low + (high - low) * erand48(seed);
}

/* Copies this rank's part of `all` into X, or with `distance` only compares the two, relative to 1 + |all|. */
static inline PetscErrorCode Match(Vec X, const PetscReal all[], PetscReal *distance)
{
  PetscReal *x;
  PetscInt   low, high;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(X, &low, &high));
  PetscCall(VecGetArray(X, &x));
  if (distance) *distance = 0;
  for (PetscInt i = low; i < high; i++) {
    const PetscReal d = fabs(x[i - low] - all[i]) / (1 + fabs(all[i]));

    if (!distance) x[i - low] = all[i];
    else if (!(d <= *distance)) *distance = isnan(d) ? INFINITY : d;
  }
  PetscCall(VecRestoreArray(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
