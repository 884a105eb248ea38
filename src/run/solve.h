/* One pass of an engine, new or resumed: following its steps, and the summary. */
#pragma once

#include "output.h"
#include "stop.h"

/* The engine must have been built. *again: it wants another pass, and there is no summary of this one. After an error
   the output is still to be closed. */
PetscErrorCode RunSolve(Engine *engine, Store *store, Stop *stop, Output *output, PetscBool *again);
