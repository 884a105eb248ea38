/* Vectors at the end of an array that has no room after it. For *.simd.c files. */
#pragma once

#include "parallel/simd.h"
#include "site.h"

/* Calls body(..., i, count) for each vector of n entries, so that count is the constant LANES in all but the last. */
#define FOR_VECTORS(n, body, ...)                                                                                      \
  do {                                                                                                                 \
    PetscInt i_ = 0;                                                                                                   \
                                                                                                                       \
    for (; i_ + LANES <= (n); i_ += LANES) body(__VA_ARGS__, i_, LANES);                                               \
    if (i_ < (n)) body(__VA_ARGS__, i_, (int)((n)-i_) & (LANES - 1));                                                  \
  } while (0)

INLINE Mask LanesBelow(int count)
{
  static const int64_t index[8] = {0, 1, 2, 3, 4, 5, 6, 7};
  Mask                 lane;

  memcpy(&lane, index, sizeof(lane));
  return lane < count;
}

/* The lanes from `first` to before `count`, and 0 in the others, whose memory is not touched. */
INLINE Real LoadLanes(const double *p, int first, int count)
{
  if (first == 0 && count == LANES) return Load(p);
#if LANES == 8
  return _mm512_maskz_loadu_pd((__mmask8)((1 << count) - (1 << first)), p);
#elif LANES == 4
  return _mm256_maskload_pd(p, (__m256i)(LanesBelow(count) & ~LanesBelow(first)));
#else
  return (Real){first == 0 && count > 0 ? p[0] : 0, count > 1 ? p[1] : 0};
#endif
}

INLINE void StoreLanes(double *p, int count, Real v)
{
  if (count == LANES) Store(p, v);
#if LANES == 8
  else _mm512_mask_storeu_pd(p, (__mmask8)((1 << count) - 1), v);
#elif LANES == 4
  else _mm256_maskstore_pd(p, (__m256i)LanesBelow(count), v);
#else
  else p[0] = v[0];
#endif
}

INLINE Real LoadValues(Values v, PetscInt i, int count)
{
  return v.step ? LoadLanes(v.at + i, 0, count) : Splat(*v.at);
}
