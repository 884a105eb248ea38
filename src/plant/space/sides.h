/* What holds on a side of the region, at its point k. */
#pragma once

#include "lines.h"

/* A speed just inside a face that is under this share of that at the nearest node passes through 0 on the face. */
#define STAGNANT 1e-6

/* The place of the node of a line that is nearest to end i. */
static inline PetscInt NearestNode(const Patch *patch, int d, int side, PetscInt i)
{
  const int node = LineNode(patch->grid, d, (int)(i / patch->elements), side * (patch->grid->order - 1));

  return node * patch->elements + i % patch->elements;
}

/* The speed that decides the upwind side. */
static inline PetscReal SideSpeed(const Patch *patch, const LineTerms *terms, int d, int side, PetscInt k)
{
  const PetscInt i = patch->work->axis[d].end_at[side][k];

  if (!terms->speed.formula) return 0;
  const PetscReal c = ValueAt(terms->speed_end[side].value, i);

  if (!terms->speed.value.step) return c;
  return fabs(c) < STAGNANT * fabs(terms->speed.value.at[NearestNode(patch, d, side, i)]) ? 0 : c;
}

static inline PetscBool Enters(PetscReal c, int side)
{
  return side ? c < 0 : c > 0;
}

/* Whether diffusion sees the value outside. */
static inline PetscBool SideIsSet(const Patch *patch, PetscInt slot, int d, int side, PetscInt k)
{
  const Unknown   *u     = PatchField(patch, slot);
  const LineTerms *terms = &patch->work->terms[slot][d];
  const Sampled   *wave  = &terms->wave[side];

  if (u->value[d][side]) return PETSC_TRUE;
  if (u->influx[d][side] || !u->dirichlet) return PETSC_FALSE;
  return Enters(SideSpeed(patch, terms, d, side, k) + (wave->formula ? ValueAt(wave->value, k) : 0), side);
}

static inline PetscReal SideArea(const Patch *patch, int d, int side, PetscInt k)
{
  const PatchAxis *axis = &patch->work->axis[d];

  return axis->area[side] ? axis->area[side][axis->end_at[side][k]] : 1;
}
