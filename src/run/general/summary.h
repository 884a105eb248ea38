/* What advect says before and after a run of the general equation. */
#pragma once

#include "run/engine.h"
#include "analysis/findings.h"

PetscErrorCode SummaryAnnounce(const Settings *settings, const Simulation *sim);
/* decay is the observed rate at which sqrt(V) falls, or NaN. gave_up: a warning has said that -error cannot be met. */
PetscErrorCode SummarySay(const Settings *settings, const Simulation *sim, const Findings *findings,
                          const Outcome *outcome, PetscReal decay, PetscBool gave_up);
