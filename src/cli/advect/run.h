/* One run of advect, new or resumed: the frame schedule, the steps' record, and the summary. */
#pragma once

#include "engine.h"
#include "stop.h"

/* The engine must have been built. */
PetscErrorCode RunSolve(Engine *engine, Stop *stop);
