#include "galerkin.h"
#include <complex.h>

#define TESTED_MODES 128 /* eigenvalues at which stability is tested */
#define MAX_ORDER    8

/* The eigenvalues of upwind DG with p nodes at unit speed and point spacing. They are -z/p, where the Pade approximant
   P/Q of exp(z) with degrees p - 1 and p equals exp(i theta). Newton's method follows z from theta = 0 to p pi. */
static void FindSpectrum(int p, LyapMode modes[])
{
  double         P[MAX_ORDER + 1] = {1}, Q[MAX_ORDER + 1] = {1};
  double complex z = 0;

  for (int k = 0; k < p; k++) {
    P[k + 1] = P[k] * (p - 1 - k) / ((2 * p - 1 - k) * (k + 1));
    Q[k + 1] = -Q[k] * (p - k) / ((2 * p - 1 - k) * (k + 1));
  }
  for (int mode = 0; mode < TESTED_MODES; mode++) {
    const double complex phase = cexp(I * PETSC_PI * p * (mode + 1) / TESTED_MODES);

    for (int iteration = 0; iteration < 12; iteration++) {
      double complex value = 0, slope = 0;

      for (int k = p; k >= 0; k--) slope = slope * z + value, value = value * z + P[k] - phase * Q[k];
      z -= value / slope;
    }
    modes[mode] = (LyapMode){creal(-z / p), cimag(-z / p), 0};
  }
}

PetscErrorCode LyapFindGalerkinLimits(TS ts, int order, PetscReal points, PetscReal *advection, PetscReal *decay)
{
  LyapMode modes[TESTED_MODES];

  PetscFunctionBegin;
  FindSpectrum(order, modes);
  PetscCall(LyapFindStableStep(ts, TESTED_MODES, modes, 1 / fmax(points, 100), advection));
  for (int k = 0; k < TESTED_MODES; k++) modes[k] = (LyapMode){.re = -(k + 1.0) / TESTED_MODES};
  PetscCall(LyapFindStableStep(ts, TESTED_MODES, modes, 0, decay));
  PetscFunctionReturn(PETSC_SUCCESS);
}
