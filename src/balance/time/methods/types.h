/* What methods.h and the files behind it both name. */
#pragma once

#include "balance/time/integration.h"

typedef struct Methods Methods;

/* Takes in what the host has changed, before a step by TSStep() or TSSolve(). */
typedef PetscErrorCode MethodsBeginFn(void *owner);
