/* Speeds that are interpolated from a host's Vec on its own DMDA. */
#pragma once

#include "balanceimpl.h"

/* Fetches each velocity that is new or has changed on any rank, and then marks the terms as changed. The grid must be
   fixed. Collective; it does nothing unless b->velocities exists. */
PetscErrorCode VelocitiesUpdate(LyapBalance b);
