/* -error: the order, grid and steps for a given error. Trials on coarser grids lead to a run, which is then checked
   like a trial and, if it falls short, becomes one. All is collective. */
#pragma once

#include "findings.h"

typedef struct Search Search;

PetscErrorCode SearchCreate(const Settings *settings, const Problem *problem, Search **search);
PetscErrorCode SearchDestroy(Search **search);
/* Makes trials until some resolution is worth the run, and says which. */
PetscErrorCode SearchChoose(Search *search, Resolution *resolution);
/* The run's solver, once it is set up, and then at each frame. */
PetscErrorCode SearchBeginRun(Search *search, const Solver *solver);
PetscErrorCode SearchSeeFrame(Search *search, const Solver *solver, PetscReal t);
/* After the last frame. Says how the run stands to the tolerance, and warns if it misses and nothing would help. */
PetscErrorCode SearchReview(Search *search, const Solver *solver, const Findings *findings, PetscBool *again);
