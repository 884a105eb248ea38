/* For a stepper that finds the sums of the speed test in its own loop, and never calls TSAdaptChoose(). */
#pragma once

#include "speed.h"

typedef enum {
  LYAP_STABLE_ACCEPT,
  LYAP_STABLE_REJECT,
  LYAP_STABLE_NEEDS_G0 /* evaluate g0 = f(t + h, x), find the sums with it, and ask again */
} LyapStableAnswer;

PetscBool LyapIsStable(TSAdapt adapt);

/* Judges the try from t to t + h, counts it and calls the monitors; touches no vector and does not communicate.
   have_g0: the sums were found with the true g0, which is g if f does not depend on t. */
PetscErrorCode LyapStableJudgeSums(TSAdapt adapt, TS ts, PetscReal t, PetscReal h, const LyapSpeedSums *sums,
                                   PetscBool have_g0, LyapStableAnswer *answer);

/* A bound for the next try, for a stepper that wants one; infinite before the first rejection. It is 2^(-1/2) of a
   rejected step, stays there for 4 steps, and then grows by 2^(1/8) with each step that it limits. */
PetscReal LyapStableGetLimit(TSAdapt adapt);
