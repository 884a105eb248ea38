/* The ways of the short waves through a plant of lines. Each line is cut where a signal reads it. Waves that arrive at
   a cut go on, and at an end they set others off: by reflection, and through the signals and the states. Integrals and
   sources smooth them out, and are left out. Not collective. */
#pragma once

#include "echo.h"

/* The unknowns u are the amplitudes that set out, and then the states. With the amplitudes v that arrive,

       (P + diag(0, s)) u + Q v = 0,      v = T exp(gain - s delay) u. */
typedef struct {
  PetscInt   waves, size;
  PetscReal *PQ, *T; /* size x (size + waves), and waves x waves */
  Transit   *transit;
  Echoes     echoes;
} Circuit;

/* From the traced rays of each region. */
PetscErrorCode CircuitCreate(const Plant *plant, PetscReal t, const Rays rays[], Circuit *circuit);
PetscErrorCode CircuitDestroy(Circuit *circuit);
/* Fills circuit->echoes for s = i frequency, with each gain raised by `margin`. At an infinite frequency the states do
   not move. G is not finite if the ends do not determine the waves. */
PetscErrorCode CircuitSetEchoes(Circuit *circuit, PetscReal frequency, PetscReal margin);
/* The eigenvalues of the states alone, size - waves of them. */
PetscErrorCode CircuitGetPoles(const Circuit *circuit, double complex poles[]);
