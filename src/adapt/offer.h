/* For a stepper that finds V and L_f V in its own loop. `owner` is the context with which it set its V. */
#pragma once

#include <lyaptsadapt.h>

/* Hands over the numbers for the next TSAdaptChoose(). Does nothing unless the adaptor is the rule with owner's V. */
void LyapAdaptOffer(TSAdapt adapt, const void *owner, PetscReal V, PetscReal LfV, PetscReal supply, PetscReal Vnext);
/* Whether TSAdaptChoose() is sure to accept the pending offer for a step h; true for another type of adaptor. */
PetscBool LyapAdaptWouldAccept(TSAdapt adapt, PetscReal h);
/* Whether TSAdaptChoose() needs nothing but an offer, so that the state may be ahead of or behind the step judged. */
PetscBool LyapAdaptIgnoresState(TSAdapt adapt, TS ts, const void *owner);
/* The number of steps after which the rule may try a larger step again; 0 if it is not waiting. */
PetscInt LyapAdaptWait(TSAdapt adapt);
/* Whether the adaptor is the rule, and nobody has chosen its V. */
PetscBool LyapAdaptHasDefaultFunction(TSAdapt adapt);
/* Makes the rule forget every callback whose context is owner. */
void LyapAdaptDisown(TSAdapt adapt, const void *owner);
/* Sets the floor unless the user has. */
void LyapAdaptSuggestFloor(TSAdapt adapt, PetscReal share);
