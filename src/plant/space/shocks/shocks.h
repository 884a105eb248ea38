/* The stage of a patch for the terms (1/A) div(A f); group.h states the discretisation. Where a field has a flux along
   a direction, the influx of those sides is applied here too. Arrays are on the patch. Nothing here communicates. */
#pragma once

#include "plant/space/work.h"
#include "text/text.h"

/* NULL if no field of the region has a flux. */
PetscErrorCode ShocksCreate(const Patch *patch, Shocks **shocks);
PetscErrorCode ShocksDestroy(Shocks **shocks);
/* Adds -(1/A) div(A f) to f. */
PetscErrorCode ShocksApply(Shocks *shocks, PetscReal t, const PetscReal signal[], const PetscReal x[], PetscReal f[]);
/* Finds the speeds of the waves, which are those of df/dm. Then the second adds the sum over the directions of
   speed order/H to rate[element]. */
PetscErrorCode ShocksSurvey(Shocks *shocks, PetscReal t, const PetscReal signal[], const PetscReal x[]);
void           ShocksAddCourant(const Shocks *shocks, PetscInt slot, PetscReal rate[]);
/* Adds to rate[element] the entropy that its rough lines dissipate in unit time. */
PetscErrorCode ShocksAddDissipation(Shocks *shocks, PetscReal t, const PetscReal signal[], const PetscReal x[],
                                    PetscReal rate[]);
/* The derivatives are those of the scheme for smooth flow, with the speeds on the faces held. The second adds the
   change of direction d's part to df, for dx and for changes of the region's inputs; either may be NULL for 0. */
PetscErrorCode ShocksLinearize(Shocks *shocks, PetscReal t, const PetscReal signal[], const PetscReal x[]);
PetscErrorCode ShocksVary(Shocks *shocks, int d, const PetscReal dx[], const PetscReal dinput[], PetscReal df[]);

/* For watch.c, which joins the ranks. extreme[slot] has minus the least value of a field, and its largest. */
void ShocksWidenExtremes(const Shocks *shocks, const PetscReal owned[], PetscReal extreme[][2]);
void ShocksSetExtremes(Shocks *shocks, PetscReal extreme[][2]);
/* As of the last survey: whether the field is mostly on subcells in an owned element; and false if some speeds were
 * complex. */
PetscBool ShocksHas(const Shocks *shocks, PetscInt slot);
bool      ShocksAreHyperbolic(const Shocks *shocks, Failure *failure);

static inline PetscBool HasFlux(const Unknown *field)
{
  return field->flux[0] || field->flux[1] || field->flux[2];
}
