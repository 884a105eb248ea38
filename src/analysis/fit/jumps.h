/* What the sensitivities gain at one instant: at the start, and at a jump in t that a parameter moves. Collective. */
#pragma once

#include "analysis/report.h"
#include "variation.h"

/* Refuses a flowsheet with no probe, or with a free parameter that moves a jump in z or in an unknown; and warns of a
   jump that moves with an unknown. */
PetscErrorCode JumpsCheck(const Flowsheet *sheet, const char option[], const char *const names[],
                          const Reporter *reporter);
/* Sets w and s at the start of the course. */
PetscErrorCode JumpAtStart(VariationWork *v);
/* Adds to the w of parameter k what it gains by moving a jump of the terms at the course's present time, if any. */
PetscErrorCode JumpInTime(VariationWork *v, PetscInt k);
