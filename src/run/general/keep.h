/* The second run's latest state in the run's file, so that a restart goes on checking. All is collective, and does
   nothing without a file or a second run. */
#pragma once

#include "analysis/check.h"
#include "runfile/runfile.h"

/* Before the first frame. */
PetscErrorCode KeepReserve(LyapCheck check, RunFile file);
PetscErrorCode KeepCheck(LyapCheck check, RunFile file);
/* The first run must hold the file's last frame. If the file has no whole state for that, as one from an older release
   or one that was killed while writing, the second run starts anew, and carries the error of that frame. */
PetscErrorCode KeepResume(LyapCheck check, RunFile earlier);
