/* -error for a plant: its trials, and the layouts that follow from them. All is collective. */
#pragma once

#include "analysis/search.h"
#include "second.h"

typedef struct PlantRefinement PlantRefinement;

/* It borrows all that it is given. Of Goal.grid it reads only the Courant number. */
PetscErrorCode PlantRefinementCreate(const Reporter *reporter, const Flowsheet *sheet, const Goal *goal,
                                     RefinementPollFn *poll, void *ctx, PlantRefinement **out);
PetscErrorCode PlantRefinementDestroy(PlantRefinement **handle);
/* Makes trials until some layout is worth the run, and says which. The caller destroys the layout, whose wishes hold
   the tolerance of the steps. */
PetscErrorCode PlantRefinementChoose(PlantRefinement *r, PlantLayout *layout);
/* The run, at its first frame and each later one. */
PetscErrorCode PlantRefinementSeeFrame(PlantRefinement *r, const Course *course);
/* After the last frame has been measured. *again, unless the tolerance is met, or a warning has said why it cannot be.
 */
PetscErrorCode PlantRefinementReview(PlantRefinement *r, const SecondRun *second, PetscBool *again);
/* Whether it has warned so. r may be NULL. */
PetscBool PlantRefinementGaveUp(const PlantRefinement *r);
/* The largest error over its tolerance, among all that the goal asks of; infinite if one is unknown. Not collective. */
PetscReal PlantGoalExcess(const Goal *goal, const SecondRun *second);
