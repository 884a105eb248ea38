/* The contract in fused.h. With no vectors there are no modes to consult, so the speed test alone decides. */
#include "fused.h"
#include "stableimpl.h"

#define SHRINK_FACTOR       0.7071067811865476 /* 2^(-1/2) */
#define GROWTH_FACTOR       1.0905077326652577 /* 2^(1/8) */
#define STEPS_BEFORE_GROWTH 4

PetscBool LyapIsStable(TSAdapt adapt)
{
  return LyapStableData(adapt) != NULL;
}

PetscReal LyapStableGetLimit(TSAdapt adapt)
{
  return LyapStableData(adapt) ? LyapStableData(adapt)->memory.ceiling : INFINITY;
}

PetscErrorCode LyapStableJudgeSums(TSAdapt adapt, TS ts, PetscReal t, PetscReal h, const LyapSpeedSums *sums,
                                   PetscBool have_g0, LyapStableAnswer *answer)
{
  TSAdapt_Stable *a = LyapStableData(adapt);

  PetscFunctionBegin;
  PetscCheck(a, LyapComm(adapt), PETSC_ERR_ARG_WRONG, "The TSAdapt is not of type stable");
  if (LyapSpeedHolds(sums, h, a->lambda)) *answer = LYAP_STABLE_ACCEPT;
  else *answer = have_g0 || !LyapSpeedIsFinite(sums) ? LYAP_STABLE_REJECT : LYAP_STABLE_NEEDS_G0;
  if (*answer == LYAP_STABLE_NEEDS_G0) PetscFunctionReturn(PETSC_SUCCESS);
  if (*answer == LYAP_STABLE_REJECT) {
    a->statistics.rejected++;
    a->memory.ceiling = SHRINK_FACTOR * h;
    a->memory.wait    = STEPS_BEFORE_GROWTH;
  } else {
    a->statistics.tested++;
    if (h > a->memory.ceiling / GROWTH_FACTOR) {
      a->statistics.cut++;
      if (a->memory.wait > 1) a->memory.wait--;
      else a->memory.ceiling *= GROWTH_FACTOR;
    }
  }
  a->memory.limit = a->memory.ceiling;
  PetscCall(LyapStableMonitor(adapt, ts, t, h, sums, *answer == LYAP_STABLE_ACCEPT));
  PetscFunctionReturn(PETSC_SUCCESS);
}
