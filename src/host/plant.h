/* A LyapBalance whose model is a plant. Both functions are collective. */
#pragma once

#include <lyaptsmodel.h>

/* From now on b passes its calls on to a course of the model, which it builds when that is first needed. */
PetscErrorCode HostedPlantAttach(LyapBalance b, LyapModel model);
/* For new values of the parameters. The grids and the solution stay. */
PetscErrorCode HostedPlantRefresh(LyapBalance b);
