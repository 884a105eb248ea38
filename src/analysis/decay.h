/* The rate at which sqrt(V) is seen to fall from frame to frame. */
#pragma once

#include <lyaptsbalance.h>
#include "compat.h"

/* It starts as zeros. */
typedef struct {
  PetscBool  centered; /* V is taken about a state of rest, so that its course tells of stability */
  PetscInt   frames;   /* so far, with the time and V of each */
  PetscReal *times, *V;
  PetscReal  noise; /* the V of a system at rest, whose equilibrium is known only to rounding */
} Decay;

/* Forgets the frames, for a run from now to the TS's end. Collective. */
PetscErrorCode DecayBegin(LyapBalance b, Decay *decay);
/* A frame replaces those from its time on. */
PetscErrorCode DecayAdd(Decay *decay, PetscReal t, PetscReal V);
/* The slope of -ln sqrt(V) by least squares, over the later half of the frames above the noise; 0 at rest; or NaN. */
PetscReal      DecayRate(const Decay *decay);
PetscErrorCode DecayDestroy(Decay *decay);
