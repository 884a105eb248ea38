/* -error: the order, grid and steps for a given error. Trials on coarser grids lead to a run, which is then checked
   like a trial and, if it falls short, becomes one. All is collective. */
#pragma once

#include "findings.h"
#include "report.h"

typedef struct Refinement Refinement;

PetscErrorCode RefinementCreate(const Reporter *reporter, LyapModel model, const Goal *goal, Refinement **search);
PetscErrorCode RefinementDestroy(Refinement **search);
/* Makes trials until some grid is worth the run, and says which. */
PetscErrorCode RefinementChoose(Refinement *search, GridChoice *grid);
/* The run's simulation, once it is set up, and then at each frame. */
PetscErrorCode RefinementBeginRun(Refinement *search, const Simulation *sim);
PetscErrorCode RefinementSeeFrame(Refinement *search, const Simulation *sim, PetscReal t);
/* After the last frame. Says how the run stands to the tolerance, and warns if it misses and nothing would help. */
PetscErrorCode RefinementReview(Refinement *search, const Simulation *sim, const Findings *findings, PetscBool *again);
