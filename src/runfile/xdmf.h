/* The XDMF file through which ParaView reads a run. */
#pragma once

#include "types.h"

/* Describes the frames of the run's file at `path`, in a file beside it whose extension is .xmf. Not collective.
   Returns 0, or the errno of the failure. */
int XdmfWrite(const char path[], const RunShape *shape, PetscInt64 frames, const PetscReal times[]);
