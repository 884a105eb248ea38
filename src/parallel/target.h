/* The instruction sets for which each *.simd.c file is compiled, and the choice among them. */
#pragma once

#include "compat.h"

typedef enum {
  LYAP_TARGET_PORTABLE,
  LYAP_TARGET_AVX2,
  LYAP_TARGET_AVX512
} LyapTarget;

/* The one of name_portable, name_avx2 and name_avx512 that was compiled for `target`. */
#if defined(__x86_64__)
  #define LYAP_FOR_TARGET(name, target)                                                                                \
    ((target) == LYAP_TARGET_AVX512 ? name##_avx512 : (target) == LYAP_TARGET_AVX2 ? name##_avx2 : name##_portable)
#else
  #define LYAP_FOR_TARGET(name, target) ((void)(target), name##_portable)
#endif

const char *LyapTargetName(LyapTarget target);
/* The target called `name`, or if that is NULL or empty, the widest that all ranks run. Collective. An error names
   `option`. */
PetscErrorCode LyapTargetChoose(MPI_Comm comm, const char option[], const char name[], LyapTarget *target);
