/* Smooth features of the data that are so narrow that the nodes would miss them. Not collective. */
#pragma once

#include "place.h"

/* Moves up to a third of the elements to such features along direction d. *missed, unless it is left alone, is a term
   that has one which the elements do not suffice for. */
PetscErrorCode NarrowResolve(const Shapes *shapes, int d, PetscInt order, const Places *marks, PetscInt elements,
                             PetscReal faces[], const Coefficient **missed);
