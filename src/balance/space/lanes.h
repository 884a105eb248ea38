/* What the kernels share. */
#pragma once

#include "parallel/simd.h"
#include "kernel.h"

#define UNROLLED _Pragma("GCC unroll 8")

static const Real ZERO = {0};

/* The lanes of group g that hold an element. */
INLINE Mask RealLanes(TileShape shape, int g)
{
  static const int64_t index[MAX_LANES] = {0, 1, 2, 3, 4, 5, 6, 7};
  Mask                 lane;

  memcpy(&lane, index, sizeof(lane));
  return lane <= (g == shape.groups - 1 ? shape.last : LANES);
}

INLINE Real Only(Mask m, Real v)
{
  return (Real)(m & (Mask)v);
}

INLINE const Real *WeightsOf(TileShape shape, GroupWeights w, int g)
{
  return (const Real *)(g == shape.groups - 1 ? w.last : w.full + g * w.step);
}

/* sum_k weight[k] x[k stride]: with LineStencil.end, a line's value on a face. All else waits for it, so a long sum is
   split into those of even and odd k. */
#define TRACE_CHAINS(order) ((order) > 3 ? 2 : 1)
INLINE Real Trace(int order, const double weight[], const Real x[], int stride)
{
  const int chains = TRACE_CHAINS(order);
  Real      even = weight[0] * x[0], odd = chains > 1 ? weight[1] * x[stride] : ZERO;

  UNROLLED
  for (int k = chains; k < order; k++)
    if (k % chains) odd = Fma(Splat(weight[k]), x[k * stride], odd);
    else even = Fma(Splat(weight[k]), x[k * stride], even);
  return chains > 1 ? even + odd : even;
}

extern AdvectFn *const TARGETED(BalanceAdvect)[BASIS_MAX][FORM_COUNT][3];
double TARGETED(BalanceLimitTile)(TileShape shape, GroupWeights w, const Basis *basis, int dimensions, double low,
                                  double high, double x[]);
