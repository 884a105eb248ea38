/* The largest stable step: the estimated modes of the equation, held against the method's stability function.

   A small TS of the host's type steps x' = theta x for each mode, over a ladder of steps, with a margin of 6%. The run
   goes on from a quarter of the limit, grows by 2^(1/4) a step, and estimates the limit again after 4 to 256 steps.
   Under IMEX the modes are those of the explicit part, each with the damping mu <= 0 that the implicit part has on its
   vector, so that diffusion which steadies an explicit term is not taken for instability. mu is exact for the identity
   as mass matrix. */
#include "stableimpl.h"
#include <fenv.h>

#define RUNGS         108  /* span h |fastest mode| from 0.01 to 100 */
#define HARMLESS_STEP 0.01 /* below this no method amplifies a mode by more than GAIN_SLACK */
#define GAIN_SLACK    1e-4
#define STEP_MARGIN   1.06 /* for the error of the modes, and so that the fastest are well damped */

static PetscReal Fastest(const LyapModes *modes)
{
  PetscReal fastest = 0;

  for (int j = 0; j < modes->n; j++) fastest = fmax(fastest, hypot(modes->mode[j].re, modes->mode[j].im));
  return fastest;
}

/* The speed test, for each mode alone. Where the equation itself grows by more than the test admits, the step is no
   good as a limit, but it is not unstable either: `growth` excuses it. */
static PetscBool Damps(const LyapModes *modes, PetscReal h, const PetscReal gain[], PetscReal lambda, PetscReal lowest,
                       PetscBool growth)
{
  for (int j = 0; j < modes->n; j++) {
    const PetscReal hm = h * (modes->mode[j].re + modes->mode[j].damping);

    if (growth && hm > 0 && log(gain[j]) <= (2 - lambda) * hm) continue;
    if (!(gain[j] <= LyapSpeedFactor(hm, 0, lambda, lowest) + GAIN_SLACK)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

static PetscErrorCode Judge(TSAdapt adapt, TS ts, const LyapModes *modes, PetscReal h, PetscReal lowest,
                            LyapStepLimit *found)
{
  const TSAdapt_Stable *a       = LyapAdaptData(adapt);
  const PetscReal       fastest = Fastest(modes);
  PetscReal             steps[RUNGS + 1], gain[(RUNGS + 1) * LYAP_MODES], bottom;
  const PetscReal      *row = gain;
  int                   k   = 1;

  PetscFunctionBegin;
  *found = (LyapStepLimit){PETSC_FALSE, INFINITY, 0};
  if (!(fastest > 1e-290)) PetscFunctionReturn(PETSC_SUCCESS);
  bottom   = LyapRung(adapt, HARMLESS_STEP / fastest, LYAP_RUNGS);
  steps[0] = fmin(h, 1e3 / fastest); /* further out the stages could overflow */
  for (int i = 0; i < RUNGS; i++) steps[i + 1] = STEP_MARGIN * bottom * exp2((PetscReal)i / LYAP_RUNGS);
  PetscCall(LyapAmplify(ts, modes->n, modes->mode, RUNGS + 1, steps, gain));
  found->unstable = !Damps(modes, steps[0], row, a->lambda, lowest, PETSC_TRUE);
  for (int j = 0; j < modes->n; j++)
    if (modes->mode[j].re <= 0) found->gain = fmax(found->gain, row[j]);
  for (row += modes->n; k <= RUNGS && Damps(modes, steps[k], row, a->lambda, LYAP_SPEED_FLOOR, PETSC_FALSE); k++)
    row += modes->n;
  found->limit = LyapRung(adapt, steps[PetscMax(k - 1, 1)] / STEP_MARGIN, LYAP_RUNGS);
  PetscCall(PetscInfo(adapt, "The fastest mode has the rate %g: a step of %g is %s, and the limit is %g\n", fastest, h,
                      found->unstable ? "unstable" : "stable", found->limit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Uneven weights bring out the modes of a small field, but within one field they can feign modes that are not there.
   Eigenvalues do not depend on the norm, so the estimate without weights must agree. */
PetscErrorCode LyapFindStepLimit(TSAdapt adapt, TS ts, const LyapJacobianPoint *probe, PetscReal lowest,
                                 LyapStepLimit *found)
{
  LyapModes     modes;
  LyapStepLimit plain;
  PetscBool     uneven;
  fenv_t        host;

  PetscFunctionBegin;
  feholdexcept(&host); /* large steps overflow here by design */
  PetscCall(LyapFindModes(adapt, ts, probe, PETSC_TRUE, &modes, &uneven));
  PetscCall(Judge(adapt, ts, &modes, probe->h, lowest, found));
  if (uneven && found->unstable && (probe->seed || !LyapIsCutting(LyapAdaptData(adapt)))) {
    PetscCall(LyapFindModes(adapt, ts, probe, PETSC_FALSE, &modes, &uneven));
    PetscCall(Judge(adapt, ts, &modes, probe->h, lowest, &plain));
    if (modes.n)
      *found = (LyapStepLimit){plain.unstable, fmax(found->limit, plain.limit), fmin(found->gain, plain.gain)};
  }
  fesetenv(&host);
  PetscFunctionReturn(PETSC_SUCCESS);
}
