/* What advect says before and after a run of the general equation. */
#pragma once

#include "run/engine.h"
#include "analysis/decay.h"
#include "analysis/findings.h"

PetscErrorCode SummaryAnnounce(const Settings *settings, const Simulation *sim);
/* gave_up: a warning has said that -error cannot be met. */
PetscErrorCode SummarySay(const Settings *settings, const Simulation *sim, const Findings *findings,
                          const Outcome *outcome, const Decay *decay, PetscBool gave_up);
