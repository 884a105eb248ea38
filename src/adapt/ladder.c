/* The ladder of step sizes. */
#include "parts.h"

PetscBool LyapHasLargestStep(TSAdapt adapt)
{
  return adapt->dt_max < 1e20; /* PETSc's default */
}

/* The largest step top 2^(k/rungs) <= h. On such a ladder, rounding in a parallel sum does not change the step. */
PetscReal LyapRung(TSAdapt adapt, PetscReal h, int rungs)
{
  const PetscReal top = LyapHasLargestStep(adapt) ? adapt->dt_max : 1;

  return top * exp2(floor(rungs * log2(h / top) + 1e-9) / rungs);
}

/* The rung below target, within PETSc's clip around h and its step limits. */
PetscReal LyapOnLadder(TSAdapt adapt, PetscReal h, PetscReal target)
{
  const PetscReal lowest = h * adapt->clip[0], highest = h * adapt->clip[1];
  PetscReal       next = PetscClipInterval(target, lowest, highest);

  if (next >= adapt->dt_max) return adapt->dt_max;
  next = PetscMax(LyapRung(adapt, next, LYAP_RUNGS), lowest);
  if (target >= highest && next <= h) next = highest; /* a clip narrower than one rung */
  return PetscClipInterval(next, adapt->dt_min, adapt->dt_max);
}
