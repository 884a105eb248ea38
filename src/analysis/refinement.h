/* -error on the tiled engine: its trials, and the grids that follow from them. All is collective. */
#pragma once

#include "findings.h"
#include "search.h"

typedef struct Refinement Refinement;

PetscErrorCode RefinementCreate(const Reporter *reporter, LyapModel model, const Goal *goal, RefinementPollFn *poll,
                                void *ctx, Refinement **out);
PetscErrorCode RefinementDestroy(Refinement **handle);
/* Makes trials until some grid is worth the run, and says which. Its faces last until the next review. */
PetscErrorCode RefinementChoose(Refinement *r, GridChoice *grid);
/* The run, at its first frame and each later one. */
PetscErrorCode RefinementSeeFrame(Refinement *r, const Simulation *sim);
/* After the last frame. *again, unless the tolerance is met, or a warning has said why it cannot be. */
PetscErrorCode RefinementReview(Refinement *r, const Simulation *sim, const Findings *findings, PetscBool *again);
/* Whether it has warned so. */
PetscBool RefinementGaveUp(const Refinement *r);
/* The largest error over its field's tolerance; infinite if one is unknown. */
PetscReal GoalExcess(const Goal *goal, const Findings *findings);
