/* The state within the step that has just been taken. */
#pragma once

#include <lyaptsbalance.h>

/* Collective, and only for LyapBalance.see_step: Y = the state at a time between t and the TS's, to the order of the
   method. It changes no later step. */
PetscErrorCode BalanceInterpolate(LyapBalance b, PetscReal t, PetscReal when, Vec Y);
