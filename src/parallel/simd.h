/* A vector of doubles as wide as the target allows, for files that are compiled once for each target. */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#if !defined(LYAP_TARGET)
  #define LYAP_TARGET portable
#endif
#define LYAP_JOIN_(a, b) a##_##b
#define LYAP_JOIN(a, b)  LYAP_JOIN_(a, b)
#define TARGETED(name)   LYAP_JOIN(name, LYAP_TARGET)

/* Inlining is what compiles a kernel for each order and form. Under a sanitizer that takes minutes, and tests no more.
 */
#if defined(__SANITIZE_ADDRESS__)
  #define INLINE static inline
#else
  #define INLINE static inline __attribute__((always_inline))
#endif

#if defined(__AVX512F__)
  #include <immintrin.h>
  #define LANES        8
  #define Fma(a, b, c) _mm512_fmadd_pd(a, b, c)
  #define Max(a, b)    _mm512_max_pd(a, b)
  #define Min(a, b)    _mm512_min_pd(a, b)
#elif defined(__AVX2__) && defined(__FMA__)
  #include <immintrin.h>
  #define LANES        4
  #define Fma(a, b, c) _mm256_fmadd_pd(a, b, c)
  #define Max(a, b)    _mm256_max_pd(a, b)
  #define Min(a, b)    _mm256_min_pd(a, b)
#else
  #define LANES        2
  #define Fma(a, b, c) FmaInLanes(a, b, c)
  #define Max(a, b)    Select((a) > (b), a, b)
  #define Min(a, b)    Select((a) < (b), a, b)
#endif

/* Fma() and Fma1() must round alike, since the number of ranks decides which of them a cell meets. */
#if LANES > 2 || defined(__FP_FAST_FMA) || defined(__FMA__)
  #define Fma1(a, b, c) __builtin_fma(a, b, c)
#else
  #define Fma1(a, b, c) ((a) * (b) + (c))
#endif

typedef double  Real __attribute__((vector_size(8 * LANES)));
typedef int64_t Mask __attribute__((vector_size(8 * LANES)));

#if LANES == 2
INLINE Real FmaInLanes(Real a, Real b, Real c)
{
  #if defined(__FP_FAST_FMA) || defined(__FMA__)
  return (Real){Fma1(a[0], b[0], c[0]), Fma1(a[1], b[1], c[1])};
  #else
  return a * b + c;
  #endif
}
#endif

INLINE Real Splat(double value)
{
  return value - (Real){0};
}

INLINE Real Load(const double *p)
{
  Real v;

  memcpy(&v, p, sizeof(v));
  return v;
}

INLINE void Store(double *p, Real v)
{
  memcpy(p, &v, sizeof(v));
}

/* The first n entries, if n < LANES, and `rest` after them. */
INLINE Real LoadSome(const double *p, int64_t n, double rest)
{
  Real v = Splat(rest);

  if (n >= LANES) return Load(p);
  for (int i = 0; i < n; i++) v[i] = p[i];
  return v;
}

INLINE void StoreSome(double *p, int64_t n, Real v)
{
  if (n >= LANES) Store(p, v);
  else
    for (int i = 0; i < n; i++) p[i] = v[i];
}

INLINE Real Select(Mask m, Real yes, Real no)
{
  return (Real)((m & (Mask)yes) | (~m & (Mask)no));
}

INLINE Real Abs(Real v)
{
  return (Real)((Mask)v & INT64_MAX);
}

INLINE double Total(Real v)
{
#if LANES == 8
  return _mm512_reduce_add_pd(v);
#else
  double sum = 0;

  for (int i = 0; i < LANES; i++) sum += v[i];
  return sum;
#endif
}

/* Whether a > b in any lane. */
INLINE bool AnyAbove(Real a, Real b)
{
#if LANES == 8
  return _mm512_cmp_pd_mask(a, b, _CMP_GT_OQ);
#elif LANES == 2
  return a[0] > b[0] || a[1] > b[1]; /* GCC 12 at -O1 can crash on the lanes of a mask */
#else
  const Mask m   = a > b;
  int64_t    any = 0;

  for (int i = 0; i < LANES; i++) any |= m[i];
  return any;
#endif
}
