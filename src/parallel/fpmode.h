/* Upwind tails are full of subnormal numbers, which are very slow on many processors. The kernels flush them. */
#pragma once

#include <stdint.h>

#if defined(__x86_64__)
  #include <xmmintrin.h>
  #define LYAP_FP_FLUSH 0x9fc0 /* flush to zero, denormals are zero, round to nearest, no traps */
#else
  #define LYAP_FP_FLUSH (1 << 24)
#endif

/* Sets the floating-point mode and returns the old one. */
static inline uint64_t LyapSwapFPMode(uint64_t mode)
{
  uint64_t old = mode;

#if defined(__x86_64__)
  old = _mm_getcsr();
  _mm_setcsr((unsigned)mode);
#elif defined(__aarch64__)
  __asm__ volatile("mrs %0, fpcr" : "=r"(old));
  __asm__ volatile("msr fpcr, %0" : : "r"(mode));
#endif
  return old;
}
