/* What the first-order engine says before and after a run. */
#pragma once

#include "cli/advect/engine.h"
#include "exact.h"

PetscErrorCode ModelAnnounce(const Model *model, const Outcome *outcome);
PetscErrorCode ModelSummarize(const Model *model, const Exact *exact, const Outcome *outcome);
