/* Whether the default method is explicit or implicit. */
#pragma once

#include "integration.h"

/* Collective. For the start of a run, from its rates and horizon. */
PetscErrorCode StiffnessAtStart(Integration *run, PetscBool *stiff);
/* The same before there is an operator, as far as the terms can tell. */
PetscErrorCode StiffnessForetell(const Integration *run, PetscBool *stiff);
