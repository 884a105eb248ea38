/* The speed test of the TSAdapt type stable, on a step of size h from x to x+ = x + dx.

       g = f(t, x)        g+ = f(t + h, x+)        g0 = f(t + h, x), or g until it has been evaluated */
#pragma once

#include <lyaptsstable.h>

/* All in one inner product, and summed over the ranks. */
typedef struct {
  PetscReal g2;      /* |g|^2 */
  PetscReal gnext2;  /* |g+|^2 */
  PetscReal dg_dx;   /* <g+ - g0, dx> */
  PetscReal dx2;     /* |dx|^2 */
  PetscReal dg2;     /* |g+ - g0|^2 */
  PetscReal x2;      /* |x|^2 */
  PetscReal forced2; /* |g0 - g|^2 */
} LyapSpeedSums;

/* Where the equation contracts, a step never has to take more than this share off the speed. */
#define LYAP_SPEED_FLOOR 0.9

/* The factor by which a step may change the speed, where h times the rate is hm along the step and hs in all. */
static inline PetscReal LyapSpeedFactor(PetscReal hm, PetscReal hs, PetscReal lambda, PetscReal lowest)
{
  return hm < -1e-6 * hs ? fmax(exp(lambda * hm), lowest) : exp(fmin((2 - lambda) * hm, 1)) + 1e-4;
}

/* m, the rate of contraction (negative) or expansion along the step. */
static inline PetscReal LyapSpeedRate(const LyapSpeedSums *sums)
{
  return sums->dx2 > 0 ? sums->dg_dx / sums->dx2 : 0;
}

/* s, the rate of change of any kind along the step. */
static inline PetscReal LyapSpeedChange(const LyapSpeedSums *sums)
{
  return sums->dx2 > 0 ? sqrt(sums->dg2) / sqrt(sums->dx2) : 0;
}

/* The test is |g+| <= this. The second term pays for forcing, the third for rounding, the last for underflow. */
static inline PetscReal LyapSpeedBound(const LyapSpeedSums *sums, PetscReal h, PetscReal lambda, PetscReal lowest)
{
  const PetscReal m = LyapSpeedRate(sums), s = LyapSpeedChange(sums);

  return LyapSpeedFactor(h * m, h * s, lambda, lowest) * sqrt(sums->g2) + sqrt(sums->forced2) +
         1e-15 * s * sqrt(sums->x2) + 1e-150;
}

static inline PetscBool LyapSpeedIsFinite(const LyapSpeedSums *sums)
{
  return isfinite(sums->gnext2 + sums->dx2 + sums->dg2) ? PETSC_TRUE : PETSC_FALSE;
}

static inline PetscBool LyapSpeedHolds(const LyapSpeedSums *sums, PetscReal h, PetscReal lambda)
{
  return LyapSpeedIsFinite(sums) && sqrt(sums->gnext2) <= LyapSpeedBound(sums, h, lambda, LYAP_SPEED_FLOOR);
}
