/* What the C tests of the transport object share. */
#pragma once

#include <lyapts.h>
#include "compat.h"

#define WORLD        PETSC_COMM_WORLD
#define Expect(fact) PetscCheck(fact, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Not so: %s", #fact)

/* A number in [0, 1) that depends on its argument alone, so that every rank draws the same. */
static inline PetscReal Draw(uint64_t key)
{
  for (int round = 0; round < 2; round++) key = ((key + 0x9e3779b97f4a7c15U) ^ (key >> 29)) * 0xbf58476d1ce4e5b9U;
  return (PetscReal)((key ^ (key >> 32)) & 0xffffffffU) / 0x1p32;
}

/* ctx points to the lowest value; the highest is 1. */
static inline PetscErrorCode Noise(PetscReal z, PetscReal *x, void *ctx)
{
  const PetscReal low = *(PetscReal *)ctx;

  *x = low + (1 - low) * Draw((uint64_t)(z * 1e9));
  return PETSC_SUCCESS;
}

static inline PetscErrorCode UseFixedSteps(LyapTransport tr, LyapVariant variant, PetscReal h, TS *ts)
{
  TSAdapt adapt;

  PetscFunctionBegin;
  PetscCall(LyapTransportGetTS(tr, ts));
  PetscCall(TSSmallGainSetVariant(*ts, variant));
  PetscCall(TSGetAdapt(*ts, &adapt));
  PetscCall(TSAdaptSetType(adapt, TSADAPTNONE));
  PetscCall(TSSetTimeStep(*ts, h));
  PetscFunctionReturn(PETSC_SUCCESS);
}
