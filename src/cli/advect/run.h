/* One run of advect, new or resumed: following the engine's steps, and the summary. */
#pragma once

#include "engine.h"
#include "stop.h"

/* The engine must have been built. *again: it wants another run, and there is no summary of this one. */
PetscErrorCode RunSolve(Engine *engine, Stop *stop, PetscBool *again);
