/* The values that the equation can reach from those of the state and the inflow.

   Along a characteristic x' = b(x, z) x, and solutions of a scalar equation keep their order. So it is enough to
   follow the extreme values through the domain, with the most and the least favourable b of each slice of it. */
#include "transportimpl.h"

#define LOG_STEP 0.02 /* the most by which ln |x| moves at a time */
#define VANISHED 1e-20

typedef struct {
  double value;
  int    index;
} Extreme;

/* In each slice, the cells with the largest and the smallest b for some x in the range. If b is the same in all cells,
   one place stands for them. */
PetscErrorCode LyapChoosePlaces(LyapTransport tr, LyapRange range, LyapPlaces *places)
{
  const PetscInt width = (tr->n - 1) / LYAP_SLICES + 1, slices = (tr->n - 1) / width + 1;
  Extreme        found[2 * LYAP_SLICES + 1], *varies           = &found[2 * slices];
  PetscReal      b[LYAP_TILE], at_outlet, outlet = LyapGridPoint(tr, tr->n - 1);

  PetscFunctionBegin;
  places->count = 1;
  places->z[0]  = outlet;
  if (!tr->b || tr->b_uniform) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k <= 2 * slices; k++) found[k] = (Extreme){-INFINITY, 0};
  for (int sample = 0; sample <= 4; sample++) {
    const PetscReal x = range.low + (range.high - range.low) * sample / 4;

    LyapSampleReaction(tr, 1, x, &outlet, &at_outlet);
    for (PetscInt start = 0; start < tr->local; start += LYAP_TILE) {
      const int n = (int)PetscMin(LYAP_TILE, tr->local - start);

      LyapSampleCells(tr, start, n, x, b);
      for (int i = 0; i < n; i++) {
        const PetscInt cell  = tr->first + start + i;
        const int      index = (int)(cell % width);
        Extreme       *pair  = found + 2 * (cell / width);

        if (b[i] < at_outlet || b[i] > at_outlet) varies->value = 1;
        if (b[i] > pair[0].value || (b[i] == pair[0].value && index < pair[0].index)) pair[0] = (Extreme){b[i], index};
        if (-b[i] > pair[1].value || (-b[i] == pair[1].value && index < pair[1].index))
          pair[1] = (Extreme){-b[i], index};
      }
    }
  }
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, found, (PetscMPIInt)(2 * slices + 1), MPI_DOUBLE_INT, MPI_MAXLOC, LyapComm(tr)));
  if (varies->value != 1) PetscFunctionReturn(PETSC_SUCCESS);
  places->count = 2 * (int)slices;
  for (PetscInt k = 0; k < 2 * slices; k++) places->z[k] = LyapGridPoint(tr, k / 2 * width + found[k].index);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How fast ln |x| can move in this direction at n places. On the grid, a cell gains by 1/(1 - b dz/c), which is more
   than exp(b dz/c). */
static PetscReal Rate(LyapTransport tr, int n, const PetscReal z[], PetscReal x, PetscReal direction)
{
  const PetscReal a = tr->min_speed / tr->dz;
  PetscReal       b[2], rate = 0;

  LyapSampleReaction(tr, n, x, z, b);
  for (int i = 0; i < n; i++) rate = fmax(rate, direction * b[i]);
  return direction > 0 ? -a * log1p(-fmin(rate / a, 0.99)) : rate;
}

/* The first value from x towards `beyond` at which the motion stops. */
static PetscReal Equilibrium(LyapTransport tr, int n, const PetscReal z[], PetscReal x, PetscReal beyond,
                             PetscReal direction)
{
  for (int k = 0; k < 50; k++) {
    const PetscReal middle = (x + beyond) / 2;

    if (Rate(tr, n, z, middle, direction) > 0) x = middle;
    else beyond = middle;
  }
  return beyond;
}

/* The farthest that x can get from 0 (direction 1), or the nearest to it (-1), before it leaves the domain. */
static PetscReal Follow(LyapTransport tr, const LyapPlaces *places, PetscReal start, PetscReal direction)
{
  const int n = PetscMin(places->count, 2);
  PetscReal x = start;

  for (const PetscReal *z = places->z; z < places->z + places->count && x != 0; z += n) {
    PetscReal left = 1.01 * tr->length / tr->min_speed * n / places->count, rate = Rate(tr, n, z, x, direction);

    while (left > 0 && rate > 0) {
      const PetscReal move = fmin(LOG_STEP, 1.1 * left * rate), next = x * exp(direction * move);
      const PetscReal next_rate = Rate(tr, n, z, next, direction);

      if (fabs(next) > 1e290) return copysign(INFINITY, x);
      if (fabs(next) < VANISHED * fabs(start) || fabs(next) < 1e-290) return 0;
      if (next == x) break;
      x = next_rate > 0 ? next : Equilibrium(tr, n, z, x, next, direction);
      left -= move / fmax(rate, next_rate);
      rate = next_rate;
    }
  }
  return x;
}

LyapRange LyapReachable(LyapTransport tr, const LyapPlaces *places, LyapRange data)
{
  return (LyapRange){Follow(tr, places, data.low, data.low < 0 ? 1 : -1),
                     Follow(tr, places, data.high, data.high > 0 ? 1 : -1)};
}
