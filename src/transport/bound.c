/* Finds K, the largest b on the values that the solution can reach. Every rank samples the same points. */
#include "transportimpl.h"

enum {
  PLACES  = 33,   /* values of z at which a callback b is sampled */
  SAMPLES = 2048, /* values of x, and times of the inflow */
  SLICES  = 256   /* of the time that a value spends in the domain */
};

/* The largest b at x over the domain. Where b is undefined the solution must not go, and the steps check that. */
static PetscReal Highest(LyapTransport tr, PetscReal x)
{
  PetscReal xs[PLACES], z[PLACES], b[PLACES], high = -INFINITY;
  const int n = tr->b ? PLACES : 1;

  for (int i = 0; i < n; i++) {
    xs[i] = x;
    z[i]  = LyapGridPoint(tr, (PetscInt)((PetscReal)(tr->n - 1) * i / (PLACES - 1)));
  }
  if (tr->b) LyapCallReaction(n, xs, z, NULL, b, tr);
  else LyapKernels_portable.polynomial(&tr->reaction, 1, xs, b);
  for (int i = 0; i < n; i++) high = fmax(high, b[i]);
  return high;
}

/* How far x' = b(x) x can carry x before it leaves the domain, with a margin for the scheme's error. */
static PetscReal LargestReachable(LyapTransport tr, PetscReal x)
{
  const PetscReal tau = 1.05 * tr->length / tr->min_speed / SLICES;

  for (int k = 0; k < SLICES && isfinite(x); k++) {
    PetscReal next = x * exp(tau * fmax(Highest(tr, x), 0));

    /* It cannot pass an equilibrium; otherwise the rate at the far end of the slice may be the higher one. */
    if (Highest(tr, next) > Highest(tr, x)) next = x * exp(tau * fmax(Highest(tr, next), 0));
    x = next;
  }
  return 1.02 * x;
}

/* The largest b between 0 and end, on an even and on a geometric grid, with the best sample refined. */
static PetscReal Search(LyapTransport tr, PetscReal end)
{
  PetscReal best = Highest(tr, 0), at = 0, width = 0;

  for (int i = 1; i <= 2 * SAMPLES && end != 0; i++) {
    const PetscReal x = i <= SAMPLES ? end * i / SAMPLES : end * exp2(-(i - SAMPLES) / 32.0), b = Highest(tr, x);

    if (b <= best && i > 1) continue;
    width = PetscAbsReal(i <= SAMPLES ? end / SAMPLES : x / 32);
    if (b <= best) continue;
    best = b;
    at   = x;
  }
  for (int k = 0; k < 60 && width > 0; k++) {
    const PetscReal centre = at;

    width /= 2;
    for (int side = -1; side <= 1; side += 2) {
      const PetscReal x = PetscClipInterval(centre + side * width, PetscMin(end, 0), PetscMax(end, 0)),
                      b = Highest(tr, x);

      if (b <= best) continue;
      best = b;
      at   = x;
    }
  }
  return best;
}

/* A b that depends on z may peak between the sampled places. Each rank looks at all of its cells, for a few x. */
static PetscErrorCode SearchCells(LyapTransport tr, const PetscReal range[2], PetscReal *K)
{
  PetscReal x[LYAP_TILE], z[LYAP_TILE], b[LYAP_TILE], high = -INFINITY;

  PetscFunctionBegin;
  for (PetscInt start = 0; start < tr->local; start += LYAP_TILE) {
    const int n = (int)PetscMin(LYAP_TILE, tr->local - start);

    for (int i = 0; i < n; i++) z[i] = LyapGridPoint(tr, tr->first + start + i);
    for (int k = -8; k <= 8; k++) {
      if (k && range[k > 0] == 0) continue;
      for (int i = 0; i < n; i++) x[i] = range[k > 0] * abs(k) / 8;
      LyapCallReaction(n, x, z, NULL, b, tr);
      for (int i = 0; i < n; i++) high = b[i] > high ? b[i] : high;
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &high, 1, MPIU_REAL, MPI_MAX, LyapComm(tr)));
  if (high > *K + 1e-12 * PetscAbsReal(*K)) *K = high + 0.05 * PetscAbsReal(high); /* it may peak between these x too */
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapFindBound(LyapTransport tr, PetscReal *K)
{
  const PetscReal t       = tr->ts->ptime,
                  horizon = tr->ts->max_time < PETSC_MAX_REAL ? PetscMax(tr->ts->max_time - t, 0) : 0;
  PetscReal range[2], none[1];
  PetscBool smallgain;

  PetscFunctionBegin;
  PetscCheck(!tr->field, LyapComm(tr), PETSC_ERR_ARG_WRONGSTATE,
             "The bound K on a b that depends on a field cannot be found by sampling: call LyapTransportSetBound()");
  PetscCall(VecMin(tr->X, NULL, &range[0]));
  PetscCall(VecMax(tr->X, NULL, &range[1]));
  for (int i = 0; i <= (tr->inflow.f ? SAMPLES : 0); i++) {
    const PetscReal u = LyapEvaluateCurve(tr, tr->inflow, t + horizon * i / SAMPLES);

    range[0] = fmin(fmin(range[0], 0), isfinite(u) ? u : 0);
    range[1] = fmax(fmax(range[1], 0), isfinite(u) ? u : 0);
  }
  PetscCall(LyapGetScheme(tr, &smallgain, NULL));
  if (!smallgain) { /* other methods overshoot, and do not keep the sign */
    const PetscReal spill = (range[1] - range[0]) / 4;

    range[0] -= spill;
    range[1] += spill;
  }
  *K = 0;
  for (int side = 0; side < 2; side++) {
    const PetscReal start = range[side];

    range[side] =
        isfinite(start) ? LargestReachable(tr, start) : 0; /* the first step reports a field that is not finite */
    PetscCheck(
        isfinite(range[side]), LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
        "No bound K on b can be found: x' = b(x) x from x = %.6g overflows within the time that it takes to cross "
        "the domain. If b stays bounded in this run, give the bound (advect -K, or LyapTransportSetBound())",
        start);
    *K = fmax(*K, Search(tr, range[side]));
  }
  if (tr->b) PetscCall(SearchCells(tr, range, K));
  PetscCall(LyapSum(tr, none, 0));
  PetscCheck(isfinite(*K), LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
             "b is not finite on the values from %.6g to %.6g that x can reach, so no K bounds it", range[0], range[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
