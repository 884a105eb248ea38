/* Places and times of a run at which the reactions are sampled, the same on any number of ranks. */
#pragma once

#include "integration.h"

#define SITES       16
#define SITE_STATES 32 /* at each */

/* The caller fills x, and gives `points` to a term. It must not move. */
typedef struct {
  const Equation  *equation;
  LyapPoints       points;
  const PetscReal *fields[LYAP_MAX_FIELDS];
  PetscReal        x[LYAP_MAX_FIELDS][SITE_STATES], z[3][SITE_STATES];
} SampledSite;

/* Point k of a sequence that fills the unit cube evenly. */
static inline PetscReal SpreadFraction(int k, int axis)
{
  return fmod((k + 0.5) * sqrt(2.0 + 3.1 * axis), 1);
}

/* Site k of the run from `start` on. False if another rank has that element: a host's term may know only its own. */
static inline PetscBool SitePlace(const Integration *run, PetscReal start, int k, SampledSite *site)
{
  const Grid *grid = run->grid;
  PetscBool   own  = PETSC_TRUE;

  site->equation = run->equation;
  site->points =
      (LyapPoints){.n = SITE_STATES, .t = start + run->horizon * (k + SpreadFraction(k, 3)) / SITES, .x = site->fields};
  for (PetscInt f = 0; f < run->equation->fields; f++) site->fields[f] = site->x[f];
  for (int d = 0; d < grid->dimensions; d++) {
    const PetscInt e = (PetscInt)(SpreadFraction(k, d) * (PetscReal)grid->elements[d]);

    if (e < grid->first[d] || e >= grid->first[d] + grid->count[d]) own = PETSC_FALSE;
    for (int i = 0; i < SITE_STATES; i++) site->z[d][i] = GridNode(grid, d, e, k % grid->order);
    site->points.z[d] = site->z[d];
  }
  return own;
}
