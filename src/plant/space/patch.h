/* A rank's elements of one region, with layers of its neighbours' around them, and the right-hand side there. Nothing
   here communicates. What it gives for an element that the rank owns does not depend on how the region is cut.

   An array on a patch is x[slot][node][element]: the node is (j3 order + j2) order + j1, and the element is
   (e3 count[1] + e2) count[0] + e1. An array on the owned elements is laid out alike. */
#pragma once

#include "balance/space/grid.h"
#include "model/flowsheet.h"
#include "parallel/target.h"

typedef struct PatchWork PatchWork;

typedef struct {
  const Flowsheet *sheet;
  const Region    *region;
  const Grid      *grid;         /* first and count are the owned elements; its `periodic` and `neighbor` are not set */
  PetscInt   first[3], count[3]; /* with the layers, which wrap around a periodic direction: first may be negative */
  PetscInt   elements, points;   /* of the patch; points = elements nodes */
  PetscBool  edge[3][2];         /* that side of the patch is one of the region */
  LyapTarget target;
  PetscReal  low[LYAP_MAX_FIELDS]; /* the terms see no less of a field: its bound, unless the caller raises this */
  PatchWork *work;
} Patch;

/* Bounds on the spectral radii of the parts of dF/dx for one field, as Rates has them. */
typedef struct {
  PetscReal courant, diffusion, reaction;
} FieldRates;

/* The rank must own an element. It borrows the flowsheet and the grid. */
PetscErrorCode PatchCreate(const Flowsheet *sheet, PetscInt region, const Grid *grid, LyapTarget target, Patch *patch);
PetscErrorCode PatchDestroy(Patch *patch);
/* f = dm/dt, or for an algebraic field its reaction. Both are arrays on the patch, and f is right on the owned
 * elements.
 */
PetscErrorCode PatchApply(Patch *patch, PetscReal t, const PetscReal signal[], const PetscReal x[], PetscReal f[]);
/* Raises rates[unknown] to those of the owned elements; the last of the three only `with_reaction`. */
PetscErrorCode PatchGetRates(Patch *patch, PetscReal t, const PetscReal signal[], const PetscReal x[],
                             PetscBool with_reaction, FieldRates rates[]);
/* Brings an array on the owned elements within the fields' bounds, and keeps their masses. weight is one field's. */
PetscErrorCode PatchLimit(Patch *patch, const PetscReal weight[], PetscReal x[]);

static inline PetscBool PatchHasLayers(const Patch *patch)
{
  return patch->elements != patch->grid->owned;
}
