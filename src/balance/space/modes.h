/* The first mode that each element lacks, on elements of any widths. */
#pragma once

#include "operatorimpl.h"

/* Of one field x along direction d, on this rank. Collective. In the statistics, the squares are weighed with the mean
   H over the element's. scratch is a whole
   array. */
PetscErrorCode OperatorFindModes(Operator *op, const TiledArray *x, int d, const TiledArray *scratch,
                                 Statistics *statistics);
