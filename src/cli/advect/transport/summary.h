/* What the first-order engine says before and after a run. */
#pragma once

#include "cli/advect/engine.h"
#include "exact.h"

PetscErrorCode ModelAnnounce(const Model *model, const Outcome *outcome);
PetscErrorCode ModelSummarize(const Model *model, const Outcome *outcome);
/* From the largest errors and the largest norm over the frames, and the last comparison. */
PetscErrorCode ExactSummarize(const Exact *exact, PetscReal max_error, PetscReal error_l1, PetscReal norm_l1);
