/* The names of space/jacobian/direct.h for callers that still pass a LyapBalance. */
#pragma once

#include "balance/space/jacobian/direct.h"
#include "balance/vectors.h"

#define DirectApplies(b)     DirectApplies(&(b)->grid, &(b)->equation)
#define DirectBytes(b)       DirectBytes(&(b)->grid, &(b)->equation)
#define DirectFactor(b, ...) DirectFactor((b)->op, __VA_ARGS__)
