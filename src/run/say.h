/* The lines of the summary that the general engine and the plant's have in common. */
#pragma once

#include "analysis/decay.h"
#include "engine.h"

#define LARGE_ERROR 0.02 /* of a field's size: it gets a warning */

void SaySteps(const Reporter *reporter, const Outcome *outcome);
/* V, sigma and the observed rate. */
void SayStability(const Reporter *reporter, const Outcome *outcome, const LyapCertificate *certificate,
                  const Decay *frames);
/* The frames of a run that is resumed, for that rate. Collective. */
PetscErrorCode ReadEarlierDecay(RunFile file, Decay *decay);
/* Of data that the elements do not resolve. */
void WarnOfMesh(const Reporter *reporter, const Mesh *mesh, PetscInt dimensions);
