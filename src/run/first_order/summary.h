/* What the first-order engine says before and after a run. */
#pragma once

#include "run/engine.h"
#include "analysis/first_order/exact.h"
#include "pipe.h"

PetscErrorCode PipeAnnounce(const Pipe *pipe);
PetscErrorCode PipeSummarize(const Pipe *pipe, const Outcome *outcome);
/* From the largest errors and the largest norm over the frames, and the last comparison. */
PetscErrorCode PipeSayError(const Pipe *pipe, const Exact *exact, PetscReal max_error, PetscReal error_l1,
                            PetscReal norm_l1, PetscBool misplaced);
