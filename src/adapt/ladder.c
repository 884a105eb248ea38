/* The ladder of step sizes. */
#include "parts.h"

PetscBool LyapHasLargestStep(TSAdapt adapt)
{
  return LyapAdaptMaxStep(adapt) < 1e20; /* PETSc's default */
}

/* The largest step top 2^(k/rungs) <= h. On such a ladder, rounding in a parallel sum does not change the step. */
PetscReal LyapRung(TSAdapt adapt, PetscReal h, int rungs)
{
  const PetscReal top = LyapHasLargestStep(adapt) ? LyapAdaptMaxStep(adapt) : 1;

  return top * exp2(floor(rungs * log2(h / top) + 1e-9) / rungs);
}

/* The rung below target, within PETSc's clip around h and its step limits. */
PetscReal LyapOnLadder(TSAdapt adapt, PetscReal h, PetscReal target)
{
  const PetscReal lowest = h * LyapAdaptClip(adapt)[0], highest = h * LyapAdaptClip(adapt)[1];
  PetscReal       next = PetscClipInterval(target, lowest, highest);

  if (next >= LyapAdaptMaxStep(adapt)) return LyapAdaptMaxStep(adapt);
  next = PetscMax(LyapRung(adapt, next, LYAP_RUNGS), lowest);
  if (target >= highest && next <= h) next = highest; /* a clip narrower than one rung */
  return PetscClipInterval(next, LyapAdaptMinStep(adapt), LyapAdaptMaxStep(adapt));
}
