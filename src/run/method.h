/* The time-stepping method of a run, in words and as options. */
#pragma once

#include <petscts.h>
#include "settings.h"

/* Such as "smallgain retimed" or "rk 3bs". */
PetscErrorCode MethodGetName(TS ts, char name[64]);
/* Keeps the types of the TS and its adaptor, and the rule's lambda and proposal. */
PetscErrorCode MethodKeep(TS ts, Settings *settings);
