/* The scaling limiter of Zhang and Shu: x = mean + theta (x - mean), with the largest theta <= 1 that keeps the bounds.

   A line's mean is  w (x_L + x_R) + (1 - 2 w) y,  where w is the end weight of a Gauss-Lobatto rule that is exact for
   it. If x_L, x_R and y are within the bounds on every line, an Euler step of c dt/H <= w keeps each mean there. */
#include "lanes.h"

/* The extremes of x_L, x_R and y over the lines of a group. */
INLINE void FindFaceRange(const Basis *basis, int dimensions, int nodes, const Real x[], Real *min, Real *max)
{
  const int    P = basis->order, lobatto = (P + 3) / 2;
  const double w = 1.0 / (lobatto * (lobatto - 1));

  for (int d = 0, stride = 1; d < dimensions; d++, stride *= P)
    for (int plane = 0; plane < nodes; plane += P * stride)
      for (int at = plane; at < plane + stride; at++) {
        const Real low = Trace(P, basis->end[0], x + at, stride), high = Trace(P, basis->end[1], x + at, stride);
        const Real y =
            P < 3 ? low : (0.5 * Trace(P, basis->weight, x + at, stride) - w * (low + high)) * (1 / (1 - 2 * w));

        *min = Min(*min, Min(y, Min(low, high)));
        *max = Max(*max, Max(y, Max(low, high)));
      }
}

/* Face values may be out by rounding, so that limiting twice changes nothing. */
double TARGETED(BalanceLimitTile)(TileShape shape, GroupWeights w, const Basis *basis, int dimensions, double low,
                                  double high, double values[])
{
  const Real lo = Splat(low), hi = Splat(high), one = Splat(1);
  Real      *x = (Real *)values, added = ZERO;

  for (int g = 0; g < shape.groups; g++, x += shape.nodes) {
    Real min = x[0], max = x[0], face_min, face_max, rounding, offset = ZERO, mean, centre, theta;
    Mask outside;

    for (int j = 1; j < shape.nodes; j++) {
      min = Min(min, x[j]);
      max = Max(max, x[j]);
    }
    face_min = min;
    face_max = max;
    FindFaceRange(basis, dimensions, shape.nodes, x, &face_min, &face_max);
    rounding = 1e-14 * Max(Abs(min), Abs(max));
    outside = RealLanes(shape, g) & ((min < lo) | (max > hi) | (face_min + rounding < lo) | (face_max - rounding > hi));
    if (!AnyAbove(Only(outside, one), ZERO)) continue;

    const Real *weight = WeightsOf(shape, w, g);
    Real        volume = Only(~RealLanes(shape, g), one);

    for (int j = 0; j < shape.nodes; j++) volume += weight[j];
    for (int j = 1; j < shape.nodes; j++) offset = Fma(weight[j], x[j] - x[0], offset);
    mean   = x[0] + offset / volume;
    centre = Select(mean < lo, lo, Select(mean > hi, hi, mean));
    theta  = Min(Select(face_min < lo, (centre - lo) / (centre - face_min), one),
                 Select(face_max > hi, (hi - centre) / (face_max - centre), one));
    added += Only(outside, volume * (centre - mean));
    for (int j = 0; j < shape.nodes; j++) {
      const Real y = Fma(theta, x[j] - centre, centre);

      x[j] = Select(outside, Select(y < lo, lo, Select(y > hi, hi, y)), x[j]);
    }
  }
  return Total(added);
}
