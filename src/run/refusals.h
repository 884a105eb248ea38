/* Quick refusals of a case that cannot fit. */
#pragma once

#include "engine.h"

PetscErrorCode CheckMemory(const Engine *engine, PetscBool kept);
PetscErrorCode CheckRunLength(const Engine *engine, PetscReal steps, PetscReal frames);
