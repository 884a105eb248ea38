/* What advect says before and after a run of the general equation. */
#pragma once

#include "cli/advect/engine.h"
#include "findings.h"

PetscErrorCode SummaryAnnounce(const Settings *settings, const Solver *solver, const Outcome *outcome);
/* decay is the observed rate at which sqrt(V) falls, or NaN. */
PetscErrorCode SummarySay(const Settings *settings, const Solver *solver, const Findings *findings,
                          const Outcome *outcome, PetscReal decay);
