/* The names of space/jacobian/jacobian.h for callers that still pass a LyapBalance. */
#pragma once

#include "balance/space/jacobian/jacobian.h"
#include "balance/vectors.h"

#define JacobianCreate(b, ...)         JacobianCreate((b)->op, __VA_ARGS__)
#define JacobianCompute(b, ...)        JacobianCompute((b)->op, __VA_ARGS__)
#define JacobianComputeShifted(b, ...) JacobianComputeShifted((b)->op, __VA_ARGS__)
