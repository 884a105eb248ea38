/* The sizes of a line's fields, which make a search independent of their units. */
#pragma once

#include "line.h"

/* Raises each size toward what the other fields drive it to. A field that is 0, and that nothing drives, gets the size
   at which it would matter to another, or else that of the largest. The model is whole and of order 1. */
void SizesSpread(const LineModel *model, PetscReal size[]);
