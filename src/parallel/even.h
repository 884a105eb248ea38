/* Points that fill the unit cube evenly, and are the same on any number of ranks. */
#pragma once

#include <math.h>
#include <stdint.h>

/* Coordinate d of point k. The steps are powers of 1/g, where g^(dimensions + 1) = g + 1. */
static inline double EvenSequence(int64_t dimensions, int64_t d, int64_t k)
{
  static const double steps[3][3] = {{0.6180339887498949},
                                     {0.7548776662466927, 0.5698402909980532},
                                     {0.8191725133961645, 0.6710436067037893, 0.5497004779019703}};
  const double        s           = 0.5 + steps[dimensions - 1][d] * (double)k;

  return s - floor(s);
}
