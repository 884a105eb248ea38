/* Finds K, a bound on b. Every rank samples the same points.

   The first choice is a generous one, for all values from 0 to beyond the reach of the data, because it still holds
   when the host changes the state. If the grid or the weights cannot bear it, only the reachable values count. */
#include "transportimpl.h"

enum {
  PLACES  = 33,   /* evenly spread values of z for the generous bound */
  SAMPLES = 2048, /* values of x */
  MOMENTS = 256   /* of the time that a value spends in the domain */
};

/* The largest b at x. Where b is undefined the solution must not go, and the steps check that. */
static PetscReal Highest(LyapTransport tr, const LyapPlaces *places, PetscReal x)
{
  PetscReal b[2 * LYAP_SLICES], high = -INFINITY;

  LyapSampleReaction(tr, places->count, x, places->z, b);
  for (int i = 0; i < places->count; i++) high = b[i] > high ? b[i] : high;
  return high;
}

/* How far the largest b of the domain could carry x in a whole crossing, and a little more. */
static PetscReal GenerousReach(LyapTransport tr, const LyapPlaces *places, PetscReal x)
{
  const PetscReal tau = 1.05 * tr->length / tr->min_speed / MOMENTS;

  for (int k = 0; k < MOMENTS && isfinite(x); k++) {
    const PetscReal here = Highest(tr, places, x), next = x * exp(tau * fmax(here, 0)),
                    there = Highest(tr, places, next);

    x = there > here ? x * exp(tau * fmax(there, 0)) : next;
  }
  return 1.02 * x;
}

/* The largest b between start and end, on an even and on a geometric grid, with the best sample refined. */
static PetscReal Search(LyapTransport tr, const LyapPlaces *places, PetscReal start, PetscReal end)
{
  const PetscReal span = end - start;
  PetscReal       best = Highest(tr, places, start), at = start, width = 0;

  for (int i = 1; i <= 2 * SAMPLES && span != 0; i++) {
    const PetscReal offset = i <= SAMPLES ? span * i / SAMPLES : span * exp2(-(i - SAMPLES) / 32.0);
    const PetscReal b      = Highest(tr, places, start + offset);

    if (b <= best && i > 1) continue;
    width = PetscAbsReal(i <= SAMPLES ? span / SAMPLES : offset / 32);
    if (b <= best) continue;
    best = b;
    at   = start + offset;
  }
  for (int k = 0; k < 60 && width > 0; k++) {
    const PetscReal centre = at;

    width /= 2;
    for (int side = -1; side <= 1; side += 2) {
      const PetscReal x = PetscClipInterval(centre + side * width, PetscMin(end, start), PetscMax(end, start));
      const PetscReal b = Highest(tr, places, x);

      if (b <= best) continue;
      best = b;
      at   = x;
    }
  }
  return best;
}

/* Outwards from the value of the range that is nearest to 0. */
static PetscReal SearchRange(LyapTransport tr, const LyapPlaces *places, LyapRange range)
{
  const PetscReal near = PetscClipInterval(0, range.low, range.high);

  return fmax(0, fmax(Search(tr, places, near, range.low), Search(tr, places, near, range.high)));
}

/* A b that depends on z may peak between the sampled places. Each rank looks at all of its cells, for a few x. */
static PetscErrorCode SearchCells(LyapTransport tr, LyapRange range, PetscReal *K)
{
  const PetscReal near = PetscClipInterval(0, range.low, range.high);
  PetscReal       b[LYAP_TILE], high = -INFINITY;

  PetscFunctionBegin;
  if (!tr->b || tr->b_uniform) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt start = 0; start < tr->local; start += LYAP_TILE) {
    const int n = (int)PetscMin(LYAP_TILE, tr->local - start);

    for (int k = -8; k <= 8; k++) {
      const PetscReal span = (k > 0 ? range.high : range.low) - near;

      if (k && span == 0) continue;
      LyapSampleCells(tr, start, n, near + span * abs(k) / 8, b);
      for (int i = 0; i < n; i++) high = b[i] > high ? b[i] : high;
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &high, 1, MPIU_REAL, MPI_MAX, LyapComm(tr)));
  if (high > *K + 1e-12 * PetscAbsReal(*K)) *K = high + 0.05 * PetscAbsReal(high); /* it may peak between these x too */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Infinite if there is none. PETSc's methods overshoot, and do not keep the sign. */
static PetscErrorCode FindGenerousBound(LyapTransport tr, PetscReal *K)
{
  LyapRange       range  = LyapHull(tr->survey.data, (LyapRange){0, 0});
  const PetscReal spill  = LyapUsesPetscMethod(tr) ? (range.high - range.low) / 4 : 0;
  LyapPlaces      places = {.count = tr->b && !tr->b_uniform ? PLACES : 1};

  PetscFunctionBegin;
  for (int i = 0; i < places.count; i++)
    places.z[i] = LyapGridPoint(tr, (PetscInt)((PetscReal)(tr->n - 1) * i / (PLACES - 1)));
  range = (LyapRange){GenerousReach(tr, &places, range.low - spill), GenerousReach(tr, &places, range.high + spill)};
  *K    = INFINITY;
  if (!isfinite(range.low) || !isfinite(range.high)) PetscFunctionReturn(PETSC_SUCCESS);
  *K = SearchRange(tr, &places, range);
  PetscCall(SearchCells(tr, range, K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With as much room for a method's overshoot as costs little. */
static PetscErrorCode FindTightBound(LyapTransport tr, PetscReal *K)
{
  const LyapSurvey *s        = &tr->survey;
  const LyapRange   range    = s->reachable;
  const PetscReal   crossing = tr->length / tr->min_speed;

  PetscFunctionBegin;
  PetscCheck(isfinite(range.low) && isfinite(range.high), LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
             "No bound K on b can be found: x' = b(x) x from x = %.6g overflows within the time that it takes to cross "
             "the domain. If b stays bounded in this run, give the bound (advect -K, or LyapTransportSetBound())",
             isfinite(range.high) ? s->data.low : s->data.high);
  *K = SearchRange(tr, &s->places, range);
  PetscCall(SearchCells(tr, range, K));
  PetscCheck(
      *K * crossing < 1e12, LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
      "b is not finite, or all but so, on the values from %.6g to %.6g that x can reach, so no K bounds it. Write a "
      "gain that does not vanish with x as advect -source, or keep the profile and the inflow away from the pole",
      range.low, range.high);
  for (int k = 1; k <= 3; k++) {
    const PetscReal room  = (range.high - range.low) * pow(16, -k);
    const PetscReal wider = SearchRange(tr, &s->places, (LyapRange){range.low - room, range.high + room});

    if (wider * crossing > 1.25 * *K * crossing + 1 || wider * crossing >= 0.9 * (PetscReal)tr->n) continue;
    *K = fmax(*K, wider);
    break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapFindBound(LyapTransport tr, PetscReal *K)
{
  PetscReal none[1];
  PetscBool suits;

  PetscFunctionBegin;
  PetscCheck(!tr->field, LyapComm(tr), PETSC_ERR_ARG_WRONGSTATE,
             "The bound K on a b that depends on a field cannot be found by sampling: call LyapTransportSetBound()");
  PetscCall(FindGenerousBound(tr, K));
  PetscCall(LyapBoundSuits(tr, *K, &suits));
  if (!suits) PetscCall(FindTightBound(tr, K));
  PetscCall(LyapSum(tr, none, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
